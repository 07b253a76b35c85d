package serve_test

import (
	"flag"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store/etcdtest"
	"mvdp/controller/internal/web"
	"mvdp/controller/spec"
	"mvdp/internal/testenv"
)

// The benchmarks drive a real `serve` process over mutual TLS. Its agents all
// live in the benchmark's process and share the machine with it, so each result
// comes with the controller's own CPU time.

var agentCount = flag.Int("agents", 1000, "number of agents in the benchmarks")

const (
	coresEach   = 28
	vnfsEach    = 20
	chainOfFour = `"forward", "monitor", "forward", "monitor"`
	senders     = 64
)

type rig struct {
	*lab
	b      *testing.B
	serve  *controller
	client *web.Client
}

func onBothStores(b *testing.B, run func(rig)) {
	for _, store := range []string{"bbolt", "etcd"} {
		b.Run(store, func(b *testing.B) {
			l := newLab(b, *agentCount, agenttest.Options{CPUs: 4 + coresEach, SampleInterval: time.Minute, HangAfter: time.Hour})
			if store == "etcd" {
				l.storeFlags = []string{"--store", etcdtest.Start(b).URL("lab")}
			}
			c := l.serve(nil, "--grace", "1h", "--lease", "30s")
			run(rig{l, b, c, l.client(c)})
		})
	}
}

func (r rig) deployment(vnfsEach int) service.ApplyRequest {
	return service.ApplyRequest{Deployment: must(spec.Parse("file", []byte(r.file(coresEach, len(r.agents)*vnfsEach/4, chainOfFour))))}
}

// cpu is the time that the controller has used.
func (r rig) cpu() time.Duration {
	stat := string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", r.serve.Process.Pid))))
	fields := strings.Fields(stat[strings.LastIndex(stat, ")")+1:])
	const user, system, tick = 11, 12, 10 * time.Millisecond
	return time.Duration(must(strconv.Atoi(fields[user]))+must(strconv.Atoi(fields[system]))) * tick
}

func (r rig) measure(work func()) (wall, cpu time.Duration) {
	start, before := time.Now(), r.cpu()
	work()
	return time.Since(start), r.cpu() - before
}

// BenchmarkApply deploys 20 VNFs a server from nothing, the first handshakes included.
func BenchmarkApply(b *testing.B) {
	onBothStores(b, func(r rig) {
		request := r.deployment(vnfsEach)
		wall, cpu := r.measure(func() { must(r.client.Apply(r.b.Context(), request)) })
		if running := len(r.running()); running != vnfsEach*len(r.agents) {
			r.b.Fatalf("%d VNFs run", running)
		}
		r.b.ReportMetric(0, "ns/op")
		r.b.ReportMetric(wall.Seconds(), "s")
		r.b.ReportMetric(cpu.Seconds(), "controller-cpu-s")
	})
}

// arrive adds chains of four, one for each server, and returns once all are stored, and then once all run.
func (r rig) arrive(prefix string) (stored, running, cpu time.Duration) {
	want := len(r.running()) + 4*len(r.agents)
	running, cpu = r.measure(func() {
		stored, _ = r.measure(func() {
			var next atomic.Int32
			var sending sync.WaitGroup
			for range senders {
				sending.Go(func() {
					for i := int(next.Add(1)); i <= len(r.agents); i = int(next.Add(1)) {
						request := arrival(fmt.Sprint(prefix, i), chainOfFour)
						request.NoWait = true
						must(r.client.AddFlow(r.b.Context(), request))
					}
				})
			}
			sending.Wait()
		})
		testenv.Eventually(r.b, func() error {
			if got := len(r.running()); got != want {
				return fmt.Errorf("%d of %d VNFs run", got, want)
			}
			return nil
		})
	})
	return stored, running, cpu
}

// BenchmarkArrivals compares arrivals on an empty cluster with those on one that holds 20 VNFs a server.
func BenchmarkArrivals(b *testing.B) {
	onBothStores(b, func(r rig) {
		var costs []time.Duration
		for i, name := range []string{"empty", "full"} {
			request := r.deployment(i * vnfsEach)
			request.Prune = true
			must(r.client.Apply(r.b.Context(), request))
			stored, running, cpu := r.arrive(name)
			flows := float64(len(r.agents))
			r.b.ReportMetric(flows/stored.Seconds(), name+"-stored/s")
			r.b.ReportMetric(flows/running.Seconds(), name+"-running/s")
			r.b.ReportMetric(1000*cpu.Seconds()/flows, name+"-cpu-ms/flow")
			costs = append(costs, cpu)
		}
		r.b.ReportMetric(0, "ns/op")
		r.b.ReportMetric(costs[1].Seconds()/costs[0].Seconds(), "full/empty-cpu")
	})
}

// BenchmarkHungAgent times arrivals on other servers, until they forward, before and while a hung agent has one pending.
func BenchmarkHungAgent(b *testing.B) {
	onBothStores(b, func(r rig) {
		must(r.client.Apply(r.b.Context(), r.deployment(4)))
		pinned := func(name string, server int) service.AddFlowRequest {
			return service.AddFlowRequest{Name: name, Flow: fmt.Appendf(nil,
				`{"name": %q, "ingress": "s%d", "chain": [{"function": "forward", "only": "s%[2]d"}]}`, name, server)}
		}
		others := func(prefix string) time.Duration {
			wall, _ := r.measure(func() {
				for server := 7; server < len(r.agents)-8; server += 8 {
					must(r.client.AddFlow(r.b.Context(), pinned(fmt.Sprint(prefix, server), server)))
				}
			})
			return wall
		}
		others("warm-up")
		before := others("before")

		hung := len(r.agents) - 1
		r.agents[hung].Hang()
		var stuck sync.WaitGroup
		stuck.Go(func() { _, _ = r.client.AddFlow(r.b.Context(), pinned("stuck", hung)) })
		during := others("during")
		r.agents[hung].Resume()
		stuck.Wait()
		r.b.ReportMetric(0, "ns/op")
		r.b.ReportMetric(during.Seconds()/before.Seconds(), "hung/healthy")
	})
}

// BenchmarkLargeDeploymentOnEtcd applies 40,000 VNFs to an etcd with its default
// limits, kills the leader, and times how long the follower takes to lead, and to deploy a flow.
func BenchmarkLargeDeploymentOnEtcd(b *testing.B) {
	const servers, vnfs = 1500, 40_000
	l := newLab(b, servers, agenttest.Options{CPUs: 4 + coresEach, SampleInterval: time.Minute, HangAfter: time.Hour})
	l.storeFlags = []string{"--store", etcdtest.Start(b).URL("lab")}
	leader := l.serve(nil, "--grace", "1h")
	leader.awaitHealth(leading)
	follower := l.serve(nil, "--grace", "1h")
	client := l.client(leader, follower)
	must(client.Apply(b.Context(), service.ApplyRequest{Deployment: must(spec.Parse("file", []byte(l.file(coresEach, vnfs/4, chainOfFour))))}))

	killed := time.Now()
	leader.signal(syscall.SIGKILL)
	follower.awaitHealth(leading)
	b.ReportMetric(time.Since(killed).Seconds(), "leading-s")
	must(client.AddFlow(b.Context(), arrival("next", chainOfFour)))
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(time.Since(killed).Seconds(), "next-flow-s")
	if status := l.awaitAgreement(client); len(status.VNFs) != vnfs+4 {
		b.Errorf("%d VNFs run", len(status.VNFs))
	}
}
