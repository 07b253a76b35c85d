package plan_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"mvdp/agent/api"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

func TestMain(m *testing.M) {
	// The same cases on every run, unless flags say otherwise.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "200", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// The servers are small, so that most changes need waves, and some a detour or a break.
var (
	testCapacity = map[string]struct{ cores, memory int }{"s1": {2, 4}, "s2": {3, 4}, "s3": {2, 6}, "s4": {1, 3}}
	testMemory   = map[string]int{"a": 1, "b": 2, "c": 1}
)

func drawFile(t *rapid.T) string {
	var file strings.Builder
	servers := []string{"s1", "s2", "s3", "s4"}[:rapid.IntRange(3, 4).Draw(t, "servers")]
	fmt.Fprintf(&file, "carriage: %s\nservers:\n", rapid.SampledFrom([]string{"nsh", "nsh", "nsh", "mac"}).Draw(t, "carriage"))
	for _, name := range servers {
		fmt.Fprintf(&file, "- {name: %s, price: %d, capacity: {cores: %d, memory: %dGiB}}\n",
			name, rapid.IntRange(1, 3).Draw(t, "price"), testCapacity[name].cores, testCapacity[name].memory)
	}
	file.WriteString("functions:\n")
	for _, name := range []string{"a", "b", "c"} {
		fmt.Fprintf(&file, "- {name: %s, replicas: %d, args: [%s], avoid: [%s], demand: {cores: %d, memory: %dGiB}}\n", name,
			rapid.SampledFrom(map[string][]int{"a": {1, 1, 1, 2}, "b": {1}, "c": {1, 1, 2, 3}}[name]).Draw(t, "replicas"),
			rapid.SampledFrom([]string{"x", "x", "x", "y"}).Draw(t, "args"), rapid.SampledFrom([]string{"", "", "s1", "s2"}).Draw(t, "avoid"),
			rapid.SampledFrom(map[string][]int{"a": {1}, "b": {1, 1, 2}, "c": {0}}[name]).Draw(t, "cores"), testMemory[name])
	}
	file.WriteString("flows:\n")
	ports := rapid.Permutation([]int{1, 2, 3}).Draw(t, "ports")
	for i := range rapid.IntRange(1, 3).Draw(t, "flows") {
		chain := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "a", "b", "c"}), 1, 3).Draw(t, "chain")
		fmt.Fprintf(&file, "- {name: f%d, chain: [%s], spread: %t, match: {protocol: udp, destination_port: %d}%s%s%s}\n",
			i, strings.Join(chain, ", "), rapid.Bool().Draw(t, "spread"), ports[i],
			rapid.SampledFrom([]string{"", ", ingress: [s1]", ", ingress: [s2, s3]"}).Draw(t, "ingress"),
			rapid.SampledFrom([]string{"", "", ", egress: {server: s1}", ", egress: {server: s3}"}).Draw(t, "egress"),
			rapid.SampledFrom([]string{"", "", ", symmetric: true, replies: {port: 1, mac: '02:00:00:00:00:09'}"}).Draw(t, "symmetric"))
	}
	return file.String()
}

func drawRequest(t *rapid.T, s *state.State) plan.Request {
	var request plan.Request
	switch kind := rapid.IntRange(0, 5).Draw(t, "kind"); {
	case len(s.Flows) > 0 && kind == 0:
		request.Drain = []string{rapid.SampledFrom([]string{"s1", "s2", "s3"}).Draw(t, "drained")}
	case len(s.Flows) > 0 && kind == 1:
		request.Options.MaxMoves, request.Options.AllowBreaks = 10, true
	default:
		request.Deployment = parse(t, drawFile(t))
		request.Inventories = machinesFor(request.Deployment)
	}
	return request
}

func TestEveryStepOfEveryChangeIsSafe(t *testing.T) {
	seen := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		s := state.New()
		for range 5 {
			p, err := plan.Make(context.Background(), s, drawRequest(t, s))
			if refusal := (*service.Error)(nil); errors.As(err, &refusal) && strings.Contains(refusal.Message, "placement") {
				continue
			} else if err != nil {
				t.Fatal(err)
			}
			shown := report.Plan(p, false)
			if failAt := rapid.IntRange(-6, 1).Draw(t, "failing wave"); playThrough(t, s, p, shown, failAt) {
				checkArrivedAt(t, s, shown)
				seen["waves"] += min(1, shown.Changes.Waves/2)
				for _, vnf := range slices.Concat(shown.VNFs, shown.Stopped) {
					seen["replica: "+string(vnf.Change)] += min(1, vnf.Replica)
				}
				seen["breaks"] += shown.Changes.Breaks
				seen["renumbered"] += len(slices.DeleteFunc(shown.VNFs, func(v service.PlannedVNF) bool { return v.Change != service.Keep || v.ID == v.Position }))
				seen["moves"] += shown.Changes.Move
			} else {
				seen["abandoned"]++
			}
		}
	})
	for _, kind := range []string{"waves", "breaks", "moves", "renumbered", "abandoned", "replica: start", "replica: move", "replica: keep", "replica: stop"} {
		if seen[kind] == 0 {
			t.Errorf("no case had %s", kind)
		}
	}
}

