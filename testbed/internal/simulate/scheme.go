package simulate

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sys/unix"
	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement"
)

// A scheme is one way to place a workload.
type scheme struct {
	name, label string
	// style selects its line, which is the same in every figure.
	style     int
	algorithm placement.Algorithm
	overbook  bool
	// enlarged multiplies every capacity by the number of resources, as the paper does for its OPT.
	enlarged bool
	// live keeps from it how many flows will come, as from a controller without expected_flows.
	live bool
	// muted draws it faintly, beside its twin of the same style.
	muted bool
}

var (
	greedy           = scheme{name: "greedy", label: "Greedy", style: 0, algorithm: placement.Greedy}
	offlinePublished = scheme{name: "offline-published", label: "Algorithm 1 as published", style: 1, algorithm: placement.Offline, overbook: true}
	onlinePublished  = scheme{name: "online-published", label: "Algorithm 2 as published", style: 2, algorithm: placement.Online, overbook: true}
	offline          = scheme{name: "offline", label: "Algorithm 1 within capacity", style: 3, algorithm: placement.Offline}
	online           = scheme{name: "online", label: "Algorithm 2 within capacity", style: 4, algorithm: placement.Online}
	priced           = scheme{name: "priced", label: "priced, told the number of flows", style: 5, algorithm: placement.Priced}
	pricedLive       = scheme{name: "priced-live", label: "priced, live", style: 9, algorithm: placement.Priced, live: true}
	auto             = scheme{name: "auto", label: "auto", style: 6, algorithm: placement.Auto}
	opt              = scheme{name: "opt", label: "OPT", style: 7, algorithm: placement.Opt}
	optEnlarged      = scheme{name: "opt-dr", label: "OPT with d·R", style: 8, algorithm: placement.Opt, enlarged: true}

	schemes = []scheme{greedy, offlinePublished, offline, onlinePublished, online, priced, pricedLive, auto, opt, optEnlarged}
)

// A family is the schemes that share a panel. More than four lines could not be told apart.
type family struct {
	title   string
	schemes []scheme
}

var (
	offlineFamily    = family{"Offline, within capacity", []scheme{greedy, offline, auto, opt}}
	onlineFamily     = family{"Online, within capacity", []scheme{greedy, online, priced, pricedLive}}
	overbookedFamily = family{"Beyond capacity, beside Greedy", []scheme{greedy, offlinePublished, onlinePublished, optEnlarged}}
	families         = []family{offlineFamily, onlineFamily, overbookedFamily}
)

// expected is what an online scheme is told of a number of flows.
func (s scheme) expected(flows int) int {
	if s.live {
		return 0
	}
	return flows
}

// An outcome is what one scheme made of one workload.
type outcome struct {
	Scheme string `json:"scheme"`
	Epoch  int    `json:"epoch,omitempty"`
	// Failed means that an offline scheme found no plan. It then counts as refusing every flow.
	Failed bool    `json:"failed,omitempty"`
	Cost   float64 `json:"cost"`
	// Bound is 0 for the schemes that do not find one.
	Bound  float64 `json:"bound,omitempty"`
	Proved bool    `json:"proved,omitempty"`
	// PeakLoad, Overloaded and Excess are against the true capacities. Overloaded is the
	// share of them that are exceeded, and Excess holds (load − R)/R for each of those.
	PeakLoad   float64   `json:"peak_load"`
	Overloaded float64   `json:"overloaded,omitempty"`
	Excess     []float32 `json:"excess,omitempty"`
	Refused    int       `json:"refused,omitempty"`
	Moves      int       `json:"moves,omitempty"`
	// Switches is the mean number that a packet passes between one VNF and the next.
	Switches   float64 `json:"switches,omitempty"`
	Iterations int     `json:"iterations,omitempty"`
	// LinkCost is a part of Cost, and LinkLoad the largest share of any link's speed.
	LinkCost float64 `json:"link_cost,omitempty"`
	LinkLoad float64 `json:"link_load,omitempty"`
	// Seconds is the CPU time of the one thread that placed the workload.
	Seconds float64 `json:"seconds,omitempty"`
}

// A trial is a workload on which schemes are compared.
type trial struct {
	scenario
	// The schemes are given problem, and their plans are judged on actual.
	problem, actual *placement.Problem
	// a is Algorithm 2's parameter, or 0 for its default.
	a float64
}

