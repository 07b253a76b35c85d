package reconcile

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// Each server chooses among the replicas that its own table has. If two disagree on where a replica is,
// or on whether there is one, each may pass a packet to the other for good.
func TestReplicasFormNoLoopWhereverServersFallSilent(t *testing.T) {
	seeds := []uint64{114, 658, 1052, 2071, 2104} // each of these has found a loop
	for seed := range uint64(20) {
		seeds = append(seeds, seed)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, 7, seed)
			for _, agent := range w.agents {
				agent.capabilities = []string{api.CapFunctionArgs, api.CapIPv4Match, steering.CapReplicas}
			}
			ingress := fmt.Sprint("s", 1+w.random.IntN(7))
			file := func() Apply {
				// A replica of the first function fills most of a server.
				steps := []string{fmt.Sprintf("{function: forward, replicas: %d, demand: {cores: 3}, avoid: s%d}", 1+w.random.IntN(3), 1+w.random.IntN(7))}
				if other := fmt.Sprintf("{function: tuned, replicas: %d}", 1+w.random.IntN(2)); w.random.IntN(3) == 0 {
					steps = [][]string{{other, steps[0]}, {steps[0], other}}[w.random.IntN(2)]
				}
				apply := w.file(fmt.Sprintf("{name: x, chain: [%s], ingress: %s}", strings.Join(steps, ", "), ingress))
				apply.Request.Options.Effort = 0.01
				return apply
			}
			w.do(file())
			w.submit(Watch{Grace: 2 * time.Second, Interval: time.Second})
			anyOf := func() string {
				servers := w.disk.State.ServersOf(w.disk.State.Flows["x"].Forms()...)
				return servers[w.random.IntN(len(servers))]
			}
			var change Command = Drain{Server: anyOf()}
			if w.random.IntN(4) > 0 {
				change = file()
			}
			id, stage := w.submit(change), []state.Stage{state.Starting, state.SwitchingLocal, state.SwitchingRemote, state.Stopping}[w.random.IntN(4)]
			w.runUntil(func() bool { return strings.HasSuffix(w.disk.State.Changing(), string(stage)) || w.replies[id].ID != 0 })
			for range 1 + w.random.IntN(2) {
				w.losslessInAllReplicas(time.Duration(w.random.IntN(2)*w.random.IntN(40))*time.Millisecond, ingress)
				w.agents[anyOf()].hung = true
				w.losslessInAllReplicas(time.Duration(w.random.IntN(2))*time.Duration(w.random.IntN(1500))*time.Millisecond, ingress)
			}
			w.losslessInAllReplicas(5*time.Second, ingress)
		})
	}
}

// losslessInAllReplicas is losslessFor with enough connections to reach each replica. Only a break excuses a loss, and nothing a loop.
func (w *world) losslessInAllReplicas(d time.Duration, ingress string) {
	w.Helper()
	end, walked := w.clock.Add(d), uint64(0)
	w.runUntil(func() bool {
		var told uint64
		for _, agent := range w.agents {
			told += agent.desired.Generation
		}
		for _, form := range w.disk.State.Flows["x"].Forms() {
			w.announcedBreak = w.announcedBreak || slices.ContainsFunc(form.VNFs, func(vnf state.VNF) bool { return vnf.Server == "" })
		}
		for port := uint16(0); port < 12 && told != walked; port++ {
			if err := w.sendFrom(port, "x", ingress); err != nil && (strings.Contains(err.Error(), "loop") || !w.announcedBreak) {
				w.Fatalf("a packet is lost: %v, after %v", err, w.events)
			}
		}
		walked = told
		return !w.clock.Before(end)
	})
}
