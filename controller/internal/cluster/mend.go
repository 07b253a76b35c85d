package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

const (
	// longestRetry bounds the pause after a repair that keeps failing.
	longestRetry = time.Minute
	// mostAttempts bounds the placements that one repair tries.
	mostAttempts = 3
)

// inventoryAt is an inventory, with the address that it came from.
type inventoryAt struct {
	*api.Inventory
	address string
}

// mender acts on what the watcher sees. It works while holding the turn.
type mender struct {
	*watcher
	complaint complainer
	suspect   bool
	// mended is the generation that needed no more repair, or for which no more was possible.
	mended  uint64
	pause   time.Duration
	retryAt time.Time
}

func (m *mender) step(ctx context.Context) {
	if m.turn.take(ctx) != nil {
		return
	}
	defer m.turn.give()
	v := m.judge()
	if err := m.recordLiveness(ctx, v); err != nil {
		m.complaint.report(ctx, m.Controller, err)
		return
	}
	if len(v.lose)+len(v.returned) > 0 {
		m.pause, m.retryAt = 0, time.Time{}
	}
	if v.suspect || m.mended == m.header.Generation || time.Now().Before(m.retryAt) {
		return
	}
	if err := m.contain(func() error { return m.repair(ctx, v.quiet) }); err != nil {
		m.complaint.report(ctx, m.Controller, err)
		m.pause = min(max(2*m.pause, m.loop.Interval), longestRetry)
		m.retryAt = time.Now().Add(m.pause)
		return
	}
	var shortage error
	if stranded := m.state.Stranded(); stranded > 0 && len(v.quiet) > 0 {
		return // they may be waiting for a quiet server, which soon answers or is lost
	} else if stranded > 0 {
		shortage = fmt.Errorf("%d VNFs of lost servers fit nowhere else, and wait for room", stranded)
	}
	m.complaint.report(ctx, m.Controller, shortage)
	m.mended, m.pause = m.header.Generation, 0
}

func (m *mender) recordLiveness(ctx context.Context, v verdict) error {
	if v.suspect != m.suspect {
		message := "most agents answer again, and each silent one has a new grace period"
		if v.suspect {
			message = fmt.Sprintf("%d agents are silent, which is most of them: the fault may be this controller's, so it moves nothing", len(v.quiet))
		}
		if err := m.record(ctx, service.EventSuspect, message); err != nil {
			return err
		}
		m.suspect = v.suspect
	}
	setLost := func(lost bool) func(*state.Server) { return func(server *state.Server) { server.Lost = lost } }
	if err := m.changeServers(ctx, v.lose, setLost(true), service.EventLost, fmt.Sprintf("silent for more than %v", m.loop.Grace)); err != nil {
		return err
	}
	if err := m.changeServers(ctx, v.returned, setLost(false), service.EventReturned, "it answers again: its stale VNFs are stopped, and it can take new ones"); err != nil {
		return err
	}
	return m.recordInventories(ctx)
}

// recordInventories stores what restarted agents have said, so that routes follow a new data address.
func (m *mender) recordInventories(ctx context.Context) error {
	m.memory.Lock()
	fresh := m.inventories
	m.inventories = map[string]*inventoryAt{}
	m.memory.Unlock()
	var changed []string
	for name, inventory := range fresh {
		if server := m.state.Servers[name]; server != nil && server.Agent == inventory.address && !state.Alike(server.Inventory, inventory.Inventory) {
			changed = append(changed, name)
		}
	}
	return m.changeServers(ctx, changed, func(server *state.Server) { server.Inventory = fresh[server.Name].Inventory }, "", "")
}

// repair finishes a change that was interrupted, and places the VNFs of lost servers elsewhere.
//
// A wave stands or falls as a whole. So that one ailing server does not keep every
// chain down, it shuns those that are quiet, and those that an attempt has failed on.
func (m *mender) repair(ctx context.Context, shunned []string) error {
	if err := m.resume(ctx, defaultTimeout); err != nil {
		return err
	}
	var failure error
	for attempt := 0; attempt < mostAttempts && m.state.Stranded() > 0; attempt++ {
		err := m.restore(ctx, "failover", shunned)
		if failure = cmp.Or(err, failure); !errors.Is(err, errUndone) {
			break
		}
		shunned = slices.Concat(shunned, faultyServers(err))
	}
	if m.state.Stranded() == 0 && m.state.Progress == nil {
		return nil
	}
	return failure
}
