package placement

import (
	"math"
	"slices"
)

// precheck looks for simple proofs that nothing fits, which name the cause better than the LP can.
// With overbook it keeps to those that the LP would find too.
func (q *pooled) precheck(overbook bool) error {
	noFit := q.checkEachVNF()
	if noFit == nil {
		noFit = q.checkTotals(overbook)
	}
	if noFit == nil && !overbook {
		noFit = q.checkSpread()
	}
	if noFit == nil {
		return nil
	}
	return noFit
}

// checkEachVNF finds a VNF that no empty server can take.
func (q *pooled) checkEachVNF() *NoFitError {
	for c := range q.classes {
		if class := &q.classes[c]; !q.anyPoolAdmits(class) {
			vnf := slices.Index(q.classOf, c)
			return &NoFitError{Proved: true, VNF: vnf, Flow: q.flowIndex(vnf), Shortages: q.nearestMiss(class)}
		}
	}
	return nil
}

func (q *pooled) anyPoolAdmits(c *vnfClass) bool {
	for g := range q.pools {
		if q.pools[g].admits(c) {
			return true
		}
	}
	return false
}

// nearestMiss returns what a class lacks on the allowed server that comes closest to holding it, if any is allowed.
func (q *pooled) nearestMiss(c *vnfClass) (nearest []Shortage) {
	least := math.Inf(1)
	for g := range q.pools {
		pl := &q.pools[g]
		if !c.Allowed.Has(pl.servers[0]) {
			continue
		}
		var shortages []Shortage
		missing := 0.0
		for k, amount := range c.DemandOn(&pl.Server) {
			if !withinCapacity(amount, pl.Capacity[k]) {
				shortages, missing = append(shortages, Shortage{k, amount, pl.Capacity[k]}), missing+1-pl.Capacity[k]/amount
			}
		}
		if missing < least {
			nearest, least = shortages, missing
		}
	}
	return nearest
}

// checkTotals compares the least that the VNFs need of each resource with what the servers that they may use offer.
func (q *pooled) checkTotals(divisible bool) *NoFitError {
	var shortages []Shortage
	pools := q.usablePools()
	for k := range q.Resources {
		needs := q.leastNeeds(k)
		shortage := q.totals(k, needs, pools, 0)
		if withinCapacity(shortage.Needed, shortage.Available) && !divisible {
			shortage = q.totalsInWholeUnits(k, needs, pools)
		}
		if !withinCapacity(shortage.Needed, shortage.Available) {
			shortages = append(shortages, shortage)
		}
	}
	if shortages == nil {
		return nil
	}
	return &NoFitError{Proved: true, VNF: -1, Flow: -1, Shortages: shortages}
}

func (q *pooled) usablePools() (usable []*pool) {
	for g := range q.pools {
		pl := &q.pools[g]
		if slices.ContainsFunc(q.classes, func(c vnfClass) bool { return c.Allowed.Has(pl.servers[0]) }) {
			usable = append(usable, pl)
		}
	}
	return usable
}

// leastNeeds returns the least that each class needs of a resource on any type of server.
func (q *pooled) leastNeeds(resource int) []float64 {
	needs := make([]float64, len(q.classes))
	for c, class := range q.classes {
		needs[c] = class.Demand[resource]
		for at := resource; at < len(class.Demand); at += len(q.Resources) {
			if class.Demand[at] < needs[c] {
				needs[c] = class.Demand[at]
			}
		}
	}
	return needs
}

// totals adds up needs and capacities, each rounded down to a multiple of unit unless that is 0.
func (q *pooled) totals(resource int, needs []float64, pools []*pool, unit float64) Shortage {
	whole := func(amount float64) float64 {
		if unit == 0 {
			return amount
		}
		return math.Floor(amount/unit) * unit
	}
	s := Shortage{Resource: resource}
	for c, need := range needs {
		s.Needed += float64(q.classes[c].count) * whole(need)
	}
	for _, pl := range pools {
		capacity := pl.Capacity[resource]
		s.Available += float64(len(pl.servers)) * min(whole(capacity*(1+checkTolerance)), capacity)
	}
	return s
}

// totalsInWholeUnits sees what the LP cannot: three servers of 3 cores hold only three VNFs of 2.
// It tries some of the needs as units, and returns the first shortage, or the zero value.
func (q *pooled) totalsInWholeUnits(resource int, needs []float64, pools []*pool) Shortage {
	const tries = 16
	units := slices.Compact(slices.Sorted(slices.Values(needs)))
	for at := len(units) - 1; at >= 0 && units[at] > 0; at -= 1 + len(units)/tries {
		if s := q.totals(resource, needs, pools, units[at]); !withinCapacity(s.Needed, s.Available) && !math.IsInf(s.Needed, 1) {
			return s
		}
	}
	return Shortage{}
}

// checkSpread finds a spread flow whose VNFs cannot each have a server, even with the servers empty.
func (q *pooled) checkSpread() (noFit *NoFitError) {
	if q.everyChainHasServersToSpare() {
		return nil
	}
	q.eachCrowdedFlow(make([]float64, len(q.pools)*len(q.Resources)), func(flow int, extra float64) bool {
		if math.IsInf(extra, 1) {
			noFit = &NoFitError{Proved: true, VNF: -1, Flow: flow, Spread: true}
		}
		return noFit == nil
	})
	return noFit
}

func (q *pooled) everyChainHasServersToSpare() bool {
	longest := q.longestSpreadFlow()
	for c := range q.classes {
		servers := 0
		for g := 0; g < len(q.pools) && servers < longest; g++ {
			if q.pools[g].admits(&q.classes[c]) {
				servers += len(q.pools[g].servers)
			}
		}
		if servers < longest {
			return false
		}
	}
	return true
}
