package onvm

import (
	"context"
	"sync"

	"mvdp/nfvm"
	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/steering"
)

var _ interface {
	nfvm.Accountant
	nfvm.Tracer
	nfvm.Capturer
} = (*platform)(nil)

// inspection passes the agent's questions about packets on to steering.
type inspection struct {
	exchange.Inspector
	capturing sync.Mutex
}

func (i *inspection) Capture(ctx context.Context, request steering.Capture, started func(), each func(steering.Frame) error) (uint64, error) {
	if !i.capturing.TryLock() {
		return 0, steering.ErrCapturing
	}
	defer i.capturing.Unlock()
	return i.Inspector.Capture(ctx, request, started, each)
}

// capabilities returns those of the steering program that the operator has built.
func (p *platform) capabilities() []string {
	if exchange.IsFirstRelease(p.settings.ownProgram("steering")) {
		return []string{steering.CapIPv4Match}
	}
	return steering.Capabilities()
}
