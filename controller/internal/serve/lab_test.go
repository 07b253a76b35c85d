package serve_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/controller/command"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/web"
	"mvdp/internal/cli"
	"mvdp/internal/freeport"
	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
)

// asController makes the test binary the controller, so that tests can kill and pause a real process.
const asController = "MVDP_TEST_AS_CONTROLLER"

func TestMain(m *testing.M) {
	if os.Getenv(asController) != "" {
		cli.Main(command.Run)
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// lab is some agents on fake machines, under mutual TLS, and a state folder for their controller.
type lab struct {
	t         testing.TB
	dir       string
	authority *mtls.Authority
	agents    []*agenttest.Agent
	// storeFlags send every command to etcd.
	storeFlags []string
}

func newLab(t testing.TB, servers int, options agenttest.Options) *lab {
	l := &lab{t: t, dir: t.TempDir()}
	l.authority = must(mtls.Create(l.pki()))
	issued := must(l.authority.Issue(mtls.Request{Identity: mtls.Identity{Role: mtls.Agent, Name: "any"}, Hosts: []string{"127.0.0.1"}}))
	options.TLS = must(mtls.ServerConfig(issued.Files()))
	for range servers {
		l.agents = append(l.agents, agenttest.Start(t, options))
	}
	return l
}

func (l *lab) pki() string { return filepath.Join(l.dir, mtls.FolderName) }

// file has servers s0, s1, … of rising price, and flows f0, f1, … whose VNFs take a core each.
func (l *lab) file(cores, flows int, chain string) string {
	var text strings.Builder
	text.WriteString("servers:\n")
	for i, agent := range l.agents {
		fmt.Fprintf(&text, "- {name: s%d, agent: %q, type: t%d, price: %d, capacity: {cores: %d}}\n", i, agent.Address(), i%8, 1+i%8, cores)
	}
	text.WriteString("functions:\n- {name: forward, demand: {cores: 1}}\n- {name: monitor, cost: 3, demand: {cores: 1}}\nflows:\n")
	for i := range flows {
		fmt.Fprintf(&text, "- {name: f%d, chain: [%s]}\n", i, chain)
	}
	return text.String()
}

type outcome struct {
	Status   int
	Out, Err string
}

func (l *lab) run(stdin string, args ...string) outcome {
	args = append(slices.Clone(args), "--state", l.dir)
	if !slices.Contains(args, "--server") {
		args = append(args, l.storeFlags...)
	}
	var out, errOut strings.Builder
	status := command.Run(l.t.Context(), args, strings.NewReader(stdin), &out, &errOut)
	return outcome{status, out.String(), errOut.String()}
}

func (l *lab) succeed(stdin string, args ...string) string {
	l.t.Helper()
	got := l.run(stdin, args...)
	if got.Status != 0 {
		l.t.Fatalf("%v: %+v", args, got)
	}
	return got.Out
}

// running returns, by flow and position, the servers whose machines really run it.
func (l *lab) running() map[service.VNFID][]string {
	found := map[service.VNFID][]string{}
	for i, agent := range l.agents {
		for _, nf := range agent.NFs() {
			id := service.VNFID{Flow: nf.Flow, Position: nf.Position}
			found[id] = append(found[id], fmt.Sprint("s", i))
		}
	}
	return found
}

// awaitAgreement waits until the machines run each VNF that the controller lists, once, and no other.
func (l *lab) awaitAgreement(client *web.Client) *service.Status {
	l.t.Helper()
	var status *service.Status
	testenv.Eventually(l.t, func() (err error) {
		if status, err = client.Status(l.t.Context()); err != nil {
			return err
		}
		running := l.running()
		for _, vnf := range status.VNFs {
			if on := running[service.VNFID{Flow: vnf.Flow, Position: vnf.Position}]; vnf.State != "running" || !slices.Equal(on, []string{vnf.Server}) {
				return fmt.Errorf("%+v runs on %v", vnf, on)
			}
		}
		if len(running) != len(status.VNFs) || status.Changing != "" {
			return fmt.Errorf("%d VNFs run and %d are listed; changing: %q", len(running), len(status.VNFs), status.Changing)
		}
		return nil
	})
	return status
}

// controller is a `serve` process.
type controller struct {
	*exec.Cmd
	lab *lab
	url string
	log string
}

// serve returns once the process is healthy.
func (l *lab) serve(environment []string, flags ...string) *controller {
	c := l.start(environment, flags...)
	c.awaitHealth(func(web.Health) bool { return true })
	return c
}

// start runs the process until the test ends. A failed test shows its log.
func (l *lab) start(environment []string, flags ...string) *controller {
	address := must(freeport.Pick("tcp", netip.MustParseAddr("127.0.0.1"), 1))[0].String()
	log := must(os.CreateTemp(l.dir, "log"))
	defer log.Close()
	c := &controller{lab: l, url: "https://" + address, log: log.Name()}
	c.Cmd = exec.Command(must(os.Executable()), slices.Concat([]string{"serve", "--state", l.dir, "--listen", address}, l.storeFlags, flags)...)
	c.Env = slices.Concat(os.Environ(), environment, []string{asController + "=1"})
	c.Stderr, c.SysProcAttr = log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := c.Start(); err != nil {
		l.t.Fatal(err)
	}
	l.t.Cleanup(func() {
		_ = c.Process.Kill()
		_ = c.Wait()
		if text := must(os.ReadFile(c.log)); l.t.Failed() || bytes.Contains(text, []byte("DATA RACE")) {
			l.t.Errorf("the log of %s:\n%s", c.url, text[max(0, len(text)-8000):])
		}
	})
	return c
}

func (c *controller) signal(signal syscall.Signal) {
	if err := c.Process.Signal(signal); err != nil {
		c.lab.t.Fatal(err)
	}
}

func (c *controller) get(ctx context.Context, path string) ([]byte, error) {
	transport := &http.Transport{TLSClientConfig: must(mtls.ClientConfig(mtls.ControllerFiles(c.lab.pki()), mtls.Controller)), DisableKeepAlives: true}
	response, err := transport.RoundTrip(must(http.NewRequestWithContext(ctx, http.MethodGet, c.url+path, nil)))
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", response.Status, body)
	}
	return body, err
}

func (c *controller) awaitHealth(wanted func(web.Health) bool) (health web.Health) {
	c.lab.t.Helper()
	testenv.Eventually(c.lab.t, func() error {
		body, err := c.get(c.lab.t.Context(), "/v1/health")
		if health = (web.Health{}); err != nil || json.Unmarshal(body, &health) != nil || !wanted(health) {
			return fmt.Errorf("%s answers %s, %w", c.url, body, err)
		}
		return nil
	})
	return health
}

func leading(health web.Health) bool { return health.Leading }

func (l *lab) client(controllers ...*controller) *web.Client {
	var urls []string
	for _, c := range controllers {
		urls = append(urls, c.url)
	}
	client := must(web.NewClient(strings.Join(urls, ","), must(mtls.ClientConfig(mtls.ControllerFiles(l.pki()), mtls.Controller))))
	l.t.Cleanup(client.Close)
	return client
}

func arrival(name, chain string) service.AddFlowRequest {
	return service.AddFlowRequest{Name: name, Flow: fmt.Appendf(nil, `{"name": %q, "chain": [%s]}`, name, chain)}
}
