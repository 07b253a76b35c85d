package chains

import (
	"math"

	"mvdp/controller/placement/internal/dense/table"
)

const (
	// mostRaise is the largest factor by which a penalty grows in one step.
	mostRaise = 2
	// mostPenalty bounds a penalty, as a multiple of its base.
	mostPenalty = 1e6
	// pricePerPenalty holds the price of unused room below a share of the penalty.
	// While both are small, any VNF may replace any other and the reduced costs
	// lead. At its full price, room would let only VNFs of nearly one size trade places.
	pricePerPenalty = 0.3
	// descentWorkPerVNF leaves a walk the work to tighten its penalties some tens of times.
	descentWorkPerVNF table.Work = 1000
	// unusedShare is the share of a capacity below which it counts as filled.
	unusedShare = 1e-6
)

// Plan is an assignment that fits.
type Plan struct {
	Assignment []int
	Cost       float64
}

// Walk searches until the budget is spent: from between two of the pool's plans
// if it is full, and else from where the last walk stopped. It returns the
// cheapest plan that it passed, whose Assignment is nil if none fitted.
//
// It tightens the penalties until it rests on a plan that fits, then loosens them all and begins again.
func (w *Walker) Walk(pool *Pool, budget *table.Budget) Plan {
	w.budget = budget
	if len(pool.Plans) == poolSize {
		w.relink(pool)
		w.loosen()
	}
	w.recount()
	best := Plan{Cost: math.Inf(1)}
	for !budget.Spent() {
		w.descend(&best)
		if !w.tighten() {
			w.loosen()
		}
		budget.Spend(50 + 5*len(w.gauges))
	}
	return best
}

// descend makes improving chains until no waiting server starts one. Among like
// servers nearly every chain looks promising, and a descent would take the whole
// walk; so one that runs long is cut off, and the chains after it try less.
func (w *Walker) descend(best *Plan) {
	end := w.budget.Left() - descentWorkPerVNF*table.Work(max(w.table.VNFs, 100))
	for len(w.waiting) > 0 && !w.budget.Spent() {
		if w.budget.Left() < end {
			w.reach = max(w.reach/3, leastSteps)
			return
		}
		at := w.random.IntN(len(w.waiting))
		server := w.waiting[at]
		w.waiting[at] = w.waiting[len(w.waiting)-1]
		w.waiting = w.waiting[:len(w.waiting)-1]
		w.isWaiting[server] = false
		w.improve(server)
		if w.cost < best.Cost-w.noise && w.fits() {
			best.Assignment, best.Cost = append(best.Assignment[:0], w.assignment...), w.cost
		}
	}
	w.reach = min(2*w.reach, mostSteps)
}

// improve makes the first improving chain that starts on a server, if there is one.
func (w *Walker) improve(server int) {
	residents := w.residents[server]
	w.budget.Spend(20 + 8*len(residents))
	offset := w.random.IntN(len(residents) + 1)
	for i := range residents {
		if w.budget.Spent() || w.improveFrom(server, residents[(i+offset)%len(residents)]) {
			return
		}
	}
}

// tighten raises the penalty of each resource that is overfilled, or whose unused
// room is still underpriced. It reports whether there was any that could be raised.
func (w *Walker) tighten() bool {
	raised := false
	for at := range w.gauges {
		g := &w.gauges[at]
		underpriced := g.price < w.prices[at] && g.room > unusedShare*w.table.Capacities[at]
		if (g.room < 0 || underpriced) && g.penalty < mostPenalty*w.basePenalty[at] {
			w.setPenalty(at, g.penalty*(1+(mostRaise-1)*w.random.Float64()))
			raised = true
		}
	}
	return raised
}

// loosen puts every penalty back near its base. How near decides how much of the assignment is forgotten.
func (w *Walker) loosen() {
	factor := math.Exp2(2*w.random.Float64() - 0.5)
	for at, base := range w.basePenalty {
		w.setPenalty(at, factor*base)
	}
}

func (w *Walker) setPenalty(at int, penalty float64) {
	w.gauges[at].penalty, w.gauges[at].price = penalty, min(w.prices[at], pricePerPenalty*penalty)
	w.wake(at / w.table.Resources)
}
