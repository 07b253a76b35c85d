package reconcile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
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
	names, err := o.selectServers(d.Server, d.Servers)
	request := plan.Request{Drain: names}
	if d.DryRun && err == nil {
		return o.previewMove(request, false)
	}
	if err := cmp.Or(o.checkCurrent(), err); err != nil {
		return nil, err
	}
	why, faulty := "it does not answer", []string(nil)
	if d.Force {
		faulty = o.unreachableAmong(names)
	}
	for {
		if _, err := locked(o, func() (any, error) { return nil, o.markLost(o.notLost(faulty), why+", and was drained by force") }); err != nil {
			return nil, err
		}
		described, err := o.drain(names, request)
		why, faulty = "it cannot take part in a change", slices.DeleteFunc(o.notLost(names), func(name string) bool { return !slices.Contains(faultyServers(err), name) })
		switch {
		case len(faulty) == 0, errors.Is(err, errSuperseded), !d.Force && isUnreachable(err):
			return described, err
		case !d.Force:
			return nil, fmt.Errorf("%w\nto go on without server %s, which may lose packets, add --force", err, report.Abridge(faulty))
		}
	}
}

// drain succeeds once the servers run no VNF. If one cannot be moved, they are open again as they were.
func (o *operation) drain(names []string, request plan.Request) (*service.Plan, error) {
	in := intent{search: func() (*proposal, error) {
		request.Demands = o.stored.Demands
		return o.propose(causeDrain, request)
	}}
	for _, name := range names {
		in.events = append(in.events, service.Event{Kind: service.EventDrained, Server: name})
	}
	p, err := o.move(in)
	if p != nil && errors.Is(err, errUndone) {
		_, reopening := locked(o, func() (any, error) {
			closed := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
				return o.stored.State.Servers[name] == nil || p.undo.Servers[name] == nil || p.undo.Servers[name].Drained
			})
			return nil, o.changeServers(closed, func(server *state.Server) { server.Drained = false }, "", "")
		})
		err = errors.Join(err, reopening)
	}
	if err != nil {
		return nil, err
	}
	// An earlier drain may have left one of them behind.
	behind := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !o.holdsRemnant(name) })
	if err := o.awaitAll(behind, always(goal{emptied: true})); err != nil {
		return nil, fmt.Errorf("%w%s", err, forceHint(err))
	}
	for _, name := range names {
		p.report.Warnings = append(p.report.Warnings, o.relayWarnings(name)...)
	}
	return p.report, nil
}

func (r *Reconciler) notLost(names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return r.stored.State.Servers[name] == nil || r.stored.State.Servers[name].Lost
	})
}

// unreachableAmong returns those of some servers that are not lost yet, and whose agents do not answer.
func (o *operation) unreachableAmong(names []string) (unreachable []string) {
	names = o.notLost(names)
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
	names, err := o.selectServers(u.Server, u.Servers)
	if err := cmp.Or(o.checkCurrent(), err); err != nil {
		return nil, err
	}
	inventories := map[string]*api.Inventory{}
	for _, name := range names {
		if server := o.stored.State.Servers[name]; server != nil && !server.Open() {
			if inventories[name], err = o.askInventory(o.links[name]); err != nil {
				return nil, err
			}
		}
	}
	_, err = locked(o, func() (any, error) {
		maps.DeleteFunc(inventories, func(name string, _ *api.Inventory) bool { return o.stored.State.Servers[name] == nil })
		reopen := func(server *state.Server) {
			server.Cordoned, server.Drained, server.Lost, server.Inventory = false, false, false, inventories[server.Name]
		}
		return nil, o.changeServers(sortedKeys(inventories), reopen, service.EventUndrained, "it takes VNFs again")
	})
	if err != nil {
		return nil, err
	}
	p, err := o.move(intent{search: func() (*proposal, error) {
		return o.propose("undrain", plan.Request{Demands: o.stored.Demands, Compare: true, Salvage: true})
	}})
	if err == nil {
		err = o.awaitAll(sortedKeys(inventories), always(goal{emptied: true, unused: true}))
	}
	if err != nil {
		return nil, err
	}
	return p.report, nil
}

// Rebalance moves VNFs to lower the cost, and gives a *service.Plan.
type Rebalance service.RebalanceRequest

func (r Rebalance) run(o *operation) (any, error) {
	request := plan.Request{Options: placement.ReviseOptions{MaxMoves: r.MaxMoves, AllowBreaks: r.AllowBreaks}, Compare: true}
	if r.DryRun {
		return o.previewMove(request, r.Measured)
	}
	if err := cmp.Or(o.checkCurrent(), o.checkDeployed()); err != nil {
		return nil, err
	}
	shown, changed := o.revision, service.Errorf(service.CodeConflict, "the deployment has changed since the saving was shown, so nothing was moved: run rebalance again")
	if r.Generation != 0 && r.Generation != o.stored.Header.Generation {
		return nil, changed
	}
	p, err := o.move(intent{events: []service.Event{{Kind: service.EventRebalanced}}, exact: r.Generation != 0, search: func() (_ *proposal, err error) {
		if request.Demands, err = o.demandsFor(nil, r.Measured); err != nil {
			return nil, err
		}
		if r.Generation != 0 && o.revision != shown {
			return nil, changed
		}
		return o.propose("rebalance", request)
	}})
	if err != nil {
		return nil, err
	}
	return p.report, nil
}

// move is enact for a command that changes where VNFs run, and nothing else.
func (o *operation) move(in intent) (*proposal, error) {
	defer o.catchUp()
	if err := o.survey(false); err != nil {
		return nil, err
	}
	notes, err := o.resume()
	if err != nil {
		return nil, err
	}
	search := in.search
	in.search = func() (*proposal, error) {
		if err := o.checkDeployed(); err != nil {
			return nil, err
		}
		return search()
	}
	p, err := o.enact(in)
	if p != nil {
		p.report.Notes = append(notes, p.report.Notes...)
	}
	return p, err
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
