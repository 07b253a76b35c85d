package command_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/command"
	"mvdp/internal/cli"
	"mvdp/internal/testenv"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// commandVariable makes the test binary the agent command. Its NFs inherit that.
const commandVariable = "TEST_AS_AGENT"

func TestMain(m *testing.M) {
	if os.Getenv(commandVariable) != "" {
		cli.Main(command.Run)
	}
	os.Exit(m.Run())
}

func runCommand(args ...string) (status int, out, errOut string) {
	var outBuffer, errBuffer bytes.Buffer
	status = command.Run(context.Background(), args, strings.NewReader(""), &outBuffer, &errBuffer)
	return status, outBuffer.String(), errBuffer.String()
}

// lab is an agent process on the embedded platform, and a socket at the end of its chain.
type lab struct {
	t              testing.TB
	program, state string
	flags          []string
	agent          *exec.Cmd
	endpoint       api.Endpoint
	client         *api.Client
	sink           *net.UDPConn
}

func newLab(t testing.TB, state string, flags ...string) *lab {
	t.Helper()
	sink, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	l := &lab{t: t, program: os.Args[0], state: state, flags: flags, sink: sink}
	t.Cleanup(func() {
		sink.Close()
		l.signal(syscall.SIGKILL)
		if status, _, errOut := runCommand("stop", "--state", state); status != 0 || len(l.processes()) > 0 {
			t.Errorf("stopping: %s; left: %v", errOut, l.processes())
		}
	})
	return l
}

func (l *lab) command() *exec.Cmd {
	args := []string{"run", "--state", l.state, "--listen", "127.0.0.1:0", "--emulate-cpus", "40"}
	agent := exec.Command(l.program, append(args, l.flags...)...)
	agent.Env = append(os.Environ(), commandVariable+"=1", "GORACE=atexit_sleep_ms=0")
	return agent
}

func (l *lab) start() *lab {
	l.t.Helper()
	l.agent = l.command()
	l.agent.Stderr = l.t.Output()
	if err := l.agent.Start(); err != nil {
		l.t.Fatal(err)
	}
	testenv.Eventually(l.t, func() error {
		if err := l.readEndpoint(); err != nil {
			return err
		}
		l.client = api.NewClient(l.endpoint.Address, nil)
		status, err := l.client.Status(l.t.Context(), 0)
		if err != nil {
			return err
		} else if status.AgentPID != l.agent.Process.Pid {
			return errors.New("another agent answers")
		}
		return l.readEndpoint() // the first reading may have been of the last agent's file
	})
	return l
}

func (l *lab) readEndpoint() error {
	text, err := os.ReadFile(filepath.Join(l.state, api.EndpointFile))
	return errors.Join(err, json.Unmarshal(text, &l.endpoint))
}

// signal returns once the agent has exited.
func (l *lab) signal(signal syscall.Signal) (status int) {
	if l.agent == nil {
		return 0
	}
	_ = l.agent.Process.Signal(signal)
	_ = l.agent.Wait()
	status, l.agent = l.agent.ProcessState.ExitCode(), nil
	return status
}

// chain returns one flow through VNFs with the given service IDs, on cores from 4 up.
func (l *lab) chain(generation uint64, serviceIDs ...int) api.Desired {
	desired := api.Desired{Version: api.Version{Owner: "test", Generation: generation}}
	table := &desired.Steering
	for position, id := range serviceIDs {
		hop := steering.Hop{Path: 1, Position: position}
		desired.VNFs = append(desired.VNFs, api.VNF{
			ServiceID: id, Flow: "../a b; $(c)", Position: position, Run: "forward", CoreList: strconv.Itoa(4 + position),
		})
		table.Services = append(table.Services, steering.Service{ID: id, Hop: hop})
		table.Routes = append(table.Routes, steering.Route{Hop: hop, Local: id})
	}
	exit := &steering.Exit{Address: l.sink.LocalAddr().(*net.UDPAddr).AddrPort()}
	table.Routes = append(table.Routes, steering.Route{Hop: steering.Hop{Path: 1, Position: len(serviceIDs)}, Exit: exit})
	return desired
}

func (l *lab) apply(desired api.Desired) api.Status {
	l.t.Helper()
	if _, err := l.client.SetDesired(l.t.Context(), desired); err != nil {
		l.t.Fatal(err)
	}
	status, err := l.client.Status(l.t.Context(), time.Minute)
	if err != nil || !status.Settled {
		l.t.Fatalf("%+v, %v", status, err)
	}
	return status
}

func (l *lab) await(holds func(api.Status) bool) (status api.Status) {
	l.t.Helper()
	testenv.Eventually(l.t, func() (err error) {
		if status, err = l.client.Status(l.t.Context(), 0); err == nil && (!status.Settled || !holds(status)) {
			err = fmt.Errorf("%+v", status)
		}
		return err
	})
	return status
}

// pass sends one packet along the chain, and waits for it.
func (l *lab) pass() error {
	data, err := net.ResolveUDPAddr("udp", l.endpoint.DataAddress)
	if err != nil {
		return err
	}
	header := nsh.Header{TTL: nsh.InitialTTL, Path: 1, Index: 255}
	packet := append(header.Append(nsh.AppendGPE(nil, nsh.PayloadNSH)), make([]byte, 60)...)
	if _, err := l.sink.WriteToUDP(packet, data); err != nil {
		return err
	}
	_ = l.sink.SetReadDeadline(time.Now().Add(time.Minute))
	_, err = l.sink.Read(packet)
	return err
}

// processes finds the platform's processes by their command lines, whatever the agent believes.
func (l *lab) processes() (pids []int) {
	files, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, file := range files {
		if line, _ := os.ReadFile(file); bytes.Contains(line, []byte("\x00"+filepath.Join(l.state, "platform")+"\x00")) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(file)))
			pids = append(pids, pid)
		}
	}
	slices.Sort(pids)
	return pids
}

func pidsOf(status api.Status) []int {
	pids := []int{status.Daemons[0].PID}
	for _, vnf := range status.VNFs {
		pids = append(pids, vnf.PID)
	}
	slices.Sort(pids)
	return pids
}
