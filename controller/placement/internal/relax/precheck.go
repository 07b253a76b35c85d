package relax

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/model"
)

// Precheck looks for simple proofs that nothing fits, which name the cause better than the LP can.
// With overbook it keeps to those that the LP would find too.
func Precheck(in *model.Instance, overbook bool) *model.NoFitError {
	// fewest is the fewest servers that any VNF could use, as far as a spread flow can need them.
	longest := max(1, longestGroup(in))
	fewest := longest
	for c := range in.Classes {
		class, servers := &in.Classes[c], 0
		for g := 0; g < len(in.Pools) && servers < longest; g++ {
			if !math.IsInf(in.Pools[g].CostOf(class), 1) {
				servers += len(in.Pools[g].Members)
			}
		}
		if fewest = min(fewest, servers); servers == 0 {
			vnf, empty := slices.Index(in.ClassOf, c), model.NewCluster(in.Problem, false)
			return &model.NoFitError{Proved: true, VNF: vnf, Flow: model.FlowOf(in.Problem, vnf), Shortages: empty.NearestMiss(class.Kind)}
		}
	}
	if noFit := checkTotals(in, overbook); noFit != nil || overbook || fewest == longest {
		return noFit
	}
	if _, stuck := spreadPremium(in, make([]float64, len(in.Pools)*len(in.Resources))); stuck >= 0 {
		return &model.NoFitError{Proved: true, VNF: -1, Flow: model.FlowOf(in.Problem, stuck), Spread: true}
	}
	return nil
}

// checkTotals compares the least that the VNFs need of each resource with what the servers that they may use offer.
func checkTotals(in *model.Instance, divisible bool) *model.NoFitError {
	var shortages []model.Shortage
	pools := usablePools(in)
	for k := range in.Resources {
		needs := leastNeeds(in, k)
		shortage := totals(in, k, needs, pools, 0)
		if shortage.Needed <= model.Limit(shortage.Available) && !divisible {
			shortage = totalsInWholeUnits(in, k, needs, pools)
		}
		if shortage.Needed > model.Limit(shortage.Available) {
			shortages = append(shortages, shortage)
		}
	}
	if shortages == nil {
		return nil
	}
	return &model.NoFitError{Proved: true, VNF: -1, Flow: -1, Shortages: shortages}
}

// Totals returns, for each resource, the least that the VNFs need of it and what the servers that they may use offer.
func Totals(in *model.Instance) (all []model.Shortage) {
	pools := usablePools(in)
	for k := range in.Resources {
		all = append(all, totals(in, k, leastNeeds(in, k), pools, 0))
	}
	return all
}

func usablePools(in *model.Instance) (usable []*model.Pool) {
	for g := range in.Pools {
		pl := &in.Pools[g]
		if slices.ContainsFunc(in.Classes, func(c model.Class) bool { return c.Allowed.Has(pl.Members[0]) }) {
			usable = append(usable, pl)
		}
	}
	return usable
}

// leastNeeds returns the least that each class needs of a resource on any type of server.
func leastNeeds(in *model.Instance, resource int) []float64 {
	needs := make([]float64, len(in.Classes))
	for c, class := range in.Classes {
		needs[c] = class.Demand[resource]
		for at := resource; at < len(class.Demand); at += len(in.Resources) {
			if class.Demand[at] < needs[c] {
				needs[c] = class.Demand[at]
			}
		}
	}
	return needs
}

// totals adds up needs and capacities, each rounded down to a multiple of unit unless that is 0.
func totals(in *model.Instance, resource int, needs []float64, pools []*model.Pool, unit float64) model.Shortage {
	whole := func(amount float64) float64 {
		if unit == 0 {
			return amount
		}
		return math.Floor(amount/unit) * unit
	}
	s := model.Shortage{Resource: resource}
	for c, need := range needs {
		s.Needed += float64(in.Classes[c].Count) * whole(need)
	}
	for _, pl := range pools {
		capacity := pl.Capacity[resource]
		s.Available += float64(len(pl.Members)) * min(whole(capacity*(1+model.CheckTolerance)), capacity)
	}
	return s
}

// totalsInWholeUnits sees what the LP cannot: three servers of 3 cores hold only three VNFs of 2.
// It tries some of the needs as units, and returns the first shortage, or the zero value.
func totalsInWholeUnits(in *model.Instance, resource int, needs []float64, pools []*model.Pool) model.Shortage {
	const tries = 16
	units := slices.Compact(slices.Sorted(slices.Values(needs)))
	for at := len(units) - 1; at >= 0 && units[at] > 0; at -= 1 + len(units)/tries {
		if s := totals(in, resource, needs, pools, units[at]); s.Needed > model.Limit(s.Available) && !math.IsInf(s.Needed, 1) {
			return s
		}
	}
	return model.Shortage{}
}
