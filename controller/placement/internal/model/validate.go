package model

import (
	"errors"
	"fmt"
)

// MaxAmount bounds every cost, price, demand and capacity, so that no product or sum of them overflows.
const MaxAmount = 1e100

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
	return p.validateFlows()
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
		next += flow.Length
	}
	if len(p.Flows) > 0 && next != len(p.VNFs) {
		return fmt.Errorf("the flows hold %d of the %d VNFs", next, len(p.VNFs))
	}
	return nil
}
