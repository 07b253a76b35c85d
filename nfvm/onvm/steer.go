package onvm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/steering"
)

// replyTimeout bounds each wait for steering or the manager. They normally answer within 1 s.
const replyTimeout = 15 * time.Second

func (p *platform) Steer(ctx context.Context, table steering.Table) error {
	if err := p.checkExits(table); err != nil {
		return err
	}
	p.tableMutex.Lock()
	defer p.tableMutex.Unlock()
	ids, err := exchange.StoreTable(p.host.Dir, steering.MAC(p.mac), table)
	if err != nil {
		return err
	}
	err = await(ctx, func() (bool, error) {
		report, running := exchange.ReadReport(p.host.Dir)
		if running && slices.Contains(ids, report.Refused) {
			return false, errors.New("steering refused it, and its log says why")
		}
		return !running || slices.Contains(ids, report.Table), nil
	})
	if err != nil {
		return fmt.Errorf("loading the steering table: %w", err)
	}
	return nil
}

func (p *platform) CheckTable(table steering.Table) error {
	return errors.Join(p.checkExits(table), exchange.CheckTable(table))
}

// checkExits refuses a port that the manager lacks. With onvm.attach its ports are unknown, and steering drops such packets.
func (p *platform) checkExits(table steering.Table) error {
	for _, route := range table.Routes {
		if route.Exit != nil && !p.settings.Attach && !slices.Contains(p.ports.ids, route.Exit.Port) {
			return fmt.Errorf("path %d leaves by port %d, but onvm.ports has only %v: set the flow's egress port, or add it",
				route.Path, route.Exit.Port, p.ports.ids)
		}
	}
	return nil
}

// await polls until done returns true or an error, for at most replyTimeout.
func await(ctx context.Context, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeoutCause(ctx, replyTimeout, fmt.Errorf("no answer in %v", replyTimeout))
	defer cancel()
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	for {
		if finished, err := done(); finished || err != nil {
			return err
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}
