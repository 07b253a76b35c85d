package throughput

import (
	"context"

	"mvdp/testbed/internal/pktgen"
	"mvdp/testbed/internal/traffic"
)

// Pktgen is the Generator that runs Pktgen-DPDK, once for each frame size.
type Pktgen struct {
	// Command is its program and arguments, without the script.
	Command []string
	// Traffic lacks only the sizes.
	Traffic pktgen.Traffic
	// Within, if not nil, starts it in a network namespace.
	Within func(work func() error) error
}

// Describe implements Generator.
func (Pktgen) Describe() string { return "Pktgen" }

// Open implements Generator.
func (p Pktgen) Open(ctx context.Context, sizes traffic.Sizes) (Session, error) {
	var session pktgenSession
	p.Traffic.Sizes = sizes
	start := func() (err error) {
		session.Session, err = pktgen.Start(ctx, p.Command, p.Traffic)
		return err
	}
	if p.Within != nil {
		err := p.Within(start)
		return session, err
	}
	err := start()
	return session, err
}

type pktgenSession struct{ *pktgen.Session }

func (s pktgenSession) MaxPPS() float64 { return s.LineRate }

func (s pktgenSession) Send(ctx context.Context, offer Offer) (Outcome, error) {
	c, err := s.Trial(ctx, offer.PPS, offer.Duration, nil)
	// Its port also counts what the switch and the servers send of their own.
	return Outcome{Seconds: c.Seconds, Sent: c.Sent, Delivered: min(c.Received, c.Sent), FrameSize: s.FrameSize}, err
}
