package plan_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"mvdp/agent/api"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
)

// crowd is a cheap and a dear server, both large, with some flows of one VNF each.
func crowd(flows int, demand string) string {
	text := fmt.Sprintf(`servers:
- {name: cheap, capacity: {cores: 100, memory: 100GiB}}
- {name: dear, price: 2, capacity: {cores: 100, memory: 100GiB}}
functions: [{name: a, demand: {%s}}]
flows:
`, demand)
	for i := range flows {
		text += fmt.Sprintf("- {name: f%d, chain: [a]}\n", i)
	}
	return text
}

func TestPlatformLimits(t *testing.T) {
	for name, c := range map[string]struct {
		demand   string
		platform *api.Platform
		onCheap  int
	}{
		"30 VNFs with cores, on an unseen host":     {"cores: 1", nil, 30},
		"30 VNFs with cores, on any platform":       {"cores: 1", &api.Platform{}, 30},
		"VNFs without cores, on an unseen host":     {"memory: 1MiB", nil, 40},
		"VNFs without cores, where IDs do not end":  {"memory: 1MiB", &api.Platform{}, 40},
		"VNFs without cores, where IDs end at 31":   {"memory: 1MiB", &api.Platform{MaxServiceID: 31}, 30},
		"fewer IDs than OpenNetVM has":              {"cores: 1", &api.Platform{MaxServiceID: 25}, 24},
		"CPUs 4 to 63 hold 20 VNFs of three cores":  {"cores: 3", &api.Platform{MaxCPU: 63}, 20},
		"the platform's hugepages count for memory": {"memory: 4GiB", &api.Platform{HugepageBytes: 8 << 30}, 23},
	} {
		t.Run(name, func(t *testing.T) {
			request := plan.Request{Deployment: parse(t, crowd(40, c.demand))}
			if c.platform != nil {
				request.Inventories = machinesFor(request.Deployment)
				for _, inventory := range request.Inventories {
					inventory.Platform, inventory.MemoryBytes = *c.platform, 100<<30
				}
			}
			shown := report.Plan(mustMake(t, state.New(), request), false)
			if got := shown.Servers[0].VNFs; got != c.onCheap {
				t.Errorf("the cheap server has %d VNFs, want %d", got, c.onCheap)
			}
			for _, vnf := range shown.VNFs {
				if vnf.CoreList != "" && (vnf.ServiceID < 2 || vnf.ServiceID > 31) {
					t.Errorf("%+v has a service ID that OpenNetVM lacks", vnf)
				}
			}
		})
	}
}

func TestTooManyVNFsNameTheLimit(t *testing.T) {
	_, err := plan.Make(t.Context(), state.New(), plan.Request{Deployment: parse(t, crowd(61, "cores: 1"))})
	if cli.Status(err) != cli.ExitNoFit || !strings.Contains(err.Error(), "needs 61 service IDs for VNFs with cores and the servers offer 60") {
		t.Errorf("got %v", err)
	}
}

// swap has two full servers, and a function kept to each.
func swap(first, second, more string) string {
	return fmt.Sprintf(`servers:
- {name: s1, capacity: {cores: 1}}
- {name: s2, capacity: {cores: 1}}
%s
functions:
- {name: a, demand: {cores: 1}, avoid: [%s]}
- {name: b, demand: {cores: 1}, avoid: [%s]}
flows: [{name: x, chain: [a]}, {name: y, chain: [b]}]`, more, first, second)
}

func TestASwapOnFullServersSaysThatItNeedsABreak(t *testing.T) {
	s := state.New()
	deploy(t, s, swap("s2", "s1", ""))
	shown, events := deploy(t, s, swap("s1", "s2", ""))
	if want := (service.Changes{Move: 2, Breaks: 1, Waves: 3}); shown.Changes != want {
		t.Errorf("got %#v, want %#v", shown.Changes, want)
	}
	if len(shown.Warnings) != 1 || !strings.Contains(shown.Warnings[0], "y/0 must stop before starting again") {
		t.Errorf("warnings: %q", shown.Warnings)
	}
	var messages []string
	for _, event := range events {
		messages = append(messages, event.Flow+" "+event.Message)
	}
	want := []string{
		"y stopped on s2 before its successor could start by apply: it is no longer allowed on s2",
		"x moved from s1 to s2 by apply: it is no longer allowed on s1",
		"y started again on s1 by apply: it is no longer allowed on s2",
	}
	if !slices.Equal(messages, want) {
		t.Errorf("events: %q", messages)
	}
}

func TestAReplacementOnAFullServerGoesByWayOfAnother(t *testing.T) {
	file := func(args string) string {
		return `servers: [{name: full, capacity: {cores: 2}}, {name: spare, price: 5, capacity: {cores: 1}}]
functions: [{name: a, args: [` + args + `], demand: {cores: 1}}]
flows: [{name: x, chain: [a, a]}]`
	}
	s := state.New()
	deploy(t, s, file("old"))
	shown, _ := deploy(t, s, file("new"))
	if want := (service.Changes{Replace: 2, Waves: 3}); shown.Changes != want {
		t.Errorf("got %#v, want %#v", shown.Changes, want)
	}
}

func TestWhatRunsStaysPutAndADrainedIngressMoves(t *testing.T) {
	file := func(price int) string {
		return fmt.Sprintf(`servers: [{name: s1, price: %d, capacity: {cores: 2}}, {name: s2, price: 2, capacity: {cores: 2}}]
functions: [{name: a, demand: {cores: 1}}]
flows: [{name: x, chain: [a]}]`, price)
	}
	s := state.New()
	deploy(t, s, file(1))
	if shown, _ := deploy(t, s, file(5)); shown.Changes.Any() || shown.Cost != 5 || shown.StayingCost != 3 {
		t.Errorf("a new price gives %+v", shown)
	}
	after := mustMake(t, s, plan.Request{Drain: []string{"s1"}}).After[0]
	if after.VNFs[0].Server != "s2" || !slices.Equal(after.Entrances(), []string{"s2", "s1"}) {
		t.Errorf("draining the ingress gives %+v", after)
	}
}

