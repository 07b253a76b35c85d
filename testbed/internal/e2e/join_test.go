package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/internal/freeport"
	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
)

// site is a controller's host and some bare servers, each with a loopback address of its own.
type site struct {
	t    *testing.T
	dir  string
	door string
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func freeAddress(host byte) string {
	return must(freeport.Pick("tcp", netip.AddrFrom4([4]byte{127, 0, 0, host}), 1))[0].String()
}

func newSite(t *testing.T) *site { return &site{t: t, dir: t.TempDir(), door: freeAddress(1)} }

func (s *site) state() string { return filepath.Join(s.dir, "controller") }
func (s *site) pki() string   { return filepath.Join(s.state(), mtls.FolderName) }

func (s *site) controller(args ...string) *job {
	j := newJob(s.t, "controller", append(args, "--state", s.state())...)
	j.Dir = s.dir
	return j.start()
}

// invite returns the running command, and each server's token.
func (s *site) invite(names ...string) (*job, map[string]string) {
	inviting := s.controller(append([]string{"invite", "--listen", s.door, "-o", "json"}, names...)...)
	var printed struct {
		Invitations []struct{ Name, Token string }
	}
	testenv.Eventually(s.t, func() error {
		if err := json.Unmarshal([]byte(inviting.out.String()), &printed); err != nil {
			return fmt.Errorf("%w: %s", err, &inviting.errOut)
		}
		return nil
	})
	tokens := map[string]string{}
	for _, one := range printed.Invitations {
		tokens[one.Name] = one.Token
	}
	return inviting, tokens
}

type bareServer struct {
	*site
	name, folder, address string
}

func (s *site) server(name string, host byte) bareServer {
	server := bareServer{s, name, filepath.Join(s.dir, fmt.Sprint("server", host)), freeAddress(host)}
	s.t.Cleanup(func() { newJob(s.t, "testbed", "agent", "stop", "--state", server.folder).start().end(0) })
	return server
}

func (b bareServer) settings() string { return filepath.Join(b.folder, "agent.yaml") }

func (b bareServer) join(token string) *job {
	return newJob(b.t, "testbed", "agent", "join", b.door, "--name", b.name, "--token", token,
		"--state", b.folder, "--listen", b.address, "--platform", "embedded", "--emulate-cpus", "8").start()
}

// run starts the agent from a testbed program, as its unit would.
func (b bareServer) run(program string) *job {
	running := newJob(b.t, program, "agent", "run", "--config", b.settings()).start()
	running.awaitProgress("listening")
	return running
}

// answers returns nil if the agent and the holder of some credentials accept each other.
func (b bareServer) answers(files mtls.Files) error {
	client := api.NewClient(b.address, must(mtls.ClientConfig(files, mtls.Agent)))
	defer client.Close()
	_, err := client.Status(b.t.Context(), 0)
	return err
}

func (j *job) fails(status int, parts ...string) {
	j.t.Helper()
	j.end(status)
	check(j.t, contains(j.errOut.String(), parts...))
}

func revoked(err error) error { return contains(fmt.Sprint(err), "was revoked") }

func TestAJoinThatFailsCanBeRunAgain(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s1, thief := s.server("s1", 2), s.server("s1", 3)
	inviting, tokens := s.invite("s1", "s2")
	s.controller("init").fails(2, "s1 is invited, and has not joined")

	fingerprint := strings.Split(tokens["s1"], ".")[1]
	s1.join(strings.Replace(tokens["s1"], fingerprint, strings.Repeat("A", len(fingerprint)), 1)).fails(1, "nothing was sent")
	s1.join(tokens["s1"][:70]).fails(2, "cut short")
	s1.join(tokens["s2"]).fails(1, "for another name")
	inviting.interrupt().fails(1, "s1: it has not joined")
	s1.join(tokens["s1"]).fails(1, "only while an invitation is open")

	inviting = s.controller("invite")
	testenv.Eventually(t, func() error {
		conn, err := net.Dial("tcp", s.door)
		if err == nil {
			conn.Close()
		}
		return err
	})
	// The controller's answer cannot be stored, so the token is spent and the server has nothing.
	obstacle := filepath.Join(s1.folder, "tls.new", "cert.pem")
	check(t, os.MkdirAll(filepath.Join(obstacle, "file"), 0o700))
	s1.join(tokens["s1"]).fails(1, "cert.pem")
	thief.join(tokens["s1"]).fails(1, "the token has been used")
	check(t, os.RemoveAll(obstacle))

	taken := must(net.Listen("tcp", s1.address))
	s1.join(tokens["s1"]).fails(1, "run this command again")
	defer taken.Close()
	s1.address = freeAddress(4)
	s1.join(tokens["s1"]).fails(1, "has joined at 127.0.0.2")
	s1.address = freeAddress(2)
	s1.join(tokens["s1"]).end(0)
	inviting.interrupt().end(1)
	check(t, contains(s1.join(tokens["s1"]).end(0), "ready for the embedded platform", "agent run --config"))
	s1.run("testbed")
	check(t, contains(s.controller("init", "-f", "-").end(0), s1.address))
	if _, err := os.Stat(mtls.FilesIn(mtls.Folder(s.pki(), mtls.Identity{Role: mtls.Agent, Name: "s1"})).Key); err == nil {
		t.Error("the controller has the server's key")
	}
}

func TestCommandsRevokeAndRenewWithoutServe(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s1, s2 := s.server("s1", 2), s.server("s2", 3)
	inviting, tokens := s.invite("s1", "s2")
	s1.join(tokens["s1"]).end(0)
	s2.join(tokens["s2"]).end(0)
	first, second := s1.run("testbed"), s2.run("testbed")
	inviting.end(0)
	s.controller("init").end(0)
	s.controller("apply", "-f", "deployment.yaml").end(0)

	// The command that a wrong host's message gives is all that it takes.
	s.controller("pki", "renew", "agent", "s1", "--host", "s1.example", "--host", "127.0.0.2").end(0)
	if hosts := must(mtls.FilesIn(filepath.Join(s1.folder, "tls")).Describe()).Hosts; len(hosts) != 2 {
		t.Errorf("the agent's certificate is for %v", hosts)
	}

	s.controller("pki", "issue", "operator", "o").end(0)
	operator := mtls.FilesIn(filepath.Join(s.pki(), "operator", "o"))
	check(t, s1.answers(operator))
	second.kill()
	s.controller("pki", "revoke", "operator", "o").fails(1, s2.address)
	check(t, revoked(s1.answers(operator)))
	s2.run("testbed")
	check(t, s2.answers(operator))
	s.controller("pki", "revoke", "operator", "o").end(0)
	first.kill()
	s1.run("testbed")
	check(t, errors.Join(revoked(s1.answers(operator)), revoked(s2.answers(operator))))

	stolen := filepath.Join(s.dir, "stolen")
	check(t, os.CopyFS(stolen, os.DirFS(mtls.Folder(s.pki(), mtls.FirstController))))
	s.controller("pki", "revoke", "controller", "controller").end(0)
	check(t, errors.Join(revoked(s1.answers(mtls.FilesIn(stolen))), s1.answers(mtls.ControllerFiles(s.pki()))))

	s.controller("pki", "revoke", "agent", "s2").end(0)
	s.controller("init", "-f", "-", s2.address).fails(1, `agent "s2" was revoked`, "'controller invite s2'")
	inviting, tokens = s.invite("s2")
	s2.join(tokens["s2"]).end(0)
	inviting.end(0)
}

func TestServeTakesJoinsRenewsAndCarriesRevocations(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	authority, url := must(mtls.Create(s.pki())), freeAddress(1)
	own := mtls.ControllerFiles(s.pki())
	expire := func(identity mtls.Identity) mtls.Issued {
		return must(authority.Renew(mtls.Request{Identity: identity, Lifetime: -time.Minute}))
	}
	expire(mtls.FirstController)
	serving := s.controller("serve", "--listen", url, "--interval", "50ms")
	serving.awaitProgress("leading")

	s1 := s.server("s1", 2)
	inviting, tokens := s.invite("s1")
	inviting.end(0)
	s1.join(tokens["s1"]).end(0)

	// While the CA's key is offline, the server is away until its certificate has expired, and an operator is revoked.
	key := filepath.Join(s.pki(), "ca-key.pem")
	operator := must(authority.Issue(mtls.Request{Identity: mtls.Identity{Role: mtls.Operator, Name: "o"}}))
	ask := func() *job { return s.controller("events", "--server", url, "--pki", operator.Dir) }
	ask().end(0)
	check(t, os.Rename(key, key+".away"))
	check(t, os.WriteFile(filepath.Join(s1.folder, "tls", "cert.pem"), expire(mtls.Identity{Role: mtls.Agent, Name: "s1"}).PEM(), 0o600))
	must(authority.Revoke(operator.Identity))
	ask().fails(1, `operator "o" was revoked`)
	serving.awaitProgress("put it back as")
	s1.run("testbed")
	check(t, contains(fmt.Sprint(s1.answers(own)), "expired"))

	expire(mtls.FirstController)
	check(t, os.Rename(key+".away", key))
	testenv.Eventually(t, func() error { return errors.Join(s1.answers(own), revoked(s1.answers(operator.Files()))) })

	signal(t, serving.Process.Pid, syscall.SIGTERM)
	serving.end(0)
	s.controller("serve", "--listen", url).awaitProgress("leading")
	ask().fails(1, `operator "o" was revoked`)
}

func TestAReleasedAgentIsNamedAsOneThatCannotBeTold(t *testing.T) {
	t.Parallel()
	released, s := testenv.Release(t).Testbed, newSite(t)
	s1 := s.server("s1", 2)
	inviting, tokens := s.invite("s1")
	s1.join(tokens["s1"]).end(0)
	s1.run(released)
	inviting.end(0)
	s.controller("pki", "issue", "viewer", "v").end(0)
	s.controller("pki", "revoke", "viewer", "v").fails(1, `agent "s1"`, "upgrade mvdp on that server")
	check(t, contains(s.controller("pki", "renew", "agent").end(0), `Copy each cert.pem over its holder's: agent "s1"`))
}
