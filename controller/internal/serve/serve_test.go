package serve_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store/etcdtest"
	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
)

// varying matches what differs between two labs: ports, times and process IDs. Flows change side by side,
// so the number of writes and the order of their events differ too.
var varying = regexp.MustCompile(`127\.0\.0\.1:\d+|\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[+-][\d:]+)?|pid":\d+|in [\d.]+ ?m?s|generation":\d+`)

func transcript(l *lab, flags ...string) (outcomes []outcome) {
	file := l.file(4, 3, "forward, monitor")
	for _, step := range []struct{ stdin, line string }{
		{file, "plan -f -"},
		{file, "apply -f - -o json"},
		{file, "apply -f - -o json"},
		{l.file(4, 30, "forward"), "apply -f -"},
		{"", "flow add ../é --chain forward,monitor -o json"},
		{"", "flow add typo --chain forwrad"},
		{"", "flow add long --chain forward,forward,forward,forward,forward"},
		{"", "drain s0 -o json"},
		{"", "drain s9"},
		{"", "undrain s0"},
		{"", "rebalance --max-moves 2 -o json"},
		{"", "flow remove ../é"},
		{"", "events"},
		{"", "destroy -o json"},
		{"", "status -o json"},
	} {
		got := l.run(step.stdin, append(strings.Fields(step.line), flags...)...)
		if step.line == "events" {
			var events []string
			for line := range strings.Lines(varying.ReplaceAllString(got.Out, "")) {
				events = append(events, strings.TrimLeft(line, " 0123456789"))
			}
			got.Out = strings.Join(slices.Sorted(slices.Values(events)), "")
		}
		outcomes = append(outcomes, outcome{got.Status, step.line + "\n" + varying.ReplaceAllString(got.Out, ""), varying.ReplaceAllString(got.Err, "")})
	}
	return outcomes
}

func TestCommandsGiveTheSameResultEverywhere(t *testing.T) {
	t.Parallel()
	want := transcript(newLab(t, 3, agenttest.Options{}))
	var statuses []int
	for _, step := range want {
		statuses = append(statuses, step.Status)
	}
	if !slices.Equal(statuses, []int{0, 0, 0, 3, 0, 2, 3, 0, 2, 0, 0, 0, 0, 0, 0}) {
		t.Fatalf("without serve: %+v", want)
	}
	t.Run("through serve", func(t *testing.T) {
		l := newLab(t, 3, agenttest.Options{})
		if diff := cmp.Diff(want, transcript(l, "--server", l.serve(nil).url)); diff != "" {
			t.Error(diff)
		}
	})
	t.Run("on etcd", func(t *testing.T) {
		l := newLab(t, 3, agenttest.Options{})
		l.storeFlags = []string{"--store", etcdtest.Start(t).URL("lab")}
		if diff := cmp.Diff(want, transcript(l)); diff != "" {
			t.Error(diff)
		}
	})
}

func TestCommandsWorkBesideServe(t *testing.T) {
	t.Parallel()
	l := newLab(t, 2, agenttest.Options{})
	c := l.serve(nil)
	c.awaitHealth(leading)
	if got := l.run(l.file(4, 2, "forward"), "apply", "-f", "-"); got.Status != 0 || !strings.Contains(got.Err, c.url) {
		t.Errorf("apply: %+v", got)
	}
	if out := l.succeed("", "status"); !strings.Contains(out, "f1") {
		t.Errorf("status: %s", out)
	}
	if got := l.run("", "serve", "--listen", "127.0.0.1:0"); got.Status != 1 || !strings.Contains(got.Err, "in use by controller serve at "+c.url) {
		t.Errorf("a second serve: %+v", got)
	}
	viewer := must(l.authority.Issue(mtls.Request{Identity: mtls.Identity{Role: mtls.Viewer, Name: "v"}}))
	l.succeed("", "top", "--server", c.url, "--pki", viewer.Dir)
	if got := l.run("", "destroy", "--server", c.url, "--pki", viewer.Dir); got.Status != 1 || len(l.running()) != 2 {
		t.Errorf("a viewer's destroy: %+v", got)
	}
}

