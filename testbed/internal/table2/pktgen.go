package table2

import (
	"cmp"
	"context"
	"fmt"

	"mvdp/testbed/internal/pktgen"
)

// Pktgen is the Source that runs Pktgen-DPDK.
type Pktgen struct {
	// Command is its program and arguments, without the script.
	Command           []string
	Port, ReceivePort int
	// FullRate is in packets a second, over all flows. 0 is all that the link carries.
	FullRate float64
	// within, if not nil, starts it in a lab's traffic namespace.
	within func(work func() error) error
}

// Describe implements Source.
func (p Pktgen) Describe() string {
	if p.FullRate == 0 {
		return "Pktgen, with 100% at its link's rate"
	}
	return fmt.Sprintf("Pktgen, with 100%% set to %.0f packets a second", p.FullRate)
}

// Open implements Source.
func (p Pktgen) Open(ctx context.Context, job Job) (SendFunc, func() error, error) {
	var session *pktgen.Session
	start := func() (err error) {
		session, err = pktgen.Start(ctx, p.Command, pktgen.Traffic{Flows: job.Flows, Sizes: job.Sizes, Port: p.Port, ReceivePort: p.ReceivePort})
		return err
	}
	if p.within == nil {
		p.within = func(work func() error) error { return work() }
	}
	if err := p.within(start); err != nil {
		return nil, nil, err
	}
	send := func(ctx context.Context, rate int, read func() error) (Sent, error) {
		c, err := session.Trial(ctx, cmp.Or(p.FullRate, session.LineRate)*float64(rate)/100, job.Duration, read)
		// Its port also counts what the switch sends of its own.
		return Sent{Sent: c.Sent, Delivered: min(c.Received, c.Sent), PPS: c.PPS(), Slow: c.Slow()}, err
	}
	return send, session.Close, nil
}