func (t *trial) measure(ctx context.Context, s scheme) (outcome, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	place := t.placeAtOnce
	if slices.Contains([]placement.Algorithm{placement.Greedy, placement.Online, placement.Priced}, s.algorithm) {
		place = t.placeByArrival
	}
	start := threadTime()
	result, err := place(ctx, s)
	seconds := (threadTime() - start).Seconds()
	switch {
	case ctx.Err() != nil: // a search that was cut short must not be recorded
		return outcome{}, ctx.Err()
	case isRefusal(err):
		return outcome{Scheme: s.name, Failed: true, Refused: len(t.problem.Flows), Seconds: seconds}, nil
	case err != nil:
		return outcome{}, err
	}
	o := t.assess(t.actual, result.Assignment)
	o.Scheme, o.Bound, o.Proved, o.Iterations, o.Seconds = s.name, result.LowerBound, result.Optimal, result.Iterations, seconds
	return o, nil
}

func isRefusal(err error) bool {
	var refusal *placement.NoFitError
	return errors.As(err, &refusal)
}

// threadTime is the CPU time of the calling thread, which other work on the machine hardly changes.
func threadTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now) // fails only for a clock that does not exist
	return time.Duration(now.Nano())
}

func (t *trial) placeAtOnce(ctx context.Context, s scheme) (*placement.Result, error) {
	p, o := *t.problem, placement.Options{Algorithm: s.algorithm, Overbook: s.overbook, Workers: 1}
	if s.algorithm == placement.Opt {
		o.Effort = t.OptEffort
	}
	if s.enlarged {
		p.Servers = slices.Clone(p.Servers)
		for i := range p.Servers {
			p.Servers[i].Capacity = floats.ScaleTo(make([]float64, len(p.Resources)), float64(len(p.Resources)), p.Servers[i].Capacity)
		}
	}
	return placement.Solve(ctx, &p, o)
}

// placeByArrival goes on after a refusal, where placement.Solve would stop.
func (t *trial) placeByArrival(ctx context.Context, s scheme) (*placement.Result, error) {
	p := t.problem
	placer, err := placement.NewPlacer(p, nil, placement.PlacerOptions{Expected: s.expected(len(p.Flows)), Workers: 1, A: t.a, Overbook: s.overbook})
	if err != nil {
		return nil, err
	}
	assignment := slices.Repeat([]int{placement.Unplaced}, len(p.VNFs))
	for _, flow := range p.Flows {
		servers, err := placer.AdmitFlow(ctx, chainOf(p, flow), flow, s.algorithm)
		if err != nil && !isRefusal(err) {
			return nil, err
		}
		copy(assignment[flow.First:], servers)
	}
	return &placement.Result{Assignment: assignment}, nil
}

func chainOf(p *placement.Problem, flow placement.Flow) []placement.Kind {
	chain := make([]placement.Kind, flow.Length)
	for position := range chain {
		chain[position] = p.Kinds[p.VNFs[flow.First+position]]
	}
	return chain
}

// assess recomputes cost and loads from an assignment, trusting nothing else that a scheme says.
func (s scenario) assess(p *placement.Problem, assignment []int) outcome {
	evaluation := placement.Evaluate(withoutRefused(p, assignment), assignment)
	o := outcome{Cost: evaluation.Cost, PeakLoad: evaluation.PeakLoad}
	o.assessLinks(p, evaluation)
	for _, v := range evaluation.Violations {
		if v.Rule == placement.RuleCapacity {
			o.Excess = append(o.Excess, float32(evaluation.Loads[v.Server][v.Resource]/p.Servers[v.Server].Capacity[v.Resource]-1))
		}
	}
	o.Overloaded = float64(len(o.Excess)) / float64(len(p.Servers)*len(p.Resources))
	hops, switches := 0, 0
	for _, flow := range p.Flows {
		servers := assignment[flow.First : flow.First+flow.Length]
		if servers[0] == placement.Unplaced {
			o.Refused++
			continue
		}
		for position := 1; position < len(servers); position++ {
			hops, switches = hops+1, switches+s.switchesBetween(servers[position-1], servers[position])
		}
	}
	o.Switches = float64(switches) / float64(max(1, hops))
	return o
}
