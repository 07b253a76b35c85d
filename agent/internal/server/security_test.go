package server_test

import (
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/internal/mtls"
	"mvdp/nfvm/steering"
)

var oneVNF = api.Desired{
	Version: api.Version{Owner: "test", Generation: 1},
	VNFs:    []api.VNF{{ServiceID: 2, Flow: "../a \"b\"\n$(c)", Run: "forward", CoreList: "4"}},
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func issue(ca *mtls.Authority, role mtls.Role, name string, lifetime time.Duration) mtls.Files {
	request := mtls.Request{Identity: mtls.Identity{Role: role, Name: name}, Lifetime: lifetime}
	if role.Serves() {
		request.Hosts = []string{"127.0.0.1"}
	}
	return must(ca.Issue(request)).Files()
}

func TestOnlyAControllersCertificateCommandsAnAgent(t *testing.T) {
	ca, otherCA := must(mtls.Create(filepath.Join(t.TempDir(), "pki"))), must(mtls.Create(filepath.Join(t.TempDir(), "pki")))
	own := issue(ca, mtls.Agent, "s1", 0)
	agent := agenttest.Start(t, agenttest.Options{TLS: must(mtls.ServerConfig(own))})
	// The client presents what it is given, and has none of the scruples of mtls.ClientConfig.
	presenting := func(files mtls.Files) *tls.Config {
		return &tls.Config{InsecureSkipVerify: true, GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, _ := tls.LoadX509KeyPair(files.Cert, files.Key)
			return &pair, nil
		}}
	}
	for name, c := range map[string]struct {
		config *tls.Config
		reads  bool
	}{
		"plain HTTP":      {config: nil},
		"no certificate":  {config: presenting(mtls.Files{})},
		"another CA's":    {config: presenting(issue(otherCA, mtls.Controller, "c", 0))},
		"an expired one":  {config: presenting(issue(ca, mtls.Controller, "expired", -time.Hour))},
		"another agent's": {config: presenting(issue(ca, mtls.Agent, "s2", 0))},
		"a viewer's":      {config: presenting(issue(ca, mtls.Viewer, "v", 0)), reads: true},
		"an operator's":   {config: presenting(issue(ca, mtls.Operator, "o", 0)), reads: true},
	} {
		client := api.NewClient(agent.Address(), c.config)
		_, command := client.SetDesired(t.Context(), oneVNF)
		_, read := client.Status(t.Context(), 0)
		var refusal *api.Error
		if command == nil || (read == nil) != c.reads || c.reads && (!errors.As(command, &refusal) || refusal.Code != api.CodeForbidden) {
			t.Errorf("%s: commanding gave %v, and reading %v", name, command, read)
		}
		_, drops := client.DropSamples(t.Context())
		_, capture := client.Capture(t.Context(), steering.Capture{Hop: steering.Hop{Path: 1}, Count: 1, Duration: 1, SnapLength: 1}, func() {}, nil)
		_, trace := client.SendTrace(t.Context(), steering.Match{}.Sample())
		if sees := name == "an operator's"; (drops == nil) != sees || (capture == nil) != sees || trace == nil {
			t.Errorf("%s: drop samples gave %v, a capture %v, and a trace %v", name, drops, capture, trace)
		}
	}

	controller := api.NewClient(agent.Address(), must(mtls.ClientConfig(issue(ca, mtls.Controller, "c", 0), mtls.Agent)))
	if held, err := controller.Desired(t.Context()); err != nil || held.Generation != 0 {
		t.Fatalf("the agent holds %+v, %v", held, err)
	}
	if _, err := controller.SetDesired(t.Context(), oneVNF); err != nil {
		t.Error(err)
	}
}

func send(t *testing.T, agent *agenttest.Agent, method, path string, body io.Reader, change func(*http.Request)) (int, string) {
	t.Helper()
	request := must(http.NewRequestWithContext(t.Context(), method, "http://"+agent.Address()+path, body))
	request.Header.Set("Content-Type", "application/json")
	if change != nil {
		change(request)
	}
	response, err := (&http.Transport{DisableKeepAlives: true, ExpectContinueTimeout: time.Minute}).RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func TestAWebPageCannotCommandAnAgentOnLoopback(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{})
	put := func(change func(*http.Request)) int {
		status, _ := send(t, agent, http.MethodPut, "/v1/desired", strings.NewReader(`{"owner":"page","generation":1}`), change)
		return status
	}
	for name, change := range map[string]func(*http.Request){
		"a name rebound to loopback": func(r *http.Request) { r.Host = "page.example:7400" },
		"a name that looks local":    func(r *http.Request) { r.Host = "localhost.page.example" },
		"another origin":             func(r *http.Request) { r.Header.Set("Origin", "http://localhost:8080") },
		"another site":               func(r *http.Request) { r.Header.Set("Sec-Fetch-Site", "cross-site") },
		"a form's content type":      func(r *http.Request) { r.Header.Set("Content-Type", "text/plain") },
		"a form's method":            func(r *http.Request) { r.Method = http.MethodPost },
	} {
		if status := put(change); status/100 != 4 || must(agent.Client().Desired(t.Context())).Owner != "" {
			t.Errorf("%s: status %d", name, status)
		}
	}
	for _, host := range []string{"localhost:7400", "LOCALHOST", "[::1]:7400", agent.Address()} {
		if status := put(func(r *http.Request) { r.Host = host }); status != http.StatusOK {
			t.Errorf("%s: status %d", host, status)
		}
	}
}

func TestAnOversizedRequestIsRefusedByName(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{})
	body := strings.Repeat(" ", api.MaxRequestBytes+1)
	for name, change := range map[string]func(*http.Request){
		"declared": func(r *http.Request) { r.Header.Set("Expect", "100-continue") },
		"chunked":  func(r *http.Request) { r.ContentLength = -1 },
	} {
		status, answer := send(t, agent, http.MethodPut, "/v1/desired", strings.NewReader(body), change)
		if status != http.StatusRequestEntityTooLarge || !strings.Contains(answer, "16 MiB") {
			t.Errorf("%s: %d %s", name, status, answer)
		}
	}
}
