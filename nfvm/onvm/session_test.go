package onvm

import (
	"bufio"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/steering"
)

// session is a running harness, to which a test gives one line after another.
type session struct {
	t      *testing.T
	mutex  sync.Mutex
	input  io.Writer
	output *bufio.Reader
}

func (h harness) start(t *testing.T, table steering.Table) *session {
	command := exec.Command(string(h), "steer", storeTable(t, table))
	command.Env, command.Stderr = []string{"ASAN_OPTIONS=detect_leaks=0"}, os.Stderr
	input, inputErr := command.StdinPipe()
	output, outputErr := command.StdoutPipe()
	must(t, errors.Join(inputErr, outputErr, command.Start()))
	t.Cleanup(func() { must(t, errors.Join(input.Close(), command.Wait())) })
	return &session{t: t, input: input, output: bufio.NewReader(output)}
}

func (s *session) do(command string) (answer string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	_, err := fmt.Fprintln(s.input, strings.TrimSpace(command))
	for err == nil {
		var line string
		line, err = s.output.ReadString('\n')
		if answer += line; err == nil && (!strings.HasPrefix(command, "ask ") || line == "end\n" || line == "refused\n") {
			return answer
		}
	}
	s.t.Errorf("%s: %v", command, err)
	return ""
}

func (s *session) load(table steering.Table) { s.do("load " + storeTable(s.t, table)) }

func (s *session) receive(frame []byte) outcome {
	return parseOutcome(s.t, s.do(string(harnessInput([]arrival{{0, frame}}))))
}

func (s *session) handBack() outcome { return parseOutcome(s.t, s.do("back")) }

// wait advances steering's clock, and returns the control frames that it then sends.
func (s *session) wait(duration time.Duration) (sent []steering.Control) {
	for word := range strings.FieldsSeq(s.do(fmt.Sprint("wait ", duration.Milliseconds()))) {
		frame, err := hex.DecodeString(word[1:])
		control, ok := steering.ParseControl(frame)
		if err != nil || !ok {
			s.t.Fatalf("%s is not a control frame", word)
		}
		sent = append(sent, control)
	}
	return sent
}

// inspection serves the harness's answers on a socket, as nf/agent_socket.c does.
func (s *session) inspection() *inspection {
	dir, err := os.MkdirTemp("", "inspect") // short enough for a socket's address
	must(s.t, err)
	listener, err := net.Listen("unix", filepath.Join(dir, exchange.SocketName))
	must(s.t, err)
	var server sync.WaitGroup
	server.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			if request, err := bufio.NewReader(conn).ReadString('\n'); err == nil {
				_, _ = io.WriteString(conn, s.do("ask "+request)) // the asker reports what it misses
			}
			conn.Close()
		}
	})
	s.t.Cleanup(func() {
		listener.Close()
		server.Wait()
		must(s.t, os.RemoveAll(dir))
	})
	return &inspection{Inspector: exchange.Inspector{Dir: dir}}
}
