package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/internal/suggest"
)

// Drain implements service.Service.
func (c *Controller) Drain(ctx context.Context, request service.DrainRequest) (*service.Plan, error) {
	wanted := func() plan.Request {
		return plan.Request{Drain: request.Server, Demands: c.demandsFor(ctx, nil, false)}
	}
	if request.DryRun {
		current, generation := c.snapshot()
		if err := checkListed(current, request.Server); err != nil {
			return nil, err
		}
		return preview(ctx, current, generation, wanted())
	}
	if err := c.turn.take(ctx); err != nil {
		return nil, err
	}
	defer c.turn.give()
	name := request.Server
	if err := cmp.Or(c.checkCurrent(), checkListed(c.state, name)); err != nil {
		return nil, err
	}
	why, event := "it does not answer", service.Event{Kind: service.EventDrained, Server: name}
	if !request.Force || c.state.Servers[name].Lost || !isUnreachable(c.askStatuses(ctx, []string{name})[0].err) {
		report, err := c.move(ctx, "drain", wanted(), event)
		switch {
		case !slices.Contains(faultyServers(err), name), errors.Is(err, errSuperseded), !request.Force && isUnreachable(err):
			return report, err
		case !request.Force:
			return nil, fmt.Errorf("%w\nto go on without server %s, which may lose packets, add --force", err, name)
		}
		why = "it cannot take part in a change"
	}
	if err := c.changeServers(ctx, []string{name}, func(server *state.Server) { server.Lost = true }, service.EventLost, why+", and was drained by force"); err != nil {
		return nil, err
	}
	return c.move(ctx, "drain", wanted(), event)
}

// Undrain implements service.Service.
func (c *Controller) Undrain(ctx context.Context, request service.UndrainRequest) (*service.Plan, error) {
	if err := c.turn.take(ctx); err != nil {
		return nil, err
	}
	defer c.turn.give()
	if err := cmp.Or(c.checkCurrent(), checkListed(c.state, request.Server)); err != nil {
		return nil, err
	}
	if !c.state.Servers[request.Server].Open() {
		inventory, err := c.links[request.Server].inventory(ctx)
		if err != nil {
			return nil, err
		}
		reopen := func(server *state.Server) { server.Drained, server.Lost, server.Inventory = false, false, inventory }
		if err := c.changeServers(ctx, []string{request.Server}, reopen, service.EventUndrained, "it takes VNFs again"); err != nil {
			return nil, err
		}
	}
	return c.move(ctx, "undrain", plan.Request{Demands: c.demands, Compare: true, Salvage: true}, service.Event{})
}

// Rebalance implements service.Service.
func (c *Controller) Rebalance(ctx context.Context, request service.RebalanceRequest) (*service.Plan, error) {
	if request.MaxMoves < 0 {
		return nil, service.Errorf(service.CodeInvalid, "the number of moves, %d, is negative", request.MaxMoves)
	}
	wanted := func() plan.Request {
		options := placement.ReviseOptions{MaxMoves: request.MaxMoves, AllowBreaks: request.AllowBreaks}
		return plan.Request{Demands: c.demandsFor(ctx, nil, request.Measured), Options: options, Compare: true}
	}
	if request.DryRun {
		current, generation := c.snapshot()
		return preview(ctx, current, generation, wanted())
	}
	if err := c.turn.take(ctx); err != nil {
		return nil, err
	}
	defer c.turn.give()
	if err := c.checkCurrent(); err != nil {
		return nil, err
	}
	if len(c.state.Listed()) == 0 {
		return nil, errNothingDeployed
	}
	if request.Generation != 0 && request.Generation != c.header.Generation {
		return nil, service.Errorf(service.CodeConflict, "the deployment has changed since the saving was shown, so nothing was moved: run rebalance again")
	}
	return c.move(ctx, "rebalance", wanted(), service.Event{Kind: service.EventRebalanced})
}

var errNothingDeployed = service.Errorf(service.CodeConflict, "nothing is deployed: run `controller apply` first, or give the right --state")

// move changes where VNFs run, and nothing else. The caller holds the turn.
func (c *Controller) move(ctx context.Context, cause string, wanted plan.Request, event service.Event) (*service.Plan, error) {
	notes := c.noteUnfinished()
	if err := c.resume(ctx, defaultTimeout); err != nil {
		return nil, err
	}
	ch, err := c.prepare(ctx, cause, wanted)
	if err != nil {
		return nil, err
	}
	ch.report.Notes = append(notes, ch.report.Notes...)
	ch.event = event
	ch.event.Message = summarize(ch.report)
	if err := c.carryOut(ctx, ch); err != nil {
		return nil, err
	}
	if err := c.tidy(ctx, ch.timeout); err != nil {
		return nil, err
	}
	return ch.report, nil
}

func preview(ctx context.Context, current *state.State, generation uint64, wanted plan.Request) (*service.Plan, error) {
	if len(current.Listed()) == 0 {
		return nil, errNothingDeployed
	}
	planned, err := plan.Make(ctx, current, wanted)
	if err != nil {
		return nil, err
	}
	described := report.Plan(planned, false)
	described.Generation = generation
	return described, nil
}

func checkListed(current *state.State, name string) error {
	listed := current.Listed()
	if len(listed) == 0 {
		return errNothingDeployed
	}
	if !slices.Contains(listed, name) {
		return service.Errorf(service.CodeNotFound, "there is no server %q%s", name, suggest.Hint(name, listed))
	}
	return nil
}
