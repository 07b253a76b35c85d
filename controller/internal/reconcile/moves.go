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
)

// Drain moves every VNF off some servers, in one plan, and gives a *service.Plan.
type Drain service.DrainRequest

func (d Drain) run(o *operation) (any, error) {
	if d.DryRun {
		names, err := o.selectServers(d.Server, d.Servers)
		if err != nil {
			return nil, err
		}
		return o.previewMove(plan.Request{Drain: names}, false)
	}
	return locked(o, func() (*service.Plan, error) {
		names, err := o.selectServers(d.Server, d.Servers)
		if err := cmp.Or(o.checkCurrent(), err); err != nil {
			return nil, err
		}
		events := make([]service.Event, len(names))
		for i, name := range names {
			events[i] = service.Event{Kind: service.EventDrained, Server: name}
		}
		why, faulty := "it does not answer", []string(nil)
		if d.Force {
			faulty = o.unreachableAmong(names)
		}
		for {
			if err := o.markLost(faulty, why+", and was drained by force"); err != nil {
				return nil, err
			}
			described, err := o.move("drain", plan.Request{Drain: names, Demands: o.stored.Demands}, events...)
			why, faulty = "it cannot take part in a change", slices.DeleteFunc(slices.Clone(names), func(name string) bool {
				return !slices.Contains(faultyServers(err), name) || o.stored.State.Servers[name].Lost
			})
			switch {
			case len(faulty) == 0, errors.Is(err, errSuperseded), !d.Force && isUnreachable(err):
				return described, err
			case !d.Force:
				return nil, fmt.Errorf("%w\nto go on without server %s, which may lose packets, add --force", err, report.Abridge(faulty))
			}
		}
	})
}

// unreachableAmong returns those of some servers that are not lost yet, and whose agents do not answer.
func (o *operation) unreachableAmong(names []string) (unreachable []string) {
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return o.stored.State.Servers[name].Lost })
	for i, answer := range askAll[api.Status](o, names, Call{Method: GetStatus}) {
		if isUnreachable(answer.Err) {
			unreachable = append(unreachable, names[i])
		}
	}
	return unreachable
}

// Undrain lets drained or cordoned servers take VNFs again, and gives a *service.Plan.
type Undrain service.UndrainRequest

func (u Undrain) run(o *operation) (any, error) {
	return locked(o, func() (*service.Plan, error) {
		names, err := o.selectServers(u.Server, u.Servers)
		if err := cmp.Or(o.checkCurrent(), err); err != nil {
			return nil, err
		}
		inventories := map[string]*api.Inventory{}
		for _, name := range names {
			if !o.stored.State.Servers[name].Open() {
				if inventories[name], err = o.askInventory(o.links[name]); err != nil {
					return nil, err
				}
			}
		}
		reopen := func(server *state.Server) {
			server.Cordoned, server.Drained, server.Lost, server.Inventory = false, false, false, inventories[server.Name]
		}
		if err := o.changeServers(sortedKeys(inventories), reopen, service.EventUndrained, "it takes VNFs again"); err != nil {
			return nil, err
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
