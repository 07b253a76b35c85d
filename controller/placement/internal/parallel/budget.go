package parallel

import (
	"context"
	"math"
)

// Work counts steps of inner loops, each weighed to take about a nanosecond.
// Searches stop by work, not by the clock, so that they repeat exactly.
type Work int64

// Unlimited is more work than is ever done.
const Unlimited Work = math.MaxInt64

// pollEvery is how much work may pass between looks at the context.
const pollEvery Work = 200_000

// Budget is the work that one thread may still do.
type Budget struct {
	done           <-chan struct{}
	left, nextPoll Work
	cancelled      bool
}

// NewBudget returns a budget that also runs out when the context ends.
func NewBudget(ctx context.Context, work Work) *Budget {
	return &Budget{done: ctx.Done(), left: work, nextPoll: work}
}

// Grant adds work, which first pays off any that was overspent.
func (b *Budget) Grant(work Work) {
	b.left += work
	b.nextPoll = b.left
}

// Spend records work that was done.
func (b *Budget) Spend(work int) { b.left -= Work(work) }

// Left returns the work that remains.
func (b *Budget) Left() Work { return b.left }

// Spent reports whether the search must pause at its next chance.
func (b *Budget) Spent() bool { return b.left <= 0 || b.Cancelled() }

// Cancelled reports whether the context has ended, so that even a step half done must stop.
func (b *Budget) Cancelled() bool {
	if b.left <= b.nextPoll {
		b.nextPoll = b.left - pollEvery
		select {
		case <-b.done:
			b.cancelled = true
		default:
		}
	}
	return b.cancelled
}
