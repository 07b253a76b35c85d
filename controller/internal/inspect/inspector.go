package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/internal/suggest"
	"mvdp/nfvm/steering"
)

const (
	defaultTraceTimeout, longestTraceTimeout = 2 * time.Second, time.Minute
	tracePause                               = 10 * time.Millisecond
	// mostAtOnce bounds the connections that one request opens.
	mostAtOnce = 256
)

// Agent is what an Inspector uses of an api.Client.
type Agent interface {
	Status(ctx context.Context, wait time.Duration) (api.Status, error)
	SendTrace(ctx context.Context, packet steering.Packet) (uint64, error)
	Passages(ctx context.Context, id uint64) ([]steering.Passage, error)
	DropSamples(ctx context.Context) ([]steering.DropSample, error)
	Capture(ctx context.Context, capture steering.Capture, started func(), each func(steering.Frame) error) (missed uint64, err error)
}

// Inspector is a service.Inspector for the chains of one View.
type Inspector struct {
	*View
	// Agent returns the agent at an address.
	Agent func(address string) Agent
	// Patience is how long one may take to answer.
	Patience time.Duration
}

// ask makes some calls of a server's agent, within the patience.
func (in Inspector) ask(ctx context.Context, server string, do func(context.Context, Agent) error) error {
	if in.servers[server] == nil {
		return errors.New("it has left the deployment")
	}
	ctx, cancel := context.WithTimeout(ctx, in.Patience)
	defer cancel()
	return do(ctx, in.Agent(in.servers[server].Agent))
}

// askEach is ask for several servers at once.
func (in Inspector) askEach(ctx context.Context, servers []string, do func(ctx context.Context, agent Agent, i int) error) []error {
	errs, slots := make([]error, len(servers)), make(chan struct{}, mostAtOnce)
	var asking sync.WaitGroup
	for i, server := range servers {
		slots <- struct{}{}
		asking.Go(func() {
			errs[i] = in.ask(ctx, server, func(ctx context.Context, agent Agent) error { return do(ctx, agent, i) })
			<-slots
		})
	}
	asking.Wait()
	return errs
}

// require names in its error every server that lacks a capability. It returns those that did not answer, with why.
func (in Inspector) require(ctx context.Context, servers []string, capability string) (silent map[string]error, err error) {
	silent, lacking := map[string]error{}, make([]error, len(servers))
	for i, err := range in.askEach(ctx, servers, func(ctx context.Context, agent Agent, i int) error {
		status, err := agent.Status(ctx, 0)
		if lacks := status.Has(capability); err == nil && lacks != nil {
			lacking[i] = fmt.Errorf("server %s: %w", servers[i], lacks)
		}
		return err
	}) {
		if err != nil {
			silent[servers[i]] = err
		}
	}
	return silent, errors.Join(lacking...)
}

// Trace implements service.Inspector. A packet that does not come out is part of the answer, not an error.
func (in Inspector) Trace(ctx context.Context, r service.TraceRequest) (*service.Trace, error) {
	if r.Timeout < 0 || r.Timeout > longestTraceTimeout {
		return nil, invalidf("a trace's timeout runs from 0 to %v", longestTraceTimeout)
	}
	all := in.rules()
	p, err := in.probe(r, all)
	if err != nil {
		return nil, err
	}
	if reason := p.refusal(all); reason != "" {
		trace, _ := p.follow(nil)
		trace.StoppedAt.Reason = reason
		return trace, nil
	}
	// A server that does not know the packet for a trace would deliver it to the flow's receiver.
	silent, err := in.require(ctx, p.way(), steering.CapTrace)
	if err != nil {
		return nil, err
	}
	trace := in.send(ctx, p, silent, cmp.Or(r.Timeout, defaultTraceTimeout))
	answering := slices.DeleteFunc(p.way(), func(server string) bool { return silent[server] != nil })
	for _, drop := range in.drops(ctx, answering, all).Drops {
		if drop.Nearest != nil && drop.Nearest.Flow == r.Flow && len(drop.Nearest.Misses) > 0 {
			trace.NearMisses = append(trace.NearMisses, drop)
		}
	}
	return trace, context.Cause(ctx)
}

// send sends a probe, and keeps asking the server that is to see it next.
func (in Inspector) send(ctx context.Context, p probe, silent map[string]error, timeout time.Duration) *service.Trace {
	var id uint64
	if silent[p.ingress] == nil {
		silent[p.ingress] = in.ask(ctx, p.ingress, func(ctx context.Context, agent Agent) (err error) {
			id, err = agent.SendTrace(ctx, p.packet)
			return err
		})
	}
	seen, deadline := map[string][]steering.Passage{}, time.Now().Add(timeout)
	for {
		trace, server := p.follow(seen)
		if server == "" {
			return trace
		}
		if silent[server] != nil {
			trace.StoppedAt.Reason = fmt.Sprintf("the packet cannot be followed there: %v", silent[server])
			return trace
		}
		known, late := len(seen[server]), time.Now().After(deadline)
		silent[server] = in.ask(ctx, server, func(ctx context.Context, agent Agent) error {
			passages, err := agent.Passages(ctx, id)
			if len(passages) > known {
				seen[server] = passages
			}
			return err
		})
		if silent[server] == nil && len(seen[server]) == known {
			if late {
				return trace
			}
			time.Sleep(tracePause)
		}
	}
}

// Drops implements service.Inspector.
func (in Inspector) Drops(ctx context.Context, r service.DropsRequest) (*service.Drops, error) {
	servers := in.listed
	if r.Server != "" {
		if servers = []string{r.Server}; in.servers[r.Server] == nil {
			return nil, service.Errorf(service.CodeNotFound, "there is no server %.60q%s", r.Server, suggest.Hint(r.Server, in.listed))
		}
	}
	return in.drops(ctx, servers, in.rules()), context.Cause(ctx)
}

func (in Inspector) drops(ctx context.Context, servers []string, all rules) *service.Drops {
	answer, samples := &service.Drops{Drops: []service.Drop{}}, make([][]steering.DropSample, len(servers))
	for i, err := range in.askEach(ctx, servers, func(ctx context.Context, agent Agent, i int) error {
		status, err := agent.Status(ctx, 0)
		if err = cmp.Or(err, status.Has(steering.CapDropSamples)); err == nil {
			samples[i], err = agent.DropSamples(ctx)
		}
		return err
	}) {
		if err != nil {
			answer.Unread = append(answer.Unread, service.Unread{Server: servers[i], Reason: err.Error()})
		}
		answer.Drops = append(answer.Drops, all.describe(servers[i], samples[i])...)
	}
	return answer
}