func TestSilentServerFailsOverAndReturns(t *testing.T) {
	t.Parallel()
	l := newLab(t, 4, agenttest.Options{})
	l.succeed(l.file(4, 3, "forward, monitor"), "apply", "-f", "-")
	client := l.client(l.serve(nil, "--grace", "1s", "--interval", "100ms"))
	stranded := l.agents[0].NFs()
	if len(stranded) == 0 {
		t.Fatal("the cheapest server runs nothing")
	}

	l.agents[0].Hang()
	testenv.Eventually(t, func() error {
		running := l.running()
		for _, nf := range stranded {
			if on := running[service.VNFID{Flow: nf.Flow, Position: nf.Position}]; len(on) < 2 {
				return fmt.Errorf("%+v runs only on %v", nf, on)
			}
		}
		return nil
	})
	l.agents[0].Resume()
	if status := l.awaitAgreement(client); len(status.VNFs) != 6 {
		t.Errorf("after its return: %+v", status.VNFs)
	}
	why := l.succeed("", "events", "--flow", stranded[0].Flow)
	if !regexp.MustCompile(`moved .* s0 -> s\d .*s0`).MatchString(why) {
		t.Errorf("the events do not say why it moved:\n%s", why)
	}
}

func TestMetricsPassPromtool(t *testing.T) {
	t.Parallel()
	promtool := testenv.Program(t, "promtool", "prometheus")
	l := newLab(t, 2, agenttest.Options{SampleInterval: 50 * time.Millisecond})
	c := l.serve(nil, "--watch", "50ms")
	l.succeed(strings.Replace(l.file(4, 3, "forward"), "name: s1", `name: 'a "b" \c'`, 1), "apply", "-f", "-", "--server", c.url)
	var metrics []byte
	testenv.Eventually(t, func() (err error) {
		metrics, err = c.get(t.Context(), "/metrics")
		for _, want := range []string{
			"mvdp_controller_leader 1", "mvdp_controller_cost 3", `mvdp_controller_vnfs{state="running"} 3`,
			`mvdp_controller_server_cpu_ratio{server="a \"b\" \\c"}`, `mvdp_controller_requests_total{code="200",route="/v1/apply"} 1`,
		} {
			if !bytes.Contains(metrics, []byte(want)) {
				return fmt.Errorf("no %s (%w) in\n%s", want, err, metrics)
			}
		}
		return nil
	})
	check := exec.Command(promtool, "check", "metrics")
	check.Stdin = bytes.NewReader(metrics)
	if out, err := check.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

func TestTellsSystemdAndLeavesVNFsRunning(t *testing.T) {
	t.Parallel()
	l := newLab(t, 1, agenttest.Options{})
	l.succeed(l.file(4, 1, "forward"), "apply", "-f", "-")
	socket := must(net.ListenPacket("unixgram", filepath.Join(t.TempDir(), "n")))
	defer socket.Close()
	heard := ""
	hear := func(want string) {
		t.Helper()
		_ = socket.SetDeadline(time.Now().Add(time.Minute))
		for message := make([]byte, 1024); !strings.Contains(heard, want); {
			size, _, err := socket.ReadFrom(message)
			if err != nil {
				t.Fatalf("no %s in %q: %v", want, heard, err)
			}
			heard += string(message[:size])
		}
	}
	c := l.serve([]string{"NOTIFY_SOCKET=" + socket.LocalAddr().String(), "WATCHDOG_USEC=4000000", "MVDP_LOG_FORMAT=json"})
	hear("READY=1\nSTATUS=leading")
	hear("WATCHDOG=1")
	c.signal(syscall.SIGTERM)
	hear("STOPPING=1")
	if err := c.Wait(); err != nil || len(l.running()) != 1 {
		t.Errorf("it ended with %v, and left %v", err, l.running())
	}
	for line := range bytes.Lines(must(os.ReadFile(c.log))) {
		if !json.Valid(line) {
			t.Errorf("the log has %q", line)
		}
	}
}