// playThrough checks each step of a plan, and reports whether it got to the end without being abandoned.
func playThrough(t *rapid.T, s *state.State, p *plan.Plan, shown *service.Plan, failAt int) bool {
	broken := map[string]bool{}
	for _, vnf := range shown.VNFs {
		broken[vnf.Flow] = broken[vnf.Flow] || vnf.Break
	}
	update, undo := p.Begin("test")
	for first, abandoned, completed := networkOf(s), false, false; ; {
		before, senders := networkOf(s), sendersOf(s, broken)
		touched := s.Apply(update)
		after := networkOf(s)
		if err := s.Check(); err != nil {
			t.Fatal(err)
		}
		for name, desired := range after {
			if was, known := before[name]; known && !state.Alike(was, desired) && !slices.Contains(touched, name) {
				t.Fatalf("%s has a new share, and was not reported as touched", name)
			}
		}
		checkFits(t, before, after)
		checkEveryMixtureForwards(t, before, after, senders)
		if len(s.Changes) == 0 {
			swept := state.Update{Remnants: map[uint32]*state.Remnant{}}
			for path := range s.Remnants {
				swept.Remnants[path] = nil
			}
			if s.Apply(swept); abandoned && !completed {
				checkRestored(t, first, networkOf(s))
			}
			return !abandoned
		}
		// Changes proceed side by side, in any order.
		id := rapid.SampledFrom(s.ChangeIDs()).Draw(t, "change")
		if progress := s.Changes[id]; progress.Wave == failAt && progress.Stage == state.Starting {
			update, abandoned = rollout.Abandon(s, id, undo), true
		} else {
			update, completed = rollout.Advance(s, id, nil), true
		}
	}
}

// sendersOf returns the running chains that the plan does not say it interrupts.
func sendersOf(s *state.State, broken map[string]bool) []*state.Chain {
	var chains []*state.Chain
	for name, flow := range s.Flows {
		whole := flow.Live != nil && !broken[name]
		if whole && !slices.ContainsFunc(flow.Live.VNFs, func(vnf state.VNF) bool { return vnf.Server == "" }) {
			chains = append(chains, flow.Live)
		}
	}
	return chains
}

// checkFits counts the VNFs of both steps together, since the new start before the old have exited.
func checkFits(t *rapid.T, before, after network) {
	for name, desired := range after {
		if err := desired.Steering.Validate(); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		vnfs := slices.Clone(desired.VNFs)
		for _, vnf := range before[name].VNFs {
			if !after.runs(visit{name, vnf}) {
				vnfs = append(vnfs, vnf)
			}
		}
		memory, owners := 0, map[string]bool{}
		for _, vnf := range vnfs {
			memory += testMemory[vnf.Run]
			claims := []string{fmt.Sprint("service ", vnf.ServiceID)}
			for _, cpu := range (&state.VNF{CoreList: vnf.CoreList}).CPUs() {
				claims = append(claims, fmt.Sprint("CPU ", cpu))
			}
			for _, claim := range claims {
				if owners[claim] {
					t.Fatalf("%s of %s has two owners: %+v", claim, name, vnfs)
				}
				owners[claim] = true
			}
		}
		if cores := len(owners) - len(vnfs); memory > testCapacity[name].memory || cores > testCapacity[name].cores {
			t.Fatalf("%s is overbooked: %+v", name, vnfs)
		}
	}
}

// checkEveryMixtureForwards tries each set of agents that could have taken a step before the others.
func checkEveryMixtureForwards(t *rapid.T, before, after network, chains []*state.Chain) {
	names := slices.Sorted(maps.Keys(after))
	for ahead := range 1 << len(names) {
		mixture := maps.Clone(before)
		for i, name := range names {
			if ahead&(1<<i) != 0 {
				mixture[name] = after[name]
			}
		}
		for _, chain := range chains {
			for _, packet := range connections(chain, min(3, 2*len(chain.VNFs)-2*len(chain.Flow.Chain)+1)) {
				for _, ingress := range chain.Ingress {
					checkForwards(t, before, mixture, after, chain, ingress, packet)
				}
				for _, ingress := range chain.ReplyIngress {
					checkForwards(t, before, mixture, after, chain, ingress, packet.Reversed())
				}
				checkInFlight(t, before, mixture, after, chain, packet)
			}
		}
	}
}

