package mtls_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mvdp/internal/mtls"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func request(role mtls.Role, name string, hosts ...string) mtls.Request {
	if role.Serves() && hosts == nil {
		hosts = []string{"127.0.0.1"}
	}
	return mtls.Request{Identity: mtls.Identity{Role: role, Name: name}, Hosts: hosts}
}

func expired(r mtls.Request) mtls.Request {
	r.Lifetime = -time.Minute
	return r
}

// serve answers controllers with their identity, as an agent would.
func serve(t *testing.T, files mtls.Files) string {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		peer, err := mtls.Authorize(w, r, mtls.Controller)
		if err != nil {
			http.Error(w, err.Error(), http.StatusForbidden)
			return
		}
		fmt.Fprint(w, "welcome ", peer)
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.Listener = tls.NewListener(server.Listener, must(mtls.ServerConfig(files)))
	server.Start()
	t.Cleanup(server.Close)
	return "https://" + server.Listener.Addr().String()
}

// call returns the answer on a new connection, or the error's text.
func call(url string, config *tls.Config) string {
	client := http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
	response, err := client.Get(url)
	if err != nil {
		return "no answer: " + err.Error()
	}
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}

func expect(t *testing.T, what, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%s: got %q, want %q in it", what, got, want)
	}
}

func TestOnlyAControllerCommandsAnAgent(t *testing.T) {
	dir := t.TempDir()
	ours, theirs := must(mtls.Create(dir)), must(mtls.Create(t.TempDir()))
	url := serve(t, must(ours.Issue(request(mtls.Agent, "s1"))).Files())

	// These clients present whatever they hold, so that it is the server that decides.
	presenting := func(issued ...mtls.Issued) *tls.Config {
		config := must(mtls.ClientConfig(mtls.ControllerFiles(dir), mtls.Agent))
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			if len(issued) == 0 {
				return &tls.Certificate{}, nil
			}
			return new(must(tls.LoadX509KeyPair(issued[0].Files().Cert, issued[0].Files().Key))), nil
		}
		return config
	}
	for name, c := range map[string]struct {
		config *tls.Config
		want   string
	}{
		"a controller":   {presenting(must(ours.Issue(request(mtls.Controller, "second")))), `welcome controller "second"`},
		"a viewer":       {presenting(must(ours.Issue(request(mtls.Viewer, "v")))), `viewer "v" does not allow GET /`},
		"no certificate": {presenting(), "no answer"},
		"another CA's":   {presenting(must(theirs.Issue(request(mtls.Controller, "c")))), "no answer"},
		"an expired one": {presenting(must(ours.Issue(expired(request(mtls.Controller, "old"))))), "no answer"},
		"another agent":  {presenting(must(ours.Issue(request(mtls.Agent, "s2")))), "no answer"},
	} {
		expect(t, name, call(url, c.config), c.want)
	}
}

func TestClientChecksTheServer(t *testing.T) {
	dir := t.TempDir()
	ours, theirs := must(mtls.Create(dir)), must(mtls.Create(t.TempDir()))
	config := must(mtls.ClientConfig(mtls.ControllerFiles(dir), mtls.Controller))
	for want, issued := range map[string]mtls.Issued{
		`found agent "s1"`:     must(ours.Issue(request(mtls.Agent, "s1"))),
		"valid for 192.0.2.1,": must(ours.Issue(request(mtls.Controller, "far", "192.0.2.1"))),
		"unknown authority":    must(theirs.Issue(request(mtls.Controller, "c"))),
	} {
		_, err := tls.Dial("tcp", strings.TrimPrefix(serve(t, issued.Files()), "https://"), config)
		if expect(t, issued.Name, fmt.Sprint(err), want); !mtls.IsRefusal(err) {
			t.Errorf("%v does not count as a refusal", err)
		}
	}
}