func TestAVNFLeavesACoreThatTheHostNoLongerOffers(t *testing.T) {
	s := state.New()
	deploy(t, s, crowd(2, "cores: 1"))
	narrower := machine("cheap", 104)
	narrower.CPUs[4].Allowed = false
	vnfs := report.Plan(mustMake(t, s, plan.Request{Inventories: map[string]*api.Inventory{"cheap": narrower}}), false).VNFs
	if vnfs[0].Change != service.Replace || vnfs[0].CoreList != "6" || vnfs[1].Change != service.Keep {
		t.Errorf("got %+v", vnfs)
	}
}

func TestAFunctionIsKeptToTheServersThatHaveItsProgram(t *testing.T) {
	request := plan.Request{Deployment: parse(t, crowd(1, "cores: 1"))}
	request.Inventories = machinesFor(request.Deployment)
	request.Inventories["cheap"].Platform.Catalogue = nil
	if p := mustMake(t, state.New(), request); p.After[0].VNFs[0].Server != "dear" || p.MissingPrograms() != nil {
		t.Errorf("placed as %+v", p.After[0].VNFs)
	}
	request.Inventories["dear"].Platform.Catalogue = nil
	if missing := mustMake(t, state.New(), request).MissingPrograms(); len(missing) != 1 {
		t.Errorf("a program that no server has gives %q", missing)
	}
}

func TestSalvageMendsTheChainsThatFit(t *testing.T) {
	s := state.New()
	deploy(t, s, `servers: [{name: s1, capacity: {cores: 3}}, {name: s2, price: 2, capacity: {cores: 1}}]
functions: [{name: a, demand: {cores: 1}}]
flows: [{name: long, chain: [a, a]}, {name: short, chain: [a]}]`)
	lost := *s.Servers["s1"]
	lost.Lost = true
	s.Apply(state.Update{Servers: map[string]*state.Server{"s1": &lost}})
	shown := report.Plan(mustMake(t, s, plan.Request{Salvage: true}), false)
	if moved := shown.VNFs[2]; shown.Changes.Move != 1 || moved.Server != "s2" || moved.Reason != "s1 is lost" {
		t.Errorf("got %+v", shown.VNFs)
	}
}

func TestABudgetBoundsEvenTheMovesOffAnOverfullServer(t *testing.T) {
	s := state.New()
	deploy(t, s, crowd(10, "memory: 1GiB"))
	request := plan.Request{Deployment: parse(t, crowd(10, "memory: 20GiB"))}
	for budget, want := range map[int]int{0: 5, 2: 2, 9: 5} {
		if request.Budget = budget; report.Plan(mustMake(t, s, request), false).Changes.Move != want {
			t.Errorf("a budget of %d does not give %d moves", budget, want)
		}
	}
}

func TestAnOverbookedPlanStillGivesEveryVNFACore(t *testing.T) {
	request := plan.Request{Deployment: parse(t, strings.ReplaceAll(crowd(8, "cores: 1"), "cores: 100", "cores: 4"))}
	request.Deployment.Servers[1].Price = 100
	request.Options.Algorithm, request.Options.Overbook = placement.Online, true
	shown := report.Plan(mustMake(t, state.New(), request), false)
	if shown.PeakLoad <= 1 || len(shown.Warnings) != 1 || slices.ContainsFunc(shown.VNFs, func(v service.PlannedVNF) bool { return v.CoreList == "" }) {
		t.Errorf("got %+v", shown)
	}
}

// BenchmarkBarePlan is this package's share of `controller plan`: all but reading the file, solving and printing.
func BenchmarkBarePlan(b *testing.B) {
	for _, vnfs := range []int{40_000, 400_000} {
		b.Run(fmt.Sprint(vnfs), func(b *testing.B) {
			d := &spec.Deployment{Functions: []spec.Function{{Name: "a", Run: "a"}}}
			d.Functions[0].Demand = spec.Amounts{"cpu": 1}
			for i := range vnfs / 50 {
				d.Servers = append(d.Servers, spec.Server{Name: fmt.Sprint("s", i), Price: 1, Capacity: spec.Amounts{"cpu": 64}})
			}
			for i := range vnfs / 8 {
				d.Flows = append(d.Flows, spec.Flow{Name: fmt.Sprint("f", i), Chain: slices.Repeat([]spec.Step{{Function: "a"}}, 8)})
			}
			result := &placement.Result{Assignment: make([]int, vnfs)}
			for i := range result.Assignment {
				result.Assignment[i] = i % len(d.Servers)
			}
			solved := func(context.Context, *placement.Problem, placement.Options) (*placement.Result, error) {
				return result, nil
			}
			b.ReportAllocs()
			for b.Loop() {
				report.Plan(mustMake(b, state.New(), plan.Request{Deployment: d, Solve: solved}), false)
			}
		})
	}
}

func TestOverbookingWarnsOfABrokenSpread(t *testing.T) {
	request := plan.Request{Deployment: parse(t, strings.Replace(crowd(1, "cores: 1"), "chain: [a]", "chain: [a, a], spread: true", 1))}
	request.Options.Algorithm, request.Options.Overbook = placement.Online, true
	if shown := report.Plan(mustMake(t, state.New(), request), false); !strings.Contains(fmt.Sprint(shown.Warnings), "a spread flow on one server") {
		t.Errorf("%+v", shown)
	}
}
