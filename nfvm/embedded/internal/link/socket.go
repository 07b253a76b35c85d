// Package link is how the processes of one server talk to its steering process:
// over a Unix socket in the platform's folder, which only their own user can reach.
//
// A connection opens with a Request and its answer. An NF's then carries
// records, each one packet, in both directions.
package link

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/nfvm/steering"
)

// socketName carries the version of the protocol.
const socketName = "steering.v1.sock"

// ErrNoSteering means that no steering process is listening.
var ErrNoSteering = errors.New("the steering process is not running")

// Request is what a connection is for. Exactly one field is set.
type Request struct {
	// Attach is the service ID of an NF that wants its packets.
	Attach int `json:"attach,omitempty"`
	// Reload asks for the table file to be read again.
	Reload bool `json:"reload,omitempty"`

	// These are answered with one JSON value, as in the interfaces of package nfvm.
	Neighbours  bool    `json:"neighbours,omitempty"`
	PathCounts  bool    `json:"path_counts,omitempty"`
	DropSamples bool    `json:"drop_samples,omitempty"`
	SendTrace   []byte  `json:"send_trace,omitempty"`
	Passages    *uint64 `json:"passages,omitempty"`
	// Capture is answered with a Captured for each frame, and one without a frame at the end.
	Capture *steering.Capture `json:"capture,omitempty"`
}

// Captured is a frame of a capture, or else its end.
type Captured struct {
	Frame  *steering.Frame `json:"frame,omitempty"`
	Missed uint64          `json:"missed,omitempty"`
}

// Refusal is the text with which steering has refused a request.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Listen replaces any socket left in dir. The caller must know that it is the only steering process.
func Listen(dir string) (listener *net.UnixListener, err error) {
	err = withShortPath(dir, func(path string) error {
		if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
		if listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path}); err != nil {
			return err
		}
		listener.SetUnlinkOnClose(false) // the short path will mean something else by then
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("listening in %s: %w", dir, err)
	}
	return listener, nil
}

// withShortPath names the socket through a descriptor of its folder, since a socket's path holds only 107 bytes.
func withShortPath(dir string, use func(path string) error) error {
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), socketName))
}

// Ask connects to steering, and returns once it has granted the request.
func Ask(ctx context.Context, dir string, request Request) (conn *net.UnixConn, err error) {
	err = withShortPath(dir, func(path string) error {
		conn, err = net.DialUnix("unix", nil, &net.UnixAddr{Name: path})
		return err
	})
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
		return nil, ErrNoSteering
	} else if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	err = exchange(conn, request)
	if !stop() {
		err = fmt.Errorf("waiting for the steering process: %w", ctx.Err())
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// The answer is one byte, 0, or else the text of a refusal up to the end of the stream.
func exchange(conn *net.UnixConn, request Request) error {
	var first [1]byte
	err := json.NewEncoder(conn).Encode(request)
	if err == nil {
		_, err = conn.Read(first[:])
	}
	if err != nil {
		return ErrNoSteering // it has just ended
	}
	if first[0] == 0 {
		return nil
	}
	rest, _ := io.ReadAll(conn)
	return Refusal(string(first[:]) + string(rest))
}

// ReadRequest opens steering's side of a connection. It refuses any user but its own and root.
func ReadRequest(conn *net.UnixConn) (Request, error) {
	var request Request
	if err := conn.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		return request, err
	}
	// The caller sends nothing more until it is answered, so the decoder cannot read too far.
	if err := json.NewDecoder(io.LimitReader(conn, 1024)).Decode(&request); err != nil {
		return request, err
	}
	user, err := peerUser(conn)
	if err == nil && user != 0 && user != os.Geteuid() {
		err = fmt.Errorf("user %d may not command the steering process of user %d", user, os.Geteuid())
	}
	return request, err
}

func peerUser(conn *net.UnixConn) (int, error) {
	var credentials *unix.Ucred
	err := control(conn, func(socket int) (err error) {
		credentials, err = unix.GetsockoptUcred(socket, unix.SOL_SOCKET, unix.SO_PEERCRED)
		return err
	})
	if err != nil {
		return 0, err
	}
	return int(credentials.Uid), nil
}

// Answer grants a request, or refuses it with the error's text.
func Answer(conn *net.UnixConn, refusal error) {
	answer := "\x00"
	if refusal != nil {
		answer = refusal.Error()
	}
	_, _ = io.WriteString(conn, answer) // a caller that has left needs no answer
}

// Duplicate returns a descriptor of the connection that the runtime does not watch, and that outlives it.
func Duplicate(conn *net.UnixConn) (duplicate int, err error) {
	err = control(conn, func(socket int) (err error) {
		duplicate, err = unix.FcntlInt(uintptr(socket), unix.F_DUPFD_CLOEXEC, 0)
		return err
	})
	return duplicate, err
}

func control(conn *net.UnixConn, use func(socket int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var useErr error
	err = raw.Control(func(socket uintptr) { useErr = use(int(socket)) })
	return errors.Join(err, useErr)
}
