// Package dense searches problems that are small enough to write out pair by pair.
package dense

import (
	"context"

	"mvdp/controller/placement/internal/dense/counting"
	"mvdp/controller/placement/internal/dense/table"
)

// Options says where a search starts and how far it goes.
type Options struct {
	// Start is an assignment that need not fit, or nil.
	Start []int
	// Prices holds the relaxation's price for each entry of the table's Capacities, or is nil.
	Prices []float64
	// Work is what may be spent, by all threads together.
	Work table.Work
	// Workers bounds the threads in use. It does not change the result.
	Workers int
}

// Search returns the best plan and bound that it finds before its work is spent or the context ends.
func Search(ctx context.Context, t *table.Table, o Options) *table.Answer {
	answer := table.NewAnswer(t)
	if o.Start != nil {
		answer.Offer(o.Start)
	}
	if answer.Proved() {
		return answer
	}
	if search := counting.New(t); search != nil {
		search.Run(answer, table.NewBudget(ctx, o.Work))
	}
	return answer
}
