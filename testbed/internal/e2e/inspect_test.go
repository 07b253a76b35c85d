package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"mvdp/controller/spec"
	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

// traced is what `trace -o json` promises.
type traced struct {
	Delivered bool
	Hops      []struct {
		Server    string
		Position  *int
		LatencyUS float64 `json:"latency_us"`
	}
}

func (t traced) vnfs() (passed string) {
	for _, hop := range t.Hops {
		if hop.Position != nil && hop.LatencyUS > 0 {
			passed += fmt.Sprintf("%d on %s;", *hop.Position, hop.Server)
		}
	}
	return passed
}

func TestAnOperatorSeesWhatAChainDoes(t *testing.T) {
	t.Parallel()
	tcpdump := testenv.Program(t, "tcpdump", "tcpdump")
	l, sender, receiver := up(t, "-f", "testdata/inspect.yaml", "--set", "sample_interval=100ms"), newHost(t), newHost(t)
	l.edit(func(d *spec.Deployment) { d.Flows[0].Egress.Address = receiver.address })
	status := l.status()
	first, second := status.VNFs[0], status.VNFs[1]
	ingress := dataAddress(status, status.Flows[0].Ingress[0])
	query := steering.Match{DestinationPorts: steering.PortRange{First: 53, Last: 53}}.Sample()
	stray := query
	stray.DestinationPort = 54
	frame, err := traffic.SampleFrame(stray)
	check(t, err)
	_, err = sender.socket.WriteToUDPAddrPort(append(nsh.AppendGPE(nil, nsh.PayloadEthernet), frame...), ingress)
	check(t, err)
	sender.exchange(ingress, query, receiver)

	url := l.serve("--grace=10m")
	for _, via := range [][]string{nil, {"--server", url}} {
		run := func(args ...string) *job { return l.controller(append(args, via...)...) }
		there, back := "0 on "+first.Server+";", "1 on "+second.Server+";"
		if got := decode[traced](run("trace", "dns", "--timeout=1m", "-o", "json")); !got.Delivered || got.vnfs() != there+back {
			t.Errorf("%v: the trace is %+v", via, got)
		}
		if got := decode[traced](run("trace", "dns", "--reply", "--timeout=1m", "-o", "json")); !got.Delivered || got.vnfs() != back+there {
			t.Errorf("%v: the reply's trace is %+v", via, got)
		}
		const miss = "its destination port is 54, not 53"
		shown := run("trace", "dns", "--timeout=1m").end(0)
		t.Log(shown)
		check(t, contains(shown, "dns/1", "Delivered", stray.String(), miss))
		check(t, contains(run("trace", "--drops").end(0), "unmatched", stray.String(), miss))
		check(t, contains(run("trace", "--packet", stray.String()).end(1), "No flow takes it", miss))
		check(t, contains(run("trace", "--packet", "destination_port=53").end(0), "Flow dns takes it"))

		file := filepath.Join(t.TempDir(), "hop.pcap")
		toFile, piped := run("capture", "dns/0", "-w", file, "--duration=5m"), run("capture", "dns/exit", "-w", "-", "-n", "3", "--duration=5m")
		toFile.awaitProgress("Capturing on " + first.Server)
		piped.awaitProgress("Capturing on " + second.Server)
		refused := run("capture", "dns/0", "-w", file)
		refused.end(1)
		check(t, contains(refused.errOut.String(), "another capture"))
		for range 5 {
			sender.exchange(ingress, query, receiver)
		}
		check(t, holdsQueries(tcpdump, piped.end(0), 3))
		testenv.Eventually(t, func() error {
			written, _ := os.ReadFile(file)
			return holdsQueries(tcpdump, string(written), 5)
		})
		toFile.interrupt().end(0)
		check(t, holdsQueries(tcpdump, run("capture", "dns/1", "-w", "-", "--duration=50ms").end(0), 0))
	}

	testenv.Eventually(t, func() error {
		return contains(l.controller("top", "-o", "json").end(0), `"flow":"dns","in_packets":11,`, `"out_packets":11,`)
	})
	shown := l.controller("top").end(0)
	t.Log(shown)
	check(t, contains(shown, "OUT RATE", "dns (replies)"))
	testenv.Eventually(t, func() error {
		return contains(l.metrics(l.client(mtls.Controller), url), `mvdp_controller_flow_out_packets_total{direction="forward",flow="dns"} 11`)
	})

	// An agent replaces a VNF that is stuck, and on a loaded machine may do so before the trace.
	testenv.Eventually(t, func() error {
		pid := l.awaitStatus(func(deploy.Status) bool { return true }).VNFs[1].PID
		signal(t, pid, syscall.SIGSTOP)
		defer syscall.Kill(pid, syscall.SIGCONT) //nolint:errcheck // it may have been replaced
		stopped := l.controller("trace", "dns", "-o", "json")
		_ = stopped.Wait()
		return contains(fmt.Sprint(stopped.ProcessState, stopped.out.String()),
			"exit status 1", `"delivered":false`, `"stopped_at":{"server":"`+second.Server+`","position":1,"reason":"`)
	})
}

// holdsQueries has tcpdump read a capture.
func holdsQueries(tcpdump, capture string, count int) error {
	reader := exec.Command(tcpdump, "-nr", "-")
	reader.Stdin = strings.NewReader(capture)
	text, err := reader.CombinedOutput()
	if err != nil || strings.Count(string(text), "198.18.0.1.49152 > 198.19.0.1.53:") != count {
		return fmt.Errorf("want %d queries; tcpdump ended with %w:\n%s", count, err, text)
	}
	return nil
}
