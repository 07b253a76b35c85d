package throughput

import (
	"context"
	"math"
	"time"

	"mvdp/testbed/internal/traffic"
)

const (
	// RFC 2544 waits 2 s for the last frames of a trial of 60 s. Trials of any length here get that share.
	graceShare = 30
	leastGrace = 20 * time.Millisecond
	// patience is how long nothing must come out before the next trial starts.
	patience = 300 * time.Millisecond
)

// BuiltIn is the Generator of package traffic.
type BuiltIn struct {
	Name     string
	Generate func(context.Context, traffic.Load) (traffic.Result, error)
}

// Describe implements Generator.
func (b BuiltIn) Describe() string { return b.Name }

// Open implements Generator.
func (b BuiltIn) Open(_ context.Context, sizes traffic.Sizes) (Session, error) {
	return builtInSession{b, sizes}, nil
}

type builtInSession struct {
	BuiltIn
	sizes traffic.Sizes
}

// MaxPPS knows of no link. One that is full shows as a generator that falls short.
func (builtInSession) MaxPPS() float64 { return math.Inf(1) }

func (builtInSession) Close() error { return nil }

func (b builtInSession) Send(ctx context.Context, offer Offer) (Outcome, error) {
	grace := max(offer.Duration/graceShare, leastGrace)
	load := traffic.Load{FullRate: offer.PPS, Percent: 100, Duration: offer.Duration, Sizes: b.sizes, Grace: grace, Patience: max(grace, patience)}
	if offer.WarmUp {
		load.Patience = 0 // a slow start must not be taken for a broken flow
	}
	result, err := b.Generate(ctx, load)
	outcome := Outcome{
		Seconds: result.Seconds, Sent: result.Sent, Delivered: result.Delivered, Late: result.Late,
		Losses: result.Losses, FrameSize: result.FrameSize, Latency: result.Latency,
	}
	for _, flow := range result.Flows {
		if flow.Delivered == 0 {
			outcome.Silent = append(outcome.Silent, flow.Name)
		}
	}
	return outcome, err
}
