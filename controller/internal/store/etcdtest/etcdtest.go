// Package etcdtest runs a real etcd on loopback for a test, with etcd's default request limits.
package etcdtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
)

// Server is a running etcd.
type Server struct {
	// Address is the host and port for clients.
	Address string
}

// URL names a state on the server.
func (s Server) URL(prefix string) string { return "etcd://" + s.Address + "/" + prefix }

// Start runs an etcd until the test ends.
func Start(t testing.TB, flags ...string) Server { return start(t, "http", flags...) }

// StartTLS runs an etcd that demands client certificates from the CA of its own.
func StartTLS(t testing.TB, files mtls.Files) Server {
	return start(t, "https", "--cert-file", files.Cert, "--key-file", files.Key, "--trusted-ca-file", files.CA, "--client-cert-auth")
}

// serving matches the line in which etcd gives the port that it was assigned.
var serving = regexp.MustCompile(`serving (?:insecure )?client[^\n]*?(127\.0\.0\.1:\d+)\D`)

func start(t testing.TB, scheme string, flags ...string) Server {
	t.Helper()
	program := testenv.Program(t, "etcd", "etcd-server")
	dir := t.TempDir()
	log, err := os.Create(filepath.Join(dir, "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	clients := scheme + "://127.0.0.1:0"
	command := exec.Command(program, append([]string{
		"--data-dir", filepath.Join(dir, "data"),
		"--listen-client-urls", clients, "--advertise-client-urls", clients,
		"--listen-peer-urls", "http://127.0.0.1:0",
		"--heartbeat-interval", "20", "--election-timeout", "100",
		"--enable-grpc-gateway=false",
	}, flags...)...)
	command.Stdout, command.Stderr = log, log
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	})
	var server Server
	testenv.Eventually(t, func() error {
		text, _ := os.ReadFile(log.Name())
		match := serving.FindSubmatch(text)
		if match == nil {
			return fmt.Errorf("etcd does not serve yet:\n%s", text)
		}
		server.Address = string(match[1])
		return nil
	})
	return server
}
