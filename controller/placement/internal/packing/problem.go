// Package packing makes a rounded LP solution fit, and then makes it cheaper, by exchanges between pairs of servers.
//
// With the LP's prices y, the cost of any placement is the LP's bound plus
//
//	Σ over VNFs of their reduced cost  +  Σ over servers of y·(capacity − load)
//
// so a good one keeps VNFs where the LP wants them and leaves nothing unused that has a price. The search lets servers
// be overfull, at a surcharge on top of y. While that is low, VNFs move freely and even out the loads. As it rises,
// what overload remains is squeezed into gaps elsewhere or pushed out to dearer servers.
//
// An exchange looks at two servers and a bounded number of their VNFs, so the time grows with the number of servers alone.
package packing

// Problem is an instance with the prices of its LP.
type Problem struct {
	Resources int
	// Tolerance is the share of a capacity by which a load may pass it.
	Tolerance float64
	Servers   []Server
	Kinds     []Kind
	// KindOf holds each VNF's kind.
	KindOf []int
	Spread []Chain
	// Prices holds the resources of each pool, one pool after another.
	Prices []float64
}

// Server is a place for VNFs. Those of one pool are alike, or nearly.
type Server struct {
	Type, Pool int
	Price      float64
	Capacity   []float64
}

// Kind is what alike VNFs cost and need. Cost and Demand each have a row for every server type, or one for them all.
type Kind struct {
	Cost, Demand []float64
	// Allowed is nil where every server is.
	Allowed func(server int) bool
	// FitsAll promises that every server, when empty, can take one.
	FitsAll bool
}

// Chain is consecutive VNFs that must each have a server of their own.
type Chain struct{ First, Length int }

// Outcome is the best assignment found, or the last one tried if none fits.
type Outcome struct {
	Assignment []int
	Fits       bool
}

func (k *Kind) costOn(s *Server) float64 {
	if len(k.Cost) == 1 {
		return k.Cost[0] * s.Price
	}
	return k.Cost[s.Type] * s.Price
}

func (k *Kind) demandOn(s *Server) []float64 {
	d := len(s.Capacity)
	if len(k.Demand) == d {
		return k.Demand
	}
	return k.Demand[s.Type*d : (s.Type+1)*d]
}

func (p *Problem) pools() int { return len(p.Prices) / p.Resources }

func (p *Problem) pricesOn(s *Server) []float64 {
	return p.Prices[s.Pool*p.Resources : (s.Pool+1)*p.Resources]
}

// admits reports whether a kind may run on a server, and fits there alone.
func (p *Problem) admits(k *Kind, server int) bool {
	if k.FitsAll {
		return true
	}
	s := &p.Servers[server]
	for r, amount := range k.demandOn(s) {
		if amount > s.Capacity[r]*(1+p.Tolerance) {
			return false
		}
	}
	return k.Allowed == nil || k.Allowed(server)
}

// pricedCost returns what a kind pays on a server with its demands paid for.
func (p *Problem) pricedCost(k *Kind, s *Server) float64 {
	return k.costOn(s) + dot(k.demandOn(s), p.pricesOn(s))
}

func dot(a, b []float64) float64 {
	total := 0.0
	for i, v := range a {
		total += v * b[i]
	}
	return total
}
