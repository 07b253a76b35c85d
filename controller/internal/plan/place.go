package plan

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/fault"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// StandInNote returns the note on a placement that is auto's, though another algorithm was asked for.
func StandInNote(asked placement.Algorithm) string {
	if asked == placement.Offline {
		return "this placement is auto's: the time limit was too short for the LP that offline rounds"
	}
	return "this placement is auto's: the problem is too large for opt, or its solver stopped with nothing better"
}

// place gives every VNF a server: afresh where nothing runs, and otherwise with as few moves as it can.
func (p *Plan) place(ctx context.Context, request Request) error {
	current := p.current()
	if !p.Options.Overbook {
		p.SetAside(p.State, current)
	}
	open := p.OpenTo(current)
	p.Open = open
	if request.Earlier != nil {
		return p.adopt(request.Earlier, current)
	}
	if len(request.Avoid)+len(request.Shun) > 0 {
		return p.salvage(ctx, current, request)
	}
	solve := request.Solve
	if solve == nil {
		solve = placement.Solve
	}
	var err error
	if !slices.ContainsFunc(current, func(server int) bool { return server != placement.Unplaced }) {
		p.Result, err = solve(ctx, open, request.Options.Options)
		if asked := request.Options.Algorithm; err == nil && asked != "" && p.Result.Algorithm != asked {
			p.Notes = append(p.Notes, StandInNote(asked))
		}
	} else {
		if request.Compare {
			request.Options.TimeLimit -= request.Options.TimeLimit / 2 // the comparison gets the other half
		}
		if err = p.revise(ctx, open, current, request); err == nil && request.Compare && !p.Result.Optimal {
			p.compare(ctx, open, request.Options.Options)
		}
	}
	if noFit, is := errors.AsType[*placement.NoFitError](err); request.Salvage && (is || err == nil && p.movesBusy(current)) {
		return p.salvage(ctx, current, request)
	} else if is {
		return p.explainNoFit(open, noFit)
	}
	return err
}

// current returns the server that each VNF runs on. One that replaces another function counts as new.
func (p *Plan) current() []int {
	current := make([]int, 0, len(p.Problem.VNFs))
	for f, chain := range p.After {
		for index, step := range chain.Flow.VNFs() {
			server := placement.Unplaced
			if old := p.Predecessor(f, index); old != nil && (old.Function == step.Function || p.SameProgram(old, step.Function)) {
				server = p.Index(old.Server)
			}
			current = append(current, server)
		}
	}
	return current
}

func (p *Plan) revise(ctx context.Context, open *placement.Problem, current []int, request Request) error {
	revision, err := placement.Revise(ctx, open, current, request.Options)
	if err != nil {
		return err
	}
	p.Result, p.moves = &revision.Result, map[int]placement.MoveReason{}
	for _, move := range revision.Moves {
		p.moves[move.VNF] = move.Reason
	}
	if request.Budget > 0 {
		p.cutShort(revision, request.Budget)
	}
	if request.Solve != nil {
		p.Notes = append(p.Notes, "--solver was not used: it places a whole deployment, and here what runs stays put")
	}
	return nil
}

// cutShort keeps only the first few moves. It goes past the budget where stopping there would
// leave a server that has taken a VNF overfull, or with two of a spread flow, as half a swap does.
// Nor does it stop where a link or a latency is past its limit that was not before.
func (p *Plan) cutShort(revision *placement.Revision, budget int) {
	before := placement.Evaluate(p.Problem, p.current()).Violations
	for kept := budget; kept < len(revision.Moves); kept++ {
		assignment := slices.Clone(revision.Assignment)
		for _, move := range revision.Moves[kept:] {
			assignment[move.VNF] = move.From
		}
		harms := func(v placement.Violation) bool {
			return !slices.Contains(before, v) || slices.ContainsFunc(revision.Moves[:kept], func(move placement.Move) bool { return move.To == v.Server })
		}
		if !slices.ContainsFunc(placement.Evaluate(p.Problem, assignment).Violations, harms) {
			p.settleFor(assignment)
			return
		}
	}
}

// compare is only for information, so a solver that finds nothing is no failure.
func (p *Plan) compare(ctx context.Context, open *placement.Problem, options placement.Options) {
	const noticeable = 1e-9
	options.SkipBound, options.Observer = true, nil
	if free, err := placement.Solve(ctx, open, options); err == nil && p.Result.Cost-free.Cost > noticeable*p.Result.Cost {
		p.StayingCost = p.Result.Cost - free.Cost
	}
}

// settleFor takes a placement that no solver made, and that so has no lower bound.
func (p *Plan) settleFor(assignment []int) {
	evaluation := placement.Evaluate(p.Problem, assignment)
	p.Result = &placement.Result{Assignment: assignment, Cost: evaluation.Cost, PeakLoad: evaluation.PeakLoad}
}

// describeTotals returns a line with all that is needed and offered of each resource, or none if nothing is needed.
func (p *Plan) describeTotals(totals []placement.Shortage) []string {
	var parts []string
	for _, total := range totals {
		if resource := p.Problem.Resources[total.Resource]; total.Needed > 0 {
			parts = append(parts, fmt.Sprintf("%s of %s %s", spec.FormatAmount(resource, total.Needed), spec.FormatAmount(resource, total.Available), resource))
		}
	}
	if parts == nil {
		return nil
	}
	return []string{"over all the servers, the VNFs need " + strings.Join(parts, ", ")}
}

// explainNoFit names the flow or the resource that keeps the deployment from fitting.
func (p *Plan) explainNoFit(open *placement.Problem, noFit *placement.NoFitError) error {
	lines := []string{noFit.Error()}
	if noFit.Flow < 0 && noFit.VNF >= 0 {
		noFit.Flow = slices.IndexFunc(open.Flows, func(f placement.Flow) bool { return noFit.VNF < f.First+f.Length })
	}
	if noFit.Flow >= 0 {
		own := *noFit
		if own.VNF >= 0 {
			own.VNF -= open.Flows[own.Flow].First
		}
		lines = append(lines, p.DescribeRefusal(&p.deployment.Flows[own.Flow], &own))
	} else if len(noFit.Shortages) > 0 {
		lines = append(lines, "the deployment "+p.DescribeShortages(noFit.Shortages, "the servers offer"))
	} else if len(noFit.Links) > 0 {
		lines = append(lines, "the closest attempt "+p.DescribeLinkShortages(noFit.Links, "carries"))
	}
	if totals := noFit.Totals; slices.ContainsFunc(noFit.Shortages, func(s placement.Shortage) bool { return !slices.Contains(totals, s) }) || noFit.Shortages == nil && noFit.Links == nil {
		lines = append(lines, p.describeTotals(totals)...)
	}
	if len(p.Closed) > 0 {
		lines = append(lines, fmt.Sprintf("%d of the %d servers are cordoned, drained, impaired or lost", len(p.Closed), len(p.Servers)))
	}
	lines = append(lines, p.DescribeImpaired()...)
	if share := p.Options.Reserve; share > 0 {
		lines = append(lines, fmt.Sprintf("that is after --reserve has held back %.4g%% of each capacity and link", 100*share))
	}
	if !noFit.Proved {
		lines = append(lines, "a longer search may find one: try --time-limit")
	}
	return fault.Errorf(fault.CodeNoFit, "%s", strings.Join(lines, "\n  "))
}
