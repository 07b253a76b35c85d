package table

import "context"

// Work counts steps of inner loops, each weighed to take about a nanosecond.
// Searches stop by work, not by the clock, so that they repeat exactly.
type Work int64

// pollEvery is how much work may pass between looks at the context.
const pollEvery Work = 200_000

// Budget is the work that one thread may still do.
type Budget struct {
	done           <-chan struct{}
	left, nextPoll Work
}

// NewBudget returns a budget that also runs out when the context ends.
func NewBudget(ctx context.Context, work Work) *Budget {
	return &Budget{done: ctx.Done(), left: work, nextPoll: work}
}

// Spend records work that was done.
func (b *Budget) Spend(work int) { b.left -= Work(work) }

// Left returns the work that remains.
func (b *Budget) Left() Work { return b.left }

// Spent reports whether the search must stop.
func (b *Budget) Spent() bool {
	if b.left <= b.nextPoll {
		b.nextPoll = b.left - pollEvery
		select {
		case <-b.done:
			b.left = 0
		default:
		}
	}
	return b.left <= 0
}
