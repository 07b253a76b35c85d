package web

import (
	"context"
	"errors"

	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/service"
)

// Overview implements overview.Source.
func (c *Client) Overview(ctx context.Context, request overview.Request) (*overview.Overview, error) {
	return overviewRoute.send(ctx, c, request)
}

// Status implements service.Service.
func (c *Client) Status(ctx context.Context) (*service.Status, error) {
	return statusRoute.send(ctx, c, struct{}{})
}

// Top implements service.Service.
func (c *Client) Top(ctx context.Context, request service.TopRequest) (*service.Top, error) {
	return topRoute.send(ctx, c, request)
}

// Logs implements service.Service.
func (c *Client) Logs(ctx context.Context, request service.LogsRequest) (*service.Logs, error) {
	return logsRoute.send(ctx, c, request)
}

// Events implements service.Service.
func (c *Client) Events(ctx context.Context, request service.EventsRequest) (*service.Events, error) {
	return eventsRoute.send(ctx, c, request)
}

// Plan implements service.Service.
func (c *Client) Plan(ctx context.Context, request service.PlanRequest) (*service.Plan, error) {
	return planRoute.send(ctx, c, request)
}

// Apply implements service.Service.
func (c *Client) Apply(ctx context.Context, request service.ApplyRequest) (*service.Plan, error) {
	return applyRoute.send(ctx, c, request)
}

// History implements service.Service.
func (c *Client) History(ctx context.Context) (*service.History, error) {
	return historyRoute.send(ctx, c, struct{}{})
}

// Show implements service.Service.
func (c *Client) Show(ctx context.Context, request service.ShowRequest) (*service.Shown, error) {
	return showRoute.send(ctx, c, request)
}

// Rollback implements service.Service.
func (c *Client) Rollback(ctx context.Context, request service.RollbackRequest) (*service.Plan, error) {
	return rollbackRoute.send(ctx, c, request)
}

// Destroy implements service.Service.
func (c *Client) Destroy(ctx context.Context, request service.DestroyRequest) (*service.Plan, error) {
	return destroyRoute.send(ctx, c, request)
}

// AddFlow implements service.Service.
func (c *Client) AddFlow(ctx context.Context, request service.AddFlowRequest) (*service.FlowChange, error) {
	return addFlowRoute.send(ctx, c, request)
}

// RemoveFlow implements service.Service. A flow that is gone after an attempt that was cut off counts as removed.
func (c *Client) RemoveFlow(ctx context.Context, request service.RemoveFlowRequest) (*service.FlowChange, error) {
	removed, err := removeRoute.send(ctx, c, request)
	if errors.Is(err, errRepeated) && service.AsError(err).Code == service.CodeNotFound {
		return &service.FlowChange{Flow: service.Flow{Name: request.Name}}, nil
	}
	return removed, err
}

// Cordon implements service.Service.
func (c *Client) Cordon(ctx context.Context, request service.CordonRequest) (*service.Cordoned, error) {
	return cordonRoute.send(ctx, c, request)
}

// Drain implements service.Service.
func (c *Client) Drain(ctx context.Context, request service.DrainRequest) (*service.Plan, error) {
	return drainRoute.send(ctx, c, request)
}

// Undrain implements service.Service.
func (c *Client) Undrain(ctx context.Context, request service.UndrainRequest) (*service.Plan, error) {
	return undrainRoute.send(ctx, c, request)
}

// Rebalance implements service.Service.
func (c *Client) Rebalance(ctx context.Context, request service.RebalanceRequest) (*service.Plan, error) {
	return rebalanceRoute.send(ctx, c, request)
}

// Classify implements service.Service.
func (c *Client) Classify(ctx context.Context, request service.ClassifyRequest) (*service.Classification, error) {
	return classifyRoute.send(ctx, c, request)
}

// Trace implements service.Service.
func (c *Client) Trace(ctx context.Context, request service.TraceRequest) (*service.Trace, error) {
	return traceRoute.send(ctx, c, request)
}

// Drops implements service.Service.
func (c *Client) Drops(ctx context.Context, request service.DropsRequest) (*service.Drops, error) {
	return dropsRoute.send(ctx, c, request)
}
