package cluster

import (
	"cmp"
	"context"
	"time"

	"mvdp/controller/internal/reconcile"
)

// The defaults of a Loop.
const (
	DefaultGrace    = 15 * time.Second
	DefaultInterval = time.Second
	DefaultMaxMoves = 10
	DefaultMinGain  = 0.02
)

// Loop configures Run. A zero Grace, Interval or MaxMoves is the default, and Interval is cut to a quarter of Grace.
type Loop = reconcile.Watch

// Run keeps the agents in line with the state until ctx ends, and then returns nil.
// It calls beat, which must not block, each interval for as long as the controller is not stuck.
func (c *Controller) Run(ctx context.Context, loop Loop, beat func()) error {
	if loop.Grace < 0 || loop.Interval < 0 || loop.Epoch < 0 || loop.MaxMoves < 0 || !(loop.MinGain >= 0 && loop.MinGain < 1) {
		return invalidf("no time or number of moves may be negative, and the least gain is a share from 0 up to 1")
	}
	loop.Grace, loop.MaxMoves = cmp.Or(loop.Grace, DefaultGrace), cmp.Or(loop.MaxMoves, DefaultMaxMoves)
	loop.Interval = max(time.Millisecond, min(cmp.Or(loop.Interval, DefaultInterval), loop.Grace/4))
	c.mutex.Lock()
	c.beat = beat
	c.mutex.Unlock()
	if _, err := submit[struct{}](ctx, c, loop); ctx.Err() == nil {
		return err
	}
	return nil
}
