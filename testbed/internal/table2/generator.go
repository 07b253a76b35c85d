package table2

import (
	"context"
	"errors"
	"fmt"
	"time"

	"mvdp/testbed/internal/pktgen"
	"mvdp/testbed/internal/traffic"
)

const (
	// readWithin bounds how long traffic goes on for a reading that does not come.
	readWithin = time.Minute
	// slowShare is the part of the asked rate below which a cell is marked.
	slowShare = pktgen.SlowShare
)

// Generator is the built-in Source.
type Generator struct {
	Wire traffic.Wire
	// FullRate is in packets a second, over all flows.
	FullRate float64
}

// Describe implements Source.
func (g Generator) Describe() string {
	return fmt.Sprintf("the built-in generator, with 100%% set to %.0f packets a second", g.FullRate)
}

// Open implements Source.
func (g Generator) Open(_ context.Context, job Job) (SendFunc, func() error, error) {
	send := func(ctx context.Context, rate int, read func() error) (Sent, error) {
		load := traffic.Load{FullRate: g.FullRate, Percent: float64(rate), Sizes: job.Sizes, Duration: job.Duration + readWithin}
		sending, stop := context.WithCancel(ctx)
		finishReading := after(job.Duration, func() error {
			defer stop()
			return read()
		})
		result, err := traffic.Run(sending, g.Wire, job.Flows, load)
		stop()
		return Sent{
			Sent: result.Sent, Delivered: result.Delivered, PPS: result.PPS,
			Slow: result.PPS < slowShare*load.Rate(), HopsChecked: result.HopsChecked,
		}, errors.Join(err, finishReading(), ctx.Err())
	}
	return send, func() error { return nil }, nil
}

// after runs work once a delay has passed. Finish waits for it if it has begun, and otherwise calls it off.
func after(delay time.Duration, work func() error) (finish func() error) {
	done := make(chan error, 1)
	timer := time.AfterFunc(delay, func() { done <- work() })
	return func() error {
		if timer.Stop() {
			return nil
		}
		return <-done
	}
}
