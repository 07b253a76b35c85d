package placement

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/relax"
	"mvdp/controller/placement/internal/revise"
)

// ReviseOptions says how to revise a placement. With the zero value, only what must move does.
type ReviseOptions struct {
	// Options says how the VNFs that need a server are placed in the room that is left.
	Options
	// MaxMoves is how many more VNFs may move to lower the cost.
	MaxMoves int
	// MinSaving is the least that each of those moves must save, on average over moves that depend on each other.
	MinSaving float64
	// AllowBreaks lets those moves include exchanges between full servers, in which a
	// VNF must stop before it can start again. They come only after all the others.
	AllowBreaks bool
}

// Revision is a placement, and the way to it from the one before.
type Revision struct {
	Result
	// Moves is in an order in which each finds room at its destination while its VNF
	// still holds its source. New VNFs find room after the last of them.
	Moves []Move
	// Saving is what the moves with the reason MoveCheaper gain.
	Saving float64
}

// Move takes the running VNF of index VNF from the server From to the server To, for a Reason.
// BreakFirst means that earlier moves need the room that this VNF holds, so it must stop before them.
type Move = revise.Move

// MoveReason says why a VNF moves.
type MoveReason = revise.MoveReason

// The reasons.
const (
	// MoveForbidden means that the VNF is no longer allowed on its server.
	MoveForbidden = revise.MoveForbidden
	// MoveOverfull means that its server no longer has room for all that it runs.
	MoveOverfull = revise.MoveOverfull
	// MoveSpread means that it shared a server with another VNF of a spread flow.
	MoveSpread = revise.MoveSpread
	// MoveLink means that its flow crossed a link that no longer has room for all that it carries.
	MoveLink = revise.MoveLink
	// MoveLatency means that its flow took longer than it may.
	MoveLatency = revise.MoveLatency
	// MoveMakeRoom means that another VNF fitted nowhere else.
	MoveMakeRoom = revise.MoveMakeRoom
	// MoveCheaper means that the move lowers the cost, alone or together with others.
	MoveCheaper = revise.MoveCheaper
)

// Revise finds a placement that fits and stays as close as it can to current,
// which gives each VNF the server that it runs on, or Unplaced. The lower bound is
// that of the whole problem, so the gap includes what staying put costs.
// Errors are those of Solve.
func Revise(ctx context.Context, p *Problem, current []int, o ReviseOptions) (*Revision, error) {
	if err := errors.Join(o.validate(), checkAssignment(p, current)); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(current, func(server int) bool { return server != Unplaced }) {
		result, err := Solve(ctx, p, o.Options)
		if err != nil {
			return nil, err
		}
		return &Revision{Result: *result}, nil
	}
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("malformed problem: %w", err)
	}
	reduced := withReserve(p, o.Reserve)
	revision, err := runRevision(ctx, reduced, current, o)
	if err != nil {
		return nil, explainFailure(reduced, err)
	}
	if err := revision.certify(p, o.Options); err != nil {
		return nil, err
	}
	return revision, nil
}

func (o ReviseOptions) validate() error {
	switch {
	case o.MaxMoves < 0:
		return fmt.Errorf("number of moves %d is negative", o.MaxMoves)
	case !(o.MinSaving >= 0):
		return fmt.Errorf("least saving %g must not be negative", o.MinSaving)
	}
	return o.Validate()
}

func runRevision(ctx context.Context, p *Problem, current []int, o ReviseOptions) (*Revision, error) {
	revision, timer, in := &Revision{}, startTimer(o.TimeLimit), model.NewInstance(p)
	var relaxed *relax.Relaxation
	if !o.SkipBound || o.MaxMoves > 0 {
		allotted, cancel := timer.allot(ctx, searchShare)
		defer cancel()
		var err error
		if relaxed, err = relax.Solve(allotted, in, relax.Options{Workers: o.Workers, Overbook: o.Overbook, Anytime: timer.limited()}); err != nil {
			return nil, explainCoupled(ctx, p, o.Options, err)
		}
		revision.Result = *certificate(p, relaxed, nil)
	}
	auto := o.Algorithm == "" || o.Algorithm == Auto
	// The rest of the time is kept for making room, and for lowering the cost.
	o.TimeLimit = timer.left()
	o.TimeLimit -= o.TimeLimit / 4
	d := revise.NewDraft(in, current)
	err := d.Repair(ctx, revise.Options{
		Place: solverOf(o.Options), Search: solverOf(Options{Effort: o.Effort, Workers: o.Workers}),
		PricesFirst: auto && o.TimeLimit == 0, Polish: auto, Overbook: o.Overbook, Workers: o.Workers,
	})
	if err != nil {
		return nil, err
	}
	if o.MaxMoves > 0 && !o.Overbook {
		timed, cancel := timer.allot(ctx, 1)
		defer cancel()
		d, revision.Saving = d.Reach(timed, relaxed, o.MaxMoves, o.MinSaving, o.AllowBreaks, o.Workers)
	}
	revision.Assignment, revision.Moves, revision.Interrupted = d.Assignment(), d.Moves(), ctx.Err() != nil
	return revision, nil
}

// solverOf solves the parts of a revision, whose reserve is held back already and whose bounds would mean nothing.
func solverOf(o Options) revise.Solver {
	o.Reserve, o.SkipBound, o.Observer = 0, true, nil
	return func(ctx context.Context, part *Problem) ([]int, error) {
		result, err := Solve(ctx, part, o)
		if err != nil {
			return nil, err
		}
		return result.Assignment, nil
	}
}
