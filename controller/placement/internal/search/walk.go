package search

import (
	"cmp"
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

const (
	// mostRaise is the largest factor by which a penalty grows in one step.
	mostRaise = 2
	// mostPenalty bounds a penalty, as a multiple of its base.
	mostPenalty = 1e6
	// idlePerPenalty holds the weight of idle room below a share of the penalty.
	// While both are small, any VNF may replace any other and the reduced costs
	// lead. At its full price, room would let only VNFs of nearly one size trade places.
	idlePerPenalty = 0.3
	// descentWorkPerVNF leaves a walk the work to tighten its penalties some tens of times.
	descentWorkPerVNF parallel.Work = 1000
	// unusedShare is the share of a capacity below which it counts as filled.
	unusedShare = 1e-6
)

// Plan is an assignment that fits.
type Plan struct {
	Assignment []int
	Cost       float64
}

// A Walker is one thread's search by ejection chains under adaptive penalties, restarted from paths between good plans.
// It follows the ideas of Yagiura, Ibaraki and Glover.
type Walker struct {
	*searcher
	*choices
	budget *parallel.Budget
	cost   float64
	// standing describes each VNF where the last accepted chain left it.
	standing []standing
	// waiting holds the hosts whose VNFs may start an improving chain.
	waiting   []int
	isWaiting []bool
	// chain holds the steps being tried.
	chain []step
	// reach is how many steps may be tried from one start, and steps what is left of that.
	reach, steps int
	starts       []int
}

// choices is what the walkers share. It never changes.
type choices struct {
	// options holds each VNF's hosts, by rising reduced cost, and least the priced cost on the first.
	options [][]option
	least   []float64
	// basePenalty holds, for each host and resource, the first penalty on a unit of overload.
	basePenalty []float64
	// noise is the gain that rounding alone can explain.
	noise float64
}

// In an option and a standing, size is the demand for the first resource, kept at hand for the innermost loop.
type option struct {
	host          int
	reduced, size float64
}

type standing struct {
	// elsewhere is the least reduced cost on another host. It is +Inf while the VNF is in a chain, which keeps it there.
	reduced, size, elsewhere float64
}

// NewWalkers returns walkers that differ only in their seeds, for an instance whose VNFs times servers are few.
func (g *Guide) NewWalkers(start []int, count int) (walkers []*Walker) {
	var shared *choices
	start = g.separate(start)
	for seed := range count {
		s := g.newSearcher(model.NewWholeState(g.in, start), uint64(seed))
		if shared == nil {
			shared = s.rankHosts()
		}
		w := &Walker{searcher: s, choices: shared, reach: mostSteps, standing: make([]standing, len(s.VNFs)), isWaiting: make([]bool, len(s.Hosts))}
		w.loosen()
		walkers = append(walkers, w)
	}
	return walkers
}

func (s *searcher) rankHosts() *choices {
	c, hosts := &choices{}, len(s.Hosts)
	for v := range s.VNFs {
		var options []option
		for h := range hosts {
			if s.Eligible(v, h) {
				options = append(options, option{h, s.pricedCost(v, h), s.Demand(v, h)[0]})
			}
		}
		// Ties go round the hosts, so that like VNFs do not all prefer the same one.
		slices.SortFunc(options, func(a, b option) int {
			return cmp.Or(cmp.Compare(a.reduced, b.reduced), (a.host+v)%hosts-(b.host+v)%hosts)
		})
		least := options[0].reduced
		c.noise = max(c.noise, 1e-11*math.Abs(options[len(options)-1].reduced), 1e-11*math.Abs(least))
		for i := range options {
			options[i].reduced -= least
		}
		c.options, c.least = append(c.options, options), append(c.least, least)
	}
	c.setBasePenalties(s.Hosts)
	return c
}

// setBasePenalties makes an overload of one typical VNF cost about what moving one does.
func (c *choices) setBasePenalties(hosts []model.Host) {
	moving, vnfs := 0.0, float64(len(c.options))
	for _, options := range c.options {
		if next := slices.IndexFunc(options, func(o option) bool { return o.reduced > c.noise }); next >= 0 {
			moving += options[next].reduced / vnfs
		}
	}
	moving = cmp.Or(max(moving, 1e6*c.noise), 1)
	c.noise = max(c.noise, model.Negligible*moving)
	for _, h := range hosts {
		for _, capacity := range h.Capacity {
			c.basePenalty = append(c.basePenalty, moving/cmp.Or(capacity*min(1, float64(len(hosts))/vnfs), 1))
		}
	}
}

// Walk searches until the budget is spent: from between two of the elite's plans if it is full, and else from where
// the last walk stopped. It returns the cheapest plan that it passed, whose Assignment is nil if none fitted.
//
// It tightens the penalties until it rests on a plan that fits, then loosens them all and begins again.
func (w *Walker) Walk(elite *Elite, budget *parallel.Budget) Plan {
	w.budget = budget
	if len(elite.Plans) == eliteSize {
		for v, host := range elite.between(w.in, w.random) {
			w.Move(v, host)
		}
		w.loosen()
	}
	w.Recount()
	w.cost = w.TotalCost()
	for v := range w.VNFs {
		w.note(v)
	}
	budget.Spend(30 * len(w.VNFs))
	best := Plan{Cost: math.Inf(1)}
	for !budget.Spent() {
		w.descend(&best)
		if !w.tighten() {
			w.loosen()
		}
		budget.Spend(50 + 5*len(w.weights))
	}
	return best
}

// note records where a VNF has come to stand.
func (w *Walker) note(v int) {
	host := w.VNFs[v].Host
	w.standing[v] = standing{w.pricedCost(v, host) - w.least[v], w.Demand(v, host)[0], math.Inf(1)}
	if other := slices.IndexFunc(w.options[v], func(o option) bool { return o.host != host }); other >= 0 {
		w.standing[v].elsewhere = w.options[v][other].reduced
	}
	w.wake(host)
}

func (w *Walker) wake(host int) {
	if !w.isWaiting[host] {
		w.isWaiting[host] = true
		w.waiting = append(w.waiting, host)
	}
}

// descend makes improving chains until no waiting host starts one. Among like servers nearly every chain looks
// promising, and a descent would take the whole walk; so one that runs long is cut off, and the chains after it try less.
func (w *Walker) descend(best *Plan) {
	end := w.budget.Left() - descentWorkPerVNF*parallel.Work(max(len(w.VNFs), 100))
	for len(w.waiting) > 0 && !w.budget.Spent() {
		if w.budget.Left() < end {
			w.reach = max(w.reach/3, leastSteps)
			return
		}
		at := w.random.IntN(len(w.waiting))
		host := w.waiting[at]
		w.waiting[at] = w.waiting[len(w.waiting)-1]
		w.waiting = w.waiting[:len(w.waiting)-1]
		w.isWaiting[host] = false
		if w.improveOn(host); w.cost < best.Cost-w.noise && w.Fits() {
			*best = Plan{w.CopyTo(make([]int, len(w.VNFs))), w.cost}
		}
	}
	w.reach = min(2*w.reach, mostSteps)
}

// improveOn makes the first improving chain that starts on a host, if there is one.
func (w *Walker) improveOn(host int) {
	// A chain that is tried and undone reorders the host's own list.
	w.starts = append(w.starts[:0], w.Hosts[host].VNFs...)
	w.budget.Spend(20 + 8*len(w.starts))
	offset := w.random.IntN(len(w.starts) + 1)
	for i := 0; i < len(w.starts) && !w.budget.Spent(); i++ {
		if w.improveFrom(w.starts[(i+offset)%len(w.starts)], host) {
			return
		}
	}
}

// tighten raises the penalty of each resource that is overfilled, or whose idle room still weighs less than its dual
// price. It reports whether there was any that could be raised.
func (w *Walker) tighten() (raised bool) {
	for at, weight := range w.weights {
		host, k := at/w.resources, at%w.resources
		room := w.Hosts[host].Room(k)
		underweight := weight.idle < w.pricesOf(host)[k] && room > unusedShare*w.Hosts[host].Capacity[k]
		if (room < 0 || underweight) && weight.penalty < mostPenalty*w.basePenalty[at] {
			w.setPenalty(at, weight.penalty*(1+(mostRaise-1)*w.random.Float64()))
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
	host := at / w.resources
	w.weights[at] = weight{min(w.pricesOf(host)[at%w.resources], idlePerPenalty*penalty), penalty}
	w.wake(host)
}
