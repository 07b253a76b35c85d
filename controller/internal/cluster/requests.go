package cluster

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"mvdp/controller/internal/history"
	"mvdp/controller/internal/mip"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/reconcile"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/suggest"
)

const defaultLogLines = 50

func invalidf(format string, args ...any) error {
	return service.Errorf(service.CodeInvalid, format, args...)
}

// Plan implements service.Service.
func (c *Controller) Plan(ctx context.Context, r service.PlanRequest) (*service.Plan, error) {
	request, err := parseSolving(r.Deployment, r.Solving, r.Prune)
	if err != nil {
		return nil, err
	}
	request.Options.Overbook = r.Overbook
	return submit[service.Plan](ctx, c, reconcile.Plan{Request: request, Measured: r.Measured, Commands: r.Commands, Explain: r.Explain, ExplainVNF: r.ExplainVNF, Force: r.Force})
}

// Apply implements service.Service.
func (c *Controller) Apply(ctx context.Context, r service.ApplyRequest) (*service.Plan, error) {
	if r.Deployment == nil {
		return nil, invalidf("apply needs a deployment")
	}
	return c.apply(ctx, r.Deployment, history.Pack(r.Deployment, r.Source), r.Applying)
}

func (c *Controller) apply(ctx context.Context, d *spec.Deployment, file *history.File, r service.Applying) (*service.Plan, error) {
	if r.Timeout < 0 {
		return nil, invalidf("the timeout %v is negative", r.Timeout)
	}
	if lack := report.WithoutAgents(d); lack != "" {
		return nil, invalidf("%s", lack)
	}
	request, err := parseSolving(d, r.Solving, r.Prune)
	if err != nil {
		return nil, err
	}
	file.Author = service.CallerOf(ctx).Author
	return submit[service.Plan](ctx, c, reconcile.Apply{Request: request, File: file, Measured: r.Measured, TakeOver: r.TakeOver, Timeout: r.Timeout})
}

func parseSolving(d *spec.Deployment, solving service.Solving, prune bool) (plan.Request, error) {
	request := plan.Request{Deployment: d, Prune: prune, Compare: true}
	request.Options.Options = placement.Options{Algorithm: solving.Algorithm, TimeLimit: solving.TimeLimit, Reserve: solving.Reserve, Observer: solving.Observer}
	if err := checkAlgorithm(solving.Algorithm, "place a deployment", placement.Algorithms()...); err != nil {
		return request, err
	}
	solve, err := mip.Choose(solving.Solver)
	if err != nil {
		return request, invalidf("%v", err)
	}
	if solving.Solver == mip.CBC {
		request.Solve = solve
	}
	return request, nil
}

// checkAlgorithm lets the empty name pass, which stands for the default.
func checkAlgorithm(asked placement.Algorithm, task string, able ...placement.Algorithm) error {
	if asked == "" || slices.Contains(able, asked) {
		return nil
	}
	names := make([]string, len(able))
	for i, algorithm := range able {
		names[i] = string(algorithm)
	}
	return invalidf("the algorithm %.60q cannot %s: choose one of %s%s", asked, task, strings.Join(names, ", "), suggest.Hint(string(asked), names))
}

// Destroy implements service.Service.
func (c *Controller) Destroy(ctx context.Context, r service.DestroyRequest) (*service.Plan, error) {
	return submit[service.Plan](ctx, c, reconcile.Destroy{Force: r.Force, By: service.CallerOf(ctx).Author})
}

// AddFlow implements service.Service.
func (c *Controller) AddFlow(ctx context.Context, r service.AddFlowRequest) (*service.FlowChange, error) {
	if err := checkAlgorithm(r.Algorithm, "place one flow at a time", placement.Priced, placement.Online, placement.Greedy); err != nil {
		return nil, err
	}
	return submit[service.FlowChange](ctx, c, reconcile.AddFlow{Flow: r.Parse, Algorithm: r.Algorithm, NoWait: r.NoWait})
}

// RemoveFlow implements service.Service.
func (c *Controller) RemoveFlow(ctx context.Context, r service.RemoveFlowRequest) (*service.FlowChange, error) {
	return submit[service.FlowChange](ctx, c, reconcile.RemoveFlow(r))
}

// Cordon implements service.Service.
func (c *Controller) Cordon(ctx context.Context, r service.CordonRequest) (*service.Cordoned, error) {
	return submit[service.Cordoned](ctx, c, reconcile.Cordon(r))
}

// Drain implements service.Service.
func (c *Controller) Drain(ctx context.Context, r service.DrainRequest) (*service.Plan, error) {
	return submit[service.Plan](ctx, c, reconcile.Drain(r))
}

// Undrain implements service.Service.
func (c *Controller) Undrain(ctx context.Context, r service.UndrainRequest) (*service.Plan, error) {
	return submit[service.Plan](ctx, c, reconcile.Undrain(r))
}

// Rebalance implements service.Service.
func (c *Controller) Rebalance(ctx context.Context, r service.RebalanceRequest) (*service.Plan, error) {
	if r.MaxMoves < 0 {
		return nil, invalidf("the number of moves, %d, is negative", r.MaxMoves)
	}
	return submit[service.Plan](ctx, c, reconcile.Rebalance(r))
}

// Status implements service.Service.
func (c *Controller) Status(ctx context.Context) (*service.Status, error) {
	return submit[service.Status](ctx, c, reconcile.Status{})
}

// Top implements service.Service.
func (c *Controller) Top(ctx context.Context, r service.TopRequest) (*service.Top, error) {
	if r.Window < 0 {
		return nil, invalidf("the window %v is negative", r.Window)
	}
	return submit[service.Top](ctx, c, reconcile.Top(r))
}

// Logs implements service.Service.
func (c *Controller) Logs(ctx context.Context, r service.LogsRequest) (*service.Logs, error) {
	if r.Lines = cmp.Or(r.Lines, defaultLogLines); r.Lines < 0 {
		return nil, invalidf("the number of lines, %d, is negative", r.Lines)
	}
	return submit[service.Logs](ctx, c, reconcile.Logs(r))
}
