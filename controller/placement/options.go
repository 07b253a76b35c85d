package placement

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"mvdp/controller/placement/internal/model"
)

// Algorithm names a way to place VNFs.
type Algorithm string

// The algorithms.
const (
	// Auto rounds the LP, repairs the result and searches for a cheaper one.
	Auto Algorithm = "auto"
	// Offline is the paper's Algorithm 1.
	Offline Algorithm = "offline"
	// Online is the paper's Algorithm 2.
	Online Algorithm = "online"
	// Priced is the online rule with prices learned from earlier arrivals.
	Priced Algorithm = "priced"
	// Greedy takes VNFs in order, each to the cheapest server with room.
	Greedy Algorithm = "greedy"
	// Opt is branch and bound.
	Opt Algorithm = "opt"
)

// Algorithms lists every algorithm, the default first.
func Algorithms() []Algorithm {
	return []Algorithm{Auto, Offline, Online, Priced, Greedy, Opt}
}

// maxEffort keeps counts of work within 64 bits.
const maxEffort = 1e6

// Options says how to solve. The zero value is Auto with a fixed amount of work.
type Options struct {
	Algorithm Algorithm
	// Overbook gives Offline and Online as published, which may exceed capacities and ignore Spread.
	Overbook bool
	// Reserve is the share of each capacity and link that is held back, from 0 up to 1.
	Reserve float64
	// TimeLimit ends a solve, with the best placement and bound by then, and lets Auto and Opt search that long. Without it
	// they stop after a fixed amount of work. The pass that gives a first placement is never cut short.
	TimeLimit time.Duration
	// Effort scales that fixed amount; 0 is 1.
	Effort float64
	// Workers bounds the threads in use; 0 is all. Only with a TimeLimit can it change the result.
	Workers int
	// A is Algorithm 2's parameter a; 0 is the largest that its analysis allows.
	A float64
	// SkipBound spares Greedy, Online and Priced the LP that certifies them. The result's Prices are then nil, and its LowerBound means nothing.
	SkipBound bool
	// Observer, if not nil, is told how Auto, Offline and Opt get on.
	Observer Observer
}

// An Observer follows a solve. It is called on the solver's own thread, so it must be quick.
type Observer interface{ Observe(Progress) }

// Progress is how a solve stands.
type Progress struct {
	// Cost is that of the best placement that fits, or +Inf. LowerBound is -Inf until there is one.
	Cost, LowerBound float64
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
	case !(o.A >= 0 && o.A <= model.MaxAmount):
		return fmt.Errorf("parameter a %g must be finite and not negative", o.A)
	}
	return nil
}

// Result is a placement with its certificate.
type Result struct {
	// Algorithm is the one whose placement this is: the one asked for, or Auto where that stood in for Opt, or for an Offline that ran out of time.
	Algorithm Algorithm
	// Assignment holds each VNF's server.
	Assignment []int
	Cost       float64
	// LowerBound is at most the cost of any placement that fits.
	LowerBound float64
	// Optimal means that no placement that fits is cheaper, and that this was proved.
	Optimal bool
	// PeakLoad is the largest share of any capacity or link in use.
	PeakLoad float64
	// Repaired counts the VNFs that were moved after rounding to make the result fit.
	Repaired int
	// Prices holds, for each server and resource, what one more unit would save in the relaxation.
	Prices [][]float64
	// LinkPrices holds, for each node's uplink, what one more Gbps would save. It may be nil where no link binds.
	LinkPrices []Duplex
	// Iterations counts the solver's steps: Newton steps and pivots, and for Opt its nodes as well.
	Iterations int
	// Interrupted means that the context ended the search, and this is the best found by then.
	Interrupted bool
}
