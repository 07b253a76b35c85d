package placement

import (
	"errors"
	"fmt"
	"slices"
)

// maxAmount bounds every cost, price, demand and capacity, so that no product or sum of them overflows.
const maxAmount = 1e100

// maxEffort keeps counts of work within 64 bits.
const maxEffort = 1e6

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
		if err := p.Kinds[k].validate(types, len(p.Resources)); err != nil {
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
	return errors.Join(checkRange("price", []float64{s.Price}, 0), checkRange("capacity", s.Capacity, 0))
}

func (k *Kind) validate(types, resources int) error {
	switch {
	case len(k.Cost) != 1 && len(k.Cost) < types:
		return fmt.Errorf("%d costs for %d server types", len(k.Cost), types)
	case len(k.Demand) != resources && len(k.Demand) < types*resources:
		return fmt.Errorf("%d demands for %d resources on %d server types", len(k.Demand), resources, types)
	}
	// A cost may be negative: that is how a profit is maximised.
	return errors.Join(checkRange("cost", k.Cost, -maxAmount), checkRange("demand", k.Demand, 0))
}

func checkRange(what string, values []float64, least float64) error {
	for _, value := range values {
		if !(value >= least && value <= maxAmount) {
			return fmt.Errorf("%s %g is not between %g and %g", what, value, least, maxAmount)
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

// Validate reports the first option that is out of range, or that the algorithm cannot honour.
func (o Options) Validate() error {
	switch {
	case o.Algorithm != "" && !slices.Contains(Algorithms(), o.Algorithm):
		return fmt.Errorf("unknown algorithm %q: choose one of %v", o.Algorithm, Algorithms())
	case o.Overbook && o.Algorithm != Offline && o.Algorithm != Online:
		return errors.New("only the algorithms offline and online can overbook")
	case !(o.Reserve >= 0 && o.Reserve < 1):
		return fmt.Errorf("reserve %g must be at least 0 and less than 1", o.Reserve)
	case o.TimeLimit < 0:
		return fmt.Errorf("time limit %v is negative", o.TimeLimit)
	case !(o.Effort >= 0 && o.Effort <= maxEffort):
		return fmt.Errorf("effort %g is not between 0 and %g", o.Effort, maxEffort)
	case o.Workers < 0:
		return fmt.Errorf("number of workers %d is negative", o.Workers)
	case !(o.A >= 0 && o.A <= maxAmount):
		return fmt.Errorf("parameter a %g must be finite and not negative", o.A)
	}
	return nil
}
