package plan

import (
	"context"
	"errors"
	"maps"
	"slices"

	"mvdp/controller/placement"
)

// AutoStoodIn is the note on a placement that was asked of opt, and is auto's.
const AutoStoodIn = "this placement is auto's: the problem is too large for opt, or its solver stopped with nothing better"

// place gives every VNF a server: afresh where nothing runs, and otherwise as close as can be to what does.
func (p *Plan) place(ctx context.Context, request Request) error {
	open, current := p.problem.Without(p.closed), p.current()
	if len(request.Shun) > 0 {
		return p.salvage(ctx, current, request.Shun)
	}
	solve := request.Solve
	if solve == nil {
		solve = placement.Solve
	}
	var err error
	if !slices.ContainsFunc(current, func(server int) bool { return server != placement.Unplaced }) {
		p.result, err = solve(ctx, open, request.Options.Options)
		if err == nil && request.Options.Algorithm == placement.Opt && p.result.Algorithm == placement.Auto {
			p.notes = append(p.notes, AutoStoodIn)
		}
	} else if err = p.revise(ctx, open, current, request); err == nil && request.Compare && !p.result.Optimal {
		p.compare(ctx, open, request.Options.Options)
	}
	var noFit *placement.NoFitError
	switch {
	case !errors.As(err, &noFit):
		return err
	case request.Salvage:
		return p.salvage(ctx, current, nil)
	default:
		return p.explainNoFit(open, noFit)
	}
}

// current returns the server that each VNF runs on. One whose place in the chain goes to another function counts as new.
func (p *Plan) current() []int {
	current := make([]int, 0, len(p.problem.VNFs))
	for f, chain := range p.after {
		for position, step := range chain.Flow.Chain {
			server := placement.Unplaced
			if vnf := p.before[f].at(position); vnf != nil && (vnf.Function == step.Function || p.sameProgram(vnf, step.Function)) {
				server = p.serverOf(vnf)
			}
			current = append(current, server)
		}
	}
	return current
}

func (m *model) sameProgram(vnf *VNF, function string) bool {
	return vnf.Run == m.functions[function].Run && slices.Equal(vnf.Args, m.functions[function].Args)
}

func (p *Plan) revise(ctx context.Context, open *placement.Problem, current []int, request Request) error {
	revision, err := placement.Revise(ctx, open, current, request.Options)
	if err != nil {
		return err
	}
	p.result, p.moves = &revision.Result, map[int]placement.MoveReason{}
	for _, move := range revision.Moves {
		p.moves[move.VNF] = move.Reason
	}
	if request.Budget > 0 {
		p.cutShort(revision, request.Budget)
	}
	if request.Solve != nil {
		p.notes = append(p.notes, "--solver was not used: it places a whole deployment, and here what runs stays put")
	}
	return nil
}

// cutShort keeps only the first few moves. It goes past the budget where stopping there would
// leave a server that has taken a VNF overfull, or with two of a spread flow, as half a swap does.
func (p *Plan) cutShort(revision *placement.Revision, budget int) {
	for kept := budget; kept < len(revision.Moves); kept++ {
		assignment := slices.Clone(revision.Assignment)
		for _, move := range revision.Moves[kept:] {
			assignment[move.VNF] = move.From
		}
		harms := func(v placement.Violation) bool {
			return slices.ContainsFunc(revision.Moves[:kept], func(move placement.Move) bool { return move.To == v.Server })
		}
		if !slices.ContainsFunc(placement.Evaluate(p.problem, assignment).Violations, harms) {
			p.settleFor(assignment)
			return
		}
	}
}

// compare is only for information, so a solver that finds nothing is no failure.
func (p *Plan) compare(ctx context.Context, open *placement.Problem, options placement.Options) {
	const noticeable = 1e-9
	options.SkipBound = true
	if free, err := placement.Solve(ctx, open, options); err == nil && p.result.Cost-free.Cost > noticeable*p.result.Cost {
		p.stayingCost = p.result.Cost - free.Cost
	}
}

// salvage mends, flow by flow, as many chains as there is room for. The rest stay where they were.
func (p *Plan) salvage(ctx context.Context, assignment []int, shun []string) error {
	placer, err := placement.NewPlacer(p.problem, assignment, placement.PlacerOptions{Closed: p.closed})
	if err != nil {
		return err
	}
	held := map[string]struct{}{}
	for _, name := range shun {
		if server, listed := p.index[name]; listed {
			placer.SetClosed(server, true)
		}
		maps.Copy(held, p.state.involved[name])
	}
	p.moves = map[int]placement.MoveReason{}
	for f, flow := range p.problem.Flows {
		stranded, kinds := p.strandedOf(flow, assignment)
		if _, waits := held[p.after[f].Flow.Name]; waits || len(stranded) == 0 {
			continue
		}
		servers, err := placer.Admit(ctx, kinds, flow.Spread, placement.Greedy)
		if err != nil {
			continue
		}
		for i, vnf := range stranded {
			assignment[vnf], p.moves[vnf] = servers[i], placement.MoveForbidden
		}
	}
	if slices.Contains(assignment, placement.Unplaced) {
		return errors.New("there is no room to start the VNFs that have no server")
	}
	p.settleFor(assignment)
	return nil
}

// settleFor takes a placement that is only better than what runs, and so has no bound.
func (p *Plan) settleFor(assignment []int) {
	evaluation := placement.Evaluate(p.problem, assignment)
	p.result = &placement.Result{Assignment: assignment, Cost: evaluation.Cost, PeakLoad: evaluation.PeakLoad}
}

// strandedOf returns a flow's VNFs that have no live server, with kinds that keep them from their peers if it is spread.
func (p *Plan) strandedOf(flow placement.Flow, assignment []int) (stranded []int, kinds []placement.Kind) {
	var peers []int
	for vnf := flow.First; vnf < flow.First+flow.Length; vnf++ {
		if server := assignment[vnf]; server == placement.Unplaced || p.servers[server].Lost {
			stranded, kinds = append(stranded, vnf), append(kinds, p.problem.Kinds[p.problem.VNFs[vnf]])
		} else if flow.Spread {
			peers = append(peers, server)
		}
	}
	if len(stranded) == 0 {
		return nil, nil
	}
	chain := placement.Problem{Servers: p.problem.Servers, Kinds: kinds}
	return stranded, chain.Without(peers).Kinds
}