func checkForwards(t *rapid.T, before, mixture, after network, chain *state.Chain, ingress string, packet steering.Packet) {
	admits := func(n network) bool {
		for _, classifier := range n[ingress].Steering.Classifiers {
			if classifier.Path == chain.Path && classifier.Match.Contains(packet) {
				return true
			}
		}
		return false
	}
	if !admits(before) || !admits(after) {
		return // the file itself turns these packets away
	}
	visits, _, err := mixture.trace(ingress, packet)
	if err != nil {
		t.Fatalf("a packet of %s from %s is lost: %v", chain.Flow.Name, ingress, err)
	}
	for _, v := range visits {
		if !before.runs(v) || v.Flow != chain.Flow.Name {
			t.Fatalf("a packet of %s reaches %+v, which is not its own or may not have started", chain.Flow.Name, v)
		}
	}
}

// checkInFlight follows a packet out of each VNF that ran before a step. That includes
// one that the step stops, whose agent keeps its Service until it has emptied.
func checkInFlight(t *rapid.T, before, mixture, after network, chain *state.Chain, packet steering.Packet) {
	remains := false
	for _, desired := range after {
		remains = remains || slices.ContainsFunc(desired.VNFs, func(vnf api.VNF) bool { return vnf.Flow == chain.Flow.Name })
	}
	for _, vnf := range chain.Placed() {
		held := steering.Service{ID: vnf.ServiceID, Hop: steering.Hop{Path: chain.Path, Position: vnf.ID}}
		if remains && slices.Contains(before[vnf.Server].Steering.Services, held) {
			if _, _, err := mixture.follow(vnf.Server, steering.Hop{Path: chain.Path, Position: vnf.ID + 1}, packet); err != nil {
				t.Fatalf("a packet of %s that is in %+v is lost: %v", chain.Flow.Name, vnf, err)
			}
		}
	}
}

func checkRestored(t *rapid.T, first, last network) {
	for name, desired := range last {
		if was := first[name]; len(was.VNFs)+len(desired.VNFs) > 0 && !state.Alike(was.VNFs, desired.VNFs) || !state.Alike(was.Steering, desired.Steering) {
			t.Fatalf("taking back the first wave left %s with %+v, not %+v", name, desired, was)
		}
	}
}

// checkArrivedAt holds the end of a change to the plan that was shown, and to there being nothing left to do.
func checkArrivedAt(t *rapid.T, s *state.State, shown *service.Plan) {
	n := networkOf(s)
	var got, want []service.VNF
	for _, chain := range s.Chains() {
		visited := map[int]service.VNF{}
		for _, packet := range connections(chain, 64) {
			visits, exit, err := n.trace(chain.Ingress[0], packet)
			if egress := chain.Flow.Egress.Server; err != nil || egress != "" && exit != egress || len(visits) != len(chain.Flow.Chain) {
				t.Fatalf("%s passes %+v and leaves at %q, not %q: %v", chain.Flow.Name, visits, exit, egress, err)
			}
			for _, ingress := range chain.ReplyIngress {
				back, exit, err := n.trace(ingress, packet.Reversed())
				if slices.Reverse(back); err != nil || !state.Alike(back, visits) || len(chain.Ingress) == 1 && exit != chain.Ingress[0] {
					t.Fatalf("%s passes %+v, and its replies from %s pass %+v and leave at %s: %v", chain.Flow.Name, visits, ingress, back, exit, err)
				}
			}
			for position, v := range visits {
				visited[v.Position] = service.VNF{
					Flow: v.Flow, Position: position, Replica: v.Replica, ID: v.Position, Function: v.Function, Server: v.server, CoreList: v.CoreList, ServiceID: v.ServiceID,
				}
			}
		}
		got = append(got, slices.SortedFunc(maps.Values(visited), func(a, b service.VNF) int { return cmp.Or(a.Position-b.Position, a.Replica-b.Replica) })...)
	}
	running := 0
	for _, desired := range n {
		running += len(desired.VNFs)
	}
	for _, vnf := range shown.VNFs {
		vnf.Replicas = 0
		want = append(want, vnf.VNF)
	}
	if !slices.Equal(got, want) || running != len(want) {
		t.Fatalf("%d VNFs run, and packets pass\n%+v\nwhere the plan has\n%+v", running, got, want)
	}
	if again, _ := mustMake(t, s, plan.Request{}).Begin("test"); len(again.Changes) > 0 {
		t.Fatalf("planning again finds work: %+v", again)
	}
}
