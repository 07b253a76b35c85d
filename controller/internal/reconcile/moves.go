package reconcile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/internal/suggest"
)

// Drain moves every VNF off a server, and gives a *service.Plan.
type Drain service.DrainRequest

func (d Drain) run(o *operation) (any, error) {
	request := plan.Request{Drain: d.Server}
	if d.DryRun {
		if err := o.checkListed(d.Server); err != nil {
			return nil, err
		}
		return o.previewMove(request, false)
	}
	return locked(o, func() (*service.Plan, error) {
		if err := cmp.Or(o.checkCurrent(), o.checkListed(d.Server)); err != nil {
			return nil, err
		}
		request.Demands = o.stored.Demands
		why, event := "it does not answer", service.Event{Kind: service.EventDrained, Server: d.Server}
		if !d.Force || o.stored.State.Servers[d.Server].Lost || !isUnreachable(askAll[api.Status](o, []string{d.Server}, Call{Method: GetStatus})[0].Err) {
			described, err := o.move("drain", request, event)
			switch {
			case !slices.Contains(faultyServers(err), d.Server), errors.Is(err, errSuperseded), !d.Force && isUnreachable(err):
				return described, err
			case !d.Force:
				return nil, fmt.Errorf("%w\nto go on without server %s, which may lose packets, add --force", err, d.Server)
			}
			why = "it cannot take part in a change"
		}
		if err := o.markLost([]string{d.Server}, why+", and was drained by force"); err != nil {
			return nil, err
		}
		return o.move("drain", request, event)
	})
}

// Undrain lets a server take VNFs again, and gives a *service.Plan.
type Undrain service.UndrainRequest

func (u Undrain) run(o *operation) (any, error) {
	return locked(o, func() (*service.Plan, error) {
		if err := cmp.Or(o.checkCurrent(), o.checkListed(u.Server)); err != nil {
			return nil, err
		}
		if !o.stored.State.Servers[u.Server].Open() {
			inventory, err := o.askInventory(o.links[u.Server])
			if err != nil {
				return nil, err
			}
			reopen := func(server *state.Server) { server.Drained, server.Lost, server.Inventory = false, false, inventory }
			if err := o.changeServers([]string{u.Server}, reopen, service.EventUndrained, "it takes VNFs again"); err != nil {
				return nil, err
			}
		}
		return o.move("undrain", plan.Request{Demands: o.stored.Demands, Compare: true, Salvage: true})
	})
}

// Rebalance moves VNFs to lower the cost, and gives a *service.Plan.
type Rebalance service.RebalanceRequest

func (r Rebalance) run(o *operation) (any, error) {
	request := plan.Request{Options: placement.ReviseOptions{MaxMoves: r.MaxMoves, AllowBreaks: r.AllowBreaks}, Compare: true}
	if r.DryRun {
		return o.previewMove(request, r.Measured)
	}
	return locked(o, func() (_ *service.Plan, err error) {
		if err := cmp.Or(o.checkCurrent(), o.checkDeployed()); err != nil {
			return nil, err
		}
		if r.Generation != 0 && r.Generation != o.stored.Header.Generation {
			return nil, service.Errorf(service.CodeConflict, "the deployment has changed since the saving was shown, so nothing was moved: run rebalance again")
		}
		if request.Demands, err = o.demandsFor(nil, r.Measured); err != nil {
			return nil, err
		}
		return o.move("rebalance", request, service.Event{Kind: service.EventRebalanced})
	})
}

// move changes where VNFs run, and nothing else. The events get its summary as their message.
func (o *operation) move(cause string, request plan.Request, events ...service.Event) (*service.Plan, error) {
	notes, err := o.resume()
	if err != nil {
		return nil, err
	}
	ch, err := o.prepare(cause, request)
	if err != nil {
		return nil, err
	}
	ch.report.Notes = append(notes, ch.report.Notes...)
	for i := range events {
		events[i].Message = summarize(ch.report)
	}
	if err := o.carryOut(ch, events...); err != nil {
		return nil, err
	}
	return ch.report, o.tidy()
}

func (o *operation) previewMove(request plan.Request, measured bool) (*service.Plan, error) {
	if err := o.checkDeployed(); err != nil {
		return nil, err
	}
	return o.preview(request, measured, func(planned *plan.Plan) (*service.Plan, error) { return report.Plan(planned, false), nil })
}

func (r *Reconciler) checkDeployed() error {
	if len(r.stored.State.Listed()) == 0 {
		return errNothingDeployed
	}
	return nil
}

func (r *Reconciler) checkListed(name string) error {
	if listed := r.stored.State.Listed(); !slices.Contains(listed, name) {
		return cmp.Or(r.checkDeployed(), service.Errorf(service.CodeNotFound, "there is no server %q%s", name, suggest.Hint(name, listed)))
	}
	return nil
}
