package embedded

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"mvdp/nfvm"
	"mvdp/nfvm/embedded/internal/link"
	"mvdp/nfvm/steering"
)

var _ interface {
	nfvm.Accountant
	nfvm.Tracer
	nfvm.Capturer
} = (*platform)(nil)

// converse makes a request of steering, and has read take what follows the grant.
func (p *platform) converse(ctx context.Context, request link.Request, read func(*json.Decoder) error) error {
	conn, err := link.Ask(ctx, p.host.Dir, request)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if err = read(json.NewDecoder(conn)); err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

func decode(lines *json.Decoder, value any) error {
	if err := lines.Decode(value); err != nil {
		return fmt.Errorf("the steering process broke off its answer: %w", err)
	}
	return nil
}

func query[T any](ctx context.Context, p *platform, request link.Request) (answer T, err error) {
	ctx, cancel := context.WithTimeout(ctx, readyWithin)
	defer cancel()
	err = p.converse(ctx, request, func(lines *json.Decoder) error { return decode(lines, &answer) })
	return answer, err
}

func (p *platform) PathCounts(ctx context.Context) ([]steering.PathCounts, error) {
	return query[[]steering.PathCounts](ctx, p, link.Request{PathCounts: true})
}

func (p *platform) DropSamples(ctx context.Context) ([]steering.DropSample, error) {
	return query[[]steering.DropSample](ctx, p, link.Request{DropSamples: true})
}

func (p *platform) SendTrace(ctx context.Context, frame []byte) error {
	_, err := query[any](ctx, p, link.Request{SendTrace: frame})
	return err
}

func (p *platform) Passages(ctx context.Context, id uint64) ([]steering.Passage, error) {
	return query[[]steering.Passage](ctx, p, link.Request{Passages: &id})
}

func (p *platform) Capture(ctx context.Context, request steering.Capture, started func(), each func(steering.Frame) error) (missed uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, request.Duration+readyWithin)
	defer cancel()
	err = p.converse(ctx, link.Request{Capture: &request}, func(lines *json.Decoder) error {
		for started(); ; {
			var line link.Captured
			if err := decode(lines, &line); err != nil || line.Frame == nil {
				missed = line.Missed
				return err
			}
			if err := each(*line.Frame); err != nil {
				return err
			}
		}
	})
	if errors.Is(err, link.Refusal(steering.ErrCapturing.Error())) {
		err = steering.ErrCapturing
	}
	return missed, err
}
