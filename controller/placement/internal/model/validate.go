package model

import (
	"errors"
	"fmt"
	"time"
)

// MaxAmount bounds every cost, price, demand and capacity, so that no product or sum of them overflows.
const MaxAmount = 1e100

// maxLatency and maxFrameSize do the same for times and for bytes.
const maxLatency, maxFrameSize = 24 * time.Hour, 1 << 30

// Validate reports the first way in which p is malformed. A problem that does not fit is still valid.
func (p *Problem) Validate() error {
	types := 0
	for i := range p.Servers {
		if err := p.Servers[i].validate(len(p.Resources)); err != nil {
			return fmt.Errorf("server %d: %w", i, err)
		}
		types = max(types, p.Servers[i].Type+1)
	}
	for k := range p.Kinds {
		if err := ValidateKind(&p.Kinds[k], types, len(p.Resources)); err != nil {
			return fmt.Errorf("kind %d: %w", k, err)
		}
	}
	for j, kind := range p.VNFs {
		if kind < 0 || kind >= len(p.Kinds) {
			return fmt.Errorf("VNF %d: kind %d is not one of the %d kinds", j, kind, len(p.Kinds))
		}
	}
	return errors.Join(p.validateNetwork(), p.validateFlows())
}

func (p *Problem) validateNetwork() error {
	if p.Network == nil {
		return nil
	}
	uplinks := p.Network.Uplinks
	if len(uplinks) < len(p.Servers) {
		return fmt.Errorf("%d uplinks for %d servers", len(uplinks), len(p.Servers))
	}
	for node, u := range uplinks {
		if u.To != Root && (u.To < len(p.Servers) || u.To >= len(uplinks)) {
			return fmt.Errorf("uplink %d: node %d is neither a switch nor the root", node, u.To)
		}
		if err := errors.Join(CheckRange("speed", []float64{u.Gbps}, 0), CheckRange("cost", []float64{u.Cost}, 0), checkLatency(u.Latency)); err != nil {
			return fmt.Errorf("uplink %d: %w", node, err)
		}
	}
	walk := make([]int, len(uplinks)) // 1 + the node from which each was first reached
	for start := range uplinks {
		node := start
		for ; node != Root && walk[node] == 0; node = uplinks[node].To {
			walk[node] = start + 1
		}
		if node != Root && walk[node] == start+1 {
			return fmt.Errorf("uplink %d is part of a loop", node)
		}
	}
	return nil
}

func checkLatency(latency time.Duration) error {
	if latency < 0 || latency > maxLatency {
		return fmt.Errorf("latency %v is not between 0 and %v", latency, maxLatency)
	}
	return nil
}

// ValidateFlow reports the first way in which a flow's domains or traffic are malformed, given the number of servers.
func ValidateFlow(flow Flow, servers int) error {
	if flow.Domains != nil && len(flow.Domains.Of) != servers {
		return fmt.Errorf("%d domains for %d servers", len(flow.Domains.Of), servers)
	}
	t := flow.Traffic
	if t == nil {
		return nil
	}
	for _, ends := range [2][]int{t.Ingresses, t.Egresses} {
		for _, server := range ends {
			if server < 0 || server >= servers {
				return fmt.Errorf("ingress or egress %d is not one of the %d servers", server, servers)
			}
		}
	}
	vnfs := 0
	for position, replicas := range t.Replicas {
		if replicas < 1 || replicas > flow.Length {
			return fmt.Errorf("position %d has %d replicas, in a flow of %d VNFs", position, replicas, flow.Length)
		}
		vnfs += replicas
	}
	switch {
	case len(t.Replicas) > 0 && vnfs != flow.Length:
		return fmt.Errorf("the replicas add up to %d, in a flow of %d VNFs", vnfs, flow.Length)
	case min(t.FrameSize, t.CarriageBytes) < 0 || max(t.FrameSize, t.CarriageBytes) > maxFrameSize:
		return fmt.Errorf("frame size %d and carriage bytes %d must be between 0 and %d", t.FrameSize, t.CarriageBytes, maxFrameSize)
	case t.MaxLatency < 0:
		return fmt.Errorf("greatest latency %v is negative", t.MaxLatency)
	}
	return errors.Join(CheckRange("rate", []float64{t.Gbps}, 0), checkLatency(t.Processing))
}

func (s *Server) validate(resources int) error {
	switch {
	case s.Type < 0:
		return fmt.Errorf("type %d is negative", s.Type)
	case len(s.Capacity) != resources:
		return fmt.Errorf("%d capacities for %d resources", len(s.Capacity), resources)
	}
	return errors.Join(CheckRange("price", []float64{s.Price}, 0), CheckRange("capacity", s.Capacity, 0))
}

// ValidateKind reports the first way in which a kind is malformed, given the numbers of server types and resources.
func ValidateKind(k *Kind, types, resources int) error {
	switch {
	case len(k.Cost) != 1 && len(k.Cost) < types:
		return fmt.Errorf("%d costs for %d server types", len(k.Cost), types)
	case len(k.Demand) != resources && len(k.Demand) < types*resources:
		return fmt.Errorf("%d demands for %d resources on %d server types", len(k.Demand), resources, types)
	}
	// A cost may be negative: that is how a profit is maximised.
	return errors.Join(CheckRange("cost", k.Cost, -MaxAmount), CheckRange("demand", k.Demand, 0))
}

// CheckRange reports the first value that is not between least and MaxAmount.
func CheckRange(what string, values []float64, least float64) error {
	for _, value := range values {
		if !(value >= least && value <= MaxAmount) {
			return fmt.Errorf("%s %g is not between %g and %g", what, value, least, MaxAmount)
		}
	}
	return nil
}

func (p *Problem) validateFlows() error {
	next := 0
	for f, flow := range p.Flows {
		if flow.First != next {
			return fmt.Errorf("flow %d: starts at VNF %d, but the flows before it end at %d", f, flow.First, next)
		}
		if flow.Length < 0 || flow.Length > len(p.VNFs)-next {
			return fmt.Errorf("flow %d: length %d, with %d VNFs left", f, flow.Length, len(p.VNFs)-next)
		}
		if err := ValidateFlow(flow, len(p.Servers)); err != nil {
			return fmt.Errorf("flow %d: %w", f, err)
		}
		next += flow.Length
	}
	if len(p.Flows) > 0 && next != len(p.VNFs) {
		return fmt.Errorf("the flows hold %d of the %d VNFs", next, len(p.VNFs))
	}
	return nil
}
