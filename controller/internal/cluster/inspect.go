package cluster

import (
	"context"

	"mvdp/controller/internal/inspect"
	"mvdp/controller/internal/service"
)

// inspector works on the state as it is now. It changes nothing, so it calls the agents without the reconciler.
func (c *Controller) inspector() inspect.Inspector {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return inspect.Inspector{
		View: inspect.NewView(c.reconciler.Records().State), Patience: c.patience,
		Agent: func(address string) inspect.Agent { return c.agents.Client(address) },
	}
}

// Classify implements service.Service.
func (c *Controller) Classify(_ context.Context, r service.ClassifyRequest) (*service.Classification, error) {
	return c.inspector().Classify(r)
}

// Trace implements service.Service.
func (c *Controller) Trace(ctx context.Context, r service.TraceRequest) (*service.Trace, error) {
	return c.inspector().Trace(ctx, r)
}

// Drops implements service.Service.
func (c *Controller) Drops(ctx context.Context, r service.DropsRequest) (*service.Drops, error) {
	return c.inspector().Drops(ctx, r)
}

// Capture implements service.Service.
func (c *Controller) Capture(ctx context.Context, r service.CaptureRequest, each func(service.CaptureEvent) error) error {
	return c.inspector().Capture(ctx, r, each)
}
