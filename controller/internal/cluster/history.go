package cluster

import (
	"context"
	"fmt"

	"mvdp/controller/internal/history"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// past is the history as of one moment.
type past struct {
	history.Log
	// inherited is the log's only file while a deployment that is older than the history has not been changed. It is not stored yet.
	inherited *history.File
	// state is there if it was asked for.
	state *state.State
}

func (c *Controller) past(withState bool) (p past) {
	c.mutex.Lock()
	stored := c.reconciler.Records()
	if p.Log = stored.History; withState || len(p.Log) == 0 {
		p.state = stored.State.Clone()
	}
	c.mutex.Unlock()
	if len(p.Log) == 0 {
		if p.inherited = history.Inherited(p.state); p.inherited != nil {
			p.Log = history.Log{p.inherited.Revision}
		}
	}
	return p
}

func (c *Controller) file(ctx context.Context, p past, number uint64) (*history.File, error) {
	switch revision := p.Find(number); {
	case revision.Number == 0 && number <= p.Latest().Number:
		return nil, service.Errorf(service.CodeNotFound, "revision %d is no longer kept: `controller history` lists those that are", number)
	case revision.Number == 0:
		return nil, service.Errorf(service.CodeNotFound, "there is no revision %d: `controller history` lists them", number)
	case revision.Outcome == service.Destroyed:
		return nil, service.Errorf(service.CodeNotFound, "revision %d is a destroy, and has no file", number)
	case p.inherited != nil:
		return p.inherited, nil
	default:
		return c.db.File(ctx, revision)
	}
}

// History implements service.Service.
func (c *Controller) History(context.Context) (*service.History, error) {
	return c.past(false).Describe(), nil
}

// Show implements service.Service.
func (c *Controller) Show(ctx context.Context, r service.ShowRequest) (*service.Shown, error) {
	p := c.past(true)
	live := p.state.Deployment(p.state.Chains())
	switch {
	case r.Live && r.Revision != 0:
		return nil, invalidf("ask for the live deployment or for a revision, not both")
	case r.Live && len(live.Servers) > 0:
		return history.ShowLive(live), nil
	case r.Revision != 0:
	case p.Deployed().Number != 0:
		r.Revision = p.Deployed().Number
	default:
		return nil, service.Errorf(service.CodeNotFound, "no file is deployed: `controller history` lists any earlier ones")
	}
	file, err := c.file(ctx, p, r.Revision)
	if err != nil {
		return nil, err
	}
	return p.Show(file, live, service.CallerOf(ctx).Trusted)
}

// Rollback implements service.Service.
func (c *Controller) Rollback(ctx context.Context, r service.RollbackRequest) (*service.Plan, error) {
	p := c.past(false)
	if r.Revision == 0 {
		if r.Revision = p.RollbackTarget().Number; r.Revision == 0 {
			return nil, service.Errorf(service.CodeConflict, "there is no earlier file to roll back to: `controller history` lists the revisions that are kept")
		}
	}
	file, err := c.file(ctx, p, r.Revision)
	if err != nil {
		return nil, err
	}
	source, err := file.Source()
	if err != nil {
		return nil, err
	}
	d, err := source.Parse()
	var planned *service.Plan
	if err == nil {
		planned, err = c.restore(ctx, d, file, r)
	}
	if err != nil {
		return nil, fmt.Errorf("%w\nthis was a rollback to revision %d: `controller rollback %[2]d` tries it again", err, r.Revision)
	}
	planned.Restores = r.Revision
	return planned, nil
}

func (c *Controller) restore(ctx context.Context, d *spec.Deployment, file *history.File, r service.RollbackRequest) (*service.Plan, error) {
	if r.DryRun {
		return c.Plan(ctx, service.PlanRequest{Deployment: d, Solving: r.Solving, Prune: r.Prune, Measured: r.Measured, Force: true})
	}
	return c.apply(ctx, d, file.Again(), r.Applying)
}
