package plan

import (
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

	"mvdp/controller/internal/service"
)

func TestMain(m *testing.M) {
	// The same cases on every run, unless flags say otherwise.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300", "rapid.nofailfile": "true"} {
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
	file.WriteString("servers:\n")
	for _, name := range servers {
		fmt.Fprintf(&file, "- {name: %s, price: %d, capacity: {cores: %d, memory: %dGiB}}\n",
			name, rapid.IntRange(1, 3).Draw(t, "price"), testCapacity[name].cores, testCapacity[name].memory)
	}
	file.WriteString("functions:\n")
	for _, name := range []string{"a", "b", "c"} {
		fmt.Fprintf(&file, "- {name: %s, args: [%s], avoid: [%s], demand: {cores: %d, memory: %dGiB}}\n", name,
			rapid.SampledFrom([]string{"x", "x", "x", "y"}).Draw(t, "args"), rapid.SampledFrom([]string{"", "", "s1", "s2"}).Draw(t, "avoid"),
			rapid.SampledFrom(map[string][]int{"a": {1}, "b": {1, 1, 2}, "c": {0}}[name]).Draw(t, "cores"), testMemory[name])
	}
	file.WriteString("flows:\n")
	ports := rapid.Permutation([]int{1, 2, 3}).Draw(t, "ports")
	for i := range rapid.IntRange(1, 3).Draw(t, "flows") {
		chain := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "a", "b", "c"}), 1, 3).Draw(t, "chain")
		fmt.Fprintf(&file, "- {name: f%d, chain: [%s], spread: %t, match: {protocol: udp, destination_port: %d}%s%s}\n",
			i, strings.Join(chain, ", "), rapid.Bool().Draw(t, "spread"), ports[i],
			rapid.SampledFrom([]string{"", ", ingress: [s1]", ", ingress: [s2, s3]"}).Draw(t, "ingress"),
			rapid.SampledFrom([]string{"", "", ", egress: {server: s1}", ", egress: {server: s3}"}).Draw(t, "egress"))
	}
	return file.String()
}

func drawRequest(t *rapid.T, state *State) Request {
	var request Request
	switch kind := rapid.IntRange(0, 5).Draw(t, "kind"); {
	case len(state.Flows) > 0 && kind == 0:
		request.Drain = rapid.SampledFrom([]string{"s1", "s2", "s3"}).Draw(t, "drained")
	case len(state.Flows) > 0 && kind == 1:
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
		state := NewState()
		for range 5 {
			p, err := Make(context.Background(), state, drawRequest(t, state))
			if refusal := (*service.Error)(nil); errors.As(err, &refusal) && strings.Contains(refusal.Message, "placement") {
				continue
			} else if err != nil {
				t.Fatal(err)
			}
			report := p.Report(false)
			if failAt := rapid.IntRange(-6, 1).Draw(t, "failing wave"); playThrough(t, state, p, report, failAt) {
				checkArrivedAt(t, state, report)
				seen["waves"] += min(1, report.Changes.Waves/2)
				seen["breaks"] += report.Changes.Breaks
				seen["moves"] += report.Changes.Move
			} else {
				seen["abandoned"]++
			}
		}
	})
	for _, kind := range []string{"waves", "breaks", "moves", "abandoned"} {
		if seen[kind] == 0 {
			t.Errorf("no case had %s", kind)
		}
	}
}

// playThrough checks each step of a plan, and reports whether it got to the end without being abandoned.
func playThrough(t *rapid.T, state *State, p *Plan, report *service.Plan, failAt int) bool {
	broken := map[string]bool{}
	for _, vnf := range report.VNFs {
		broken[vnf.Flow] = broken[vnf.Flow] || vnf.Break
	}
	update, undo := p.Begin("test")
	for first, abandoned := networkOf(state), false; ; {
		before, senders := networkOf(state), sendersOf(state, broken)
		touched := state.Apply(update)
		after := networkOf(state)
		if err := state.Check(); err != nil {
			t.Fatal(err)
		}
		for name, desired := range after {
			if was, known := before[name]; known && !Alike(was, desired) && !slices.Contains(touched, name) {
				t.Fatalf("%s has a new share, and was not reported as touched", name)
			}
		}
		checkFits(t, before, after)
		checkEveryMixtureForwards(t, before, after, senders)
		switch progress := state.Progress; {
		case progress == nil:
			if abandoned && failAt == 0 {
				checkRestored(t, first, after)
			}
			return !abandoned
		case progress.Wave == failAt && progress.Stage == Starting:
			update, abandoned = state.Abandon(undo), true
		default:
			update = state.Advance()
		}
	}
}

// sendersOf returns the running chains that the plan does not say it interrupts.
func sendersOf(state *State, broken map[string]bool) []*Chain {
	var chains []*Chain
	for name, flow := range state.Flows {
		whole := flow.Live != nil && !broken[name]
		for position := range length(flow.Live) {
			whole = whole && flow.Live.at(position) != nil
		}
		if whole {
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
			for _, cpu := range cpusOf(vnf.CoreList) {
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
func checkEveryMixtureForwards(t *rapid.T, before, after network, chains []*Chain) {
	names := slices.Sorted(maps.Keys(after))
	for ahead := range 1 << len(names) {
		mixture := maps.Clone(before)
		for i, name := range names {
			if ahead&(1<<i) != 0 {
				mixture[name] = after[name]
			}
		}
		for _, chain := range chains {
			for _, ingress := range chain.Ingress {
				checkForwards(t, before, mixture, after, chain, ingress)
			}
		}
	}
}

func checkForwards(t *rapid.T, before, mixture, after network, chain *Chain, ingress string) {
	packet := chain.Flow.Packets().Sample()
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

func checkRestored(t *rapid.T, first, last network) {
	for name, desired := range last {
		if was := first[name]; len(was.VNFs)+len(desired.VNFs) > 0 && !Alike(was.VNFs, desired.VNFs) || !Alike(was.Steering, desired.Steering) {
			t.Fatalf("taking back the first wave left %s with %+v, not %+v", name, desired, was)
		}
	}
}

// checkArrivedAt holds the end of a change to the plan that was shown, and to there being nothing left to do.
func checkArrivedAt(t *rapid.T, state *State, report *service.Plan) {
	n := networkOf(state)
	var got, want []service.VNF
	for _, chain := range state.Chains() {
		visits, exit, err := n.trace(chain.Ingress[0], chain.Flow.Packets().Sample())
		if egress := chain.Flow.Egress.Server; err != nil || egress != "" && exit != egress {
			t.Fatalf("%s leaves at %q, not %q: %v", chain.Flow.Name, exit, egress, err)
		}
		for _, v := range visits {
			got = append(got, service.VNF{Flow: v.Flow, Position: v.Position, Function: v.Function, Server: v.server, CoreList: v.CoreList, ServiceID: v.ServiceID})
		}
	}
	running := 0
	for _, desired := range n {
		running += len(desired.VNFs)
	}
	for _, vnf := range report.VNFs {
		want = append(want, vnf.VNF)
	}
	if !slices.Equal(got, want) || running != len(want) {
		t.Fatalf("%d VNFs run, and packets pass\n%+v\nwhere the plan has\n%+v", running, got, want)
	}
	if again, _ := mustMake(t, state, Request{}).Begin("test"); again.Progress.Set {
		t.Fatalf("planning again finds work: %+v", again)
	}
}
