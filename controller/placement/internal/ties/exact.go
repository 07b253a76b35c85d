package ties

import (
	"context"
	"math"
	"slices"

	"mvdp/controller/placement/internal/branchprice"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

const (
	// tinyPairs bounds the VNFs times servers of a problem whose ties go to the exact method, for a few milliseconds of work.
	tinyPairs, exactWork = 160, 4_000_000
	// penaltyShare is the share of a placement's cost that one hop of every flow is charged there.
	penaltyShare = 1e-5
)

// Settle is Gather for all VNFs. On a tiny problem it goes on to ask the exact method, with a small penalty on each hop,
// which finds what takes several moves at once.
func Settle(ctx context.Context, p *model.Problem, assignment []int) {
	Gather(ctx, p, assignment, nil)
	if len(p.VNFs)*len(p.Servers) > tinyPairs || !slices.ContainsFunc(p.Flows, canGather) ||
		!slices.ContainsFunc(model.Ways(p, assignment), func(way model.Way) bool { return way.Hops > 0 }) {
		return
	}
	cost := model.Evaluate(p, assignment).Cost
	in := model.NewInstance(withHopPenalty(p, penaltyShare*max(math.Abs(cost), model.Negligible)))
	if in.Routes == nil || !branchprice.Suits(in) {
		return
	}
	ceiling := model.Ceiling(in)
	answer := branchprice.Search(in, branchprice.Options{Start: assignment, Bound: -ceiling, Ceiling: ceiling}, parallel.NewBudget(ctx, exactWork))
	if answer.Assignment != nil && model.Evaluate(p, answer.Assignment).Cost <= cost+1e-15*math.Abs(cost) {
		copy(assignment, answer.Assignment)
		Gather(ctx, p, assignment, nil)
	}
}

// withHopPenalty adds a cost to every server's uplink, which comes to penalty if each flow crosses once. Every placement pays it
// alike on the way in and out, so they differ only by what they send between servers.
func withHopPenalty(p *model.Problem, penalty float64) *model.Problem {
	penalized, gbps := *p, 0.0
	penalized.Network = &model.Network{Uplinks: slices.Clone(model.TreeOf(p))}
	for _, flow := range p.Flows {
		gbps += model.NewRoute(flow).Charged()
	}
	if gbps == 0 {
		// No flow states a rate, so all count alike, and none loads a link.
		penalized.Flows, gbps = slices.Clone(p.Flows), float64(len(p.Flows))
		for f, flow := range p.Flows {
			traffic := *model.NewRoute(flow).Traffic
			traffic.Gbps, penalized.Flows[f].Traffic = 1, &traffic
		}
		for node, uplink := range penalized.Network.Uplinks {
			penalized.Network.Uplinks[node] = model.Uplink{To: uplink.To, Latency: uplink.Latency}
		}
	}
	for server := range p.Servers {
		penalized.Network.Uplinks[server].Cost += penalty / gbps
	}
	return &penalized
}
