package placement

import "time"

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

// Unplaced stands for the server of a VNF that has none.
const Unplaced = -1

// Options says how to solve. The zero value is Auto with a fixed amount of work.
type Options struct {
	Algorithm Algorithm
	// Overbook gives Offline and Online as published, which may exceed capacities and ignore Spread.
	Overbook bool
	// Reserve is the share of each capacity that is held back, from 0 up to 1.
	Reserve float64
	// TimeLimit lets Auto and Opt search this long. Without it they stop after a fixed amount of work.
	TimeLimit time.Duration
	// Effort scales that fixed amount; 0 is 1.
	Effort float64
	// Workers bounds the threads in use; 0 is all. Only with a TimeLimit can it change the result.
	Workers int
	// A is Algorithm 2's parameter a; 0 is the largest that its analysis allows.
	A float64
	// SkipBound spares Greedy, Online and Priced the LP that certifies them. The result's Prices are then nil, and its LowerBound means nothing.
	SkipBound bool
}

// Result is a placement with its certificate.
type Result struct {
	// Algorithm is the one whose placement this is: the one asked for, or Auto where that stood in for Opt.
	Algorithm Algorithm
	// Assignment holds each VNF's server.
	Assignment []int
	Cost       float64
	// LowerBound is at most the cost of any placement that fits.
	LowerBound float64
	// Optimal means that no placement that fits is cheaper, and that this was proved.
	Optimal bool
	// PeakLoad is the largest share of any capacity in use.
	PeakLoad float64
	// Repaired counts the VNFs that were moved after rounding to make the result fit.
	Repaired int
	// Prices holds, for each server and resource, what one more unit would save in the relaxation.
	Prices [][]float64
	// Iterations counts the solver's steps: Newton steps and pivots, and for Opt its nodes as well.
	Iterations int
	// Interrupted means that the context ended the search, and this is the best found by then.
	Interrupted bool
}

// NoFitError reports that no placement was found.
type NoFitError struct {
	// Proved tells "none exists" from "none was found with the work allowed".
	Proved bool
	// VNF is one that could not be placed, and Flow its index in Problem.Flows. Each is -1 where none is to blame.
	VNF, Flow int
	// Spread means that Flow's VNFs cannot each have a server of their own.
	Spread bool
	// Shortages lists what is lacking.
	Shortages []Shortage
}

// Shortage is a resource of which more is needed than can be had.
type Shortage struct {
	// Resource is an index into Problem.Resources.
	Resource          int
	Needed, Available float64
}

func (e *NoFitError) Error() string {
	if e.Proved {
		return "no placement fits: proved impossible"
	}
	return "found no placement that fits in the time given"
}