func TestRenewalNeedsNoRestart(t *testing.T) {
	authority := must(mtls.Create(t.TempDir()))
	agent := must(authority.Issue(expired(request(mtls.Agent, "s1"))))
	controller := must(authority.Issue(expired(request(mtls.Controller, "c"))))
	url, config := serve(t, agent.Files()), must(mtls.ClientConfig(controller.Files(), mtls.Agent))

	expect(t, "both expired", call(url, config), "certificate has expired")
	must(authority.Renew(mtls.Request{Identity: agent.Identity}))
	expect(t, "the client's expired", call(url, config), "controller pki renew")
	must(authority.Renew(mtls.Request{Identity: controller.Identity}))
	expect(t, "both renewed", call(url, config), "welcome")

	if err := os.Truncate(agent.Files().Cert, 100); err != nil {
		t.Fatal(err)
	}
	expect(t, "halfway through a copy", call(url, config), "welcome")
}

func TestConnectionDoesNotOutliveItsCertificate(t *testing.T) {
	files := must(must(mtls.Create(t.TempDir())).Issue(expired(request(mtls.Operator, "o")))).Files()
	r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
	r.TLS = &tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{{must(tls.LoadX509KeyPair(files.Cert, files.Key)).Leaf}}}
	_, err := mtls.Authorize(w, r, mtls.Operator)
	expect(t, "the error", fmt.Sprint(err), "expired")
	expect(t, "the connection", w.Header().Get("Connection"), "close")
}

func TestClientLeavesAConnectionWhoseServerCertificateHasExpired(t *testing.T) {
	for _, http2 := range []bool{false, true} {
		dir := t.TempDir()
		authority := must(mtls.Create(dir))
		agent := must(authority.Issue(expired(request(mtls.Agent, "s1"))))
		url, config := serve(t, agent.Files()), must(mtls.ClientConfig(mtls.ControllerFiles(dir), mtls.Agent))
		// A handshake that is told to be in the past opens a connection from before the expiry.
		var past atomic.Int64
		config.Time = func() time.Time { return time.Now().Add(-time.Duration(past.Load())) }
		client := &http.Client{Transport: &http.Transport{TLSClientConfig: config, ForceAttemptHTTP2: http2}}
		put := func() string {
			response, err := mtls.Do(client, must(http.NewRequest(http.MethodPut, url, strings.NewReader("body"))))
			if err != nil {
				return err.Error()
			}
			defer response.Body.Close()
			return fmt.Sprint(string(must(io.ReadAll(response.Body))), ", current: ", response.TLS.PeerCertificates[0].NotAfter.After(time.Now()))
		}
		connectInThePast := func() {
			past.Store(int64(2 * time.Minute))
			defer past.Store(0)
			expect(t, "before the expiry", put(), "welcome")
		}
		connectInThePast()
		expect(t, "after the expiry", put(), "controller pki renew agent s1")
		connectInThePast()
		must(authority.Renew(mtls.Request{Identity: agent.Identity}))
		expect(t, "after the renewal", put(), "current: true")
		client.CloseIdleConnections()
	}
}

func TestNamesStayInsideTheFolderAndNothingIsOverwritten(t *testing.T) {
	dir := t.TempDir()
	authority := must(mtls.Create(dir))
	names := []string{"..", ".", "../../x", "%2E.", `a b/"c" $(d)`, strings.Repeat("流", 100), strings.Repeat("流", 101)}
	for _, name := range names {
		issued := must(authority.Issue(request(mtls.Viewer, name)))
		if filepath.Dir(issued.Dir) != filepath.Join(dir, "viewer") || issued.Name != name {
			t.Errorf("%q became %q in %s", name, issued.Name, issued.Dir)
		}
		if mode := must(os.Stat(issued.Files().Key)).Mode(); mode.Perm() != 0o600 {
			t.Errorf("the key has mode %v", mode)
		}
		if _, err := authority.Issue(request(mtls.Viewer, name)); !errors.Is(err, fs.ErrExist) {
			t.Errorf("issuing to %q again gave %v", name, err)
		}
	}
	if _, err := mtls.Create(dir); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating again gave %v", err)
	}
	if listed := must(authority.List()); len(listed) != len(names)+1 {
		t.Errorf("listed %v", listed)
	}
}
