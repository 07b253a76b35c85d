// Package branchprice is the exact method for small coupled problems. Its LP has a variable for each flow and layout,
// so everything that concerns one flow alone is inside the variables, and the rows are only the shared capacities.
// Layouts are far too many to list, so package layout finds those that the LP's prices favour, at every node of a
// branch and bound.
//
// A node's bound is the Lagrangian at its prices, which holds however inexact the LP was.
package branchprice

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/layout"
	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/parallel"
)

const (
	// mostRows bounds the flows and capacities together, and mostVNFs the VNFs.
	mostRows, mostVNFs = 400, 600
	// excessMarkup is the price of exceeding a row by 1, as a multiple of the ceiling on all costs.
	excessMarkup = 100
)

// pricing is the effort of the search for a layout. One that ends early weakens the bound, but leaves it valid.
var pricing = layout.Effort{ToFind: 2000, ToImprove: 2000}

// Suits reports whether a coupled instance is small enough.
func Suits(in *model.Instance) bool {
	return len(in.VNFs) <= mostVNFs && len(in.Routes)+len(in.Servers)*len(in.Resources)+2*len(in.Tree) <= mostRows
}

// Answer is what a search knows.
type Answer struct {
	// Assignment is nil, and Cost +Inf, until a plan is found.
	Assignment []int
	// Bound is at most the cost of any plan. It equals Cost once that is proved the least, or once none can exist.
	Cost, Bound float64
	// Prices has a row of resources for each server, and LinkPrices an entry for each link. They are those of the first
	// LP, and nil unless it was solved and fits.
	Prices     [][]float64
	LinkPrices []float64
	Nodes      int
}

// Options says what is known beforehand.
type Options struct {
	// Start keeps to spread and latency, but need not fit.
	Start []int
	// No plan costs less than Bound, or as much as Ceiling.
	Bound, Ceiling float64
	// Reached, if not nil, is told of each better plan.
	Reached func(cost float64)
}

type search struct {
	*features
	Options
	Answer
	budget *parallel.Budget
	finder *layout.Finder
	chains []layout.Chain
	// charges and totals have an entry for each feature.
	charges, totals []float64
	grain           float64
	// open is the least bound of a node that was left unfinished.
	open float64
}

// Search returns the best plan and bound that it finds within a budget.
func Search(in *model.Instance, o Options, budget *parallel.Budget) Answer {
	x := newFeatures(in)
	s := &search{
		features: x, Options: o, Answer: Answer{Cost: math.Inf(1)}, budget: budget, finder: layout.NewFinder(in.Servers, in.Tree),
		charges: make([]float64, x.count), totals: make([]float64, x.count), grain: grain(in), open: math.Inf(1),
	}
	s.finder.Among(model.Indexes(len(in.Servers)))
	s.offer(o.Start)
	var columns []*column
	for f := range in.Routes {
		s.chains, columns = append(s.chains, x.chain(f, s.charges)), append(columns, x.newColumn(f, in.Routes[f].Of(o.Start)))
	}
	root := newMaster(columns, excessMarkup*o.Ceiling)
	for feature := x.resources; feature < x.hosted; feature++ {
		if capacity := x.capacityOf(feature); capacity > 0 && capacity < math.Inf(1) {
			root = root.with(row{feature, 1, 1})
		}
	}
	s.explore(root, o.Bound)
	if s.Answer.Bound = s.Cost; !s.settles(s.open) {
		s.Answer.Bound = s.roundUp(s.open)
	}
	return s.Answer
}

func (s *search) offer(assignment []int) {
	if e := model.Evaluate(s.in.Problem, assignment); len(e.Violations) == 0 && e.Cost < s.Cost {
		if s.Assignment, s.Cost = slices.Clone(assignment), e.Cost; s.Reached != nil {
			s.Reached(s.Cost)
		}
	}
}

// roundUp returns the least cost of a plan that a bound allows.
func (s *search) roundUp(bound float64) float64 {
	if s.grain == 0 {
		return bound
	}
	return max(bound, s.grain*math.Ceil((bound-model.Negligible*s.Ceiling)/s.grain))
}

// settles reports whether a bound leaves no room for a better plan.
func (s *search) settles(bound float64) bool {
	return bound >= s.Ceiling || s.Assignment != nil && s.roundUp(bound) >= s.Cost-model.Negligible*math.Abs(s.Cost)
}

// explore searches a node and all beneath it, depth first.
func (s *search) explore(m *master, bound float64) {
	s.Nodes++
	if s.Nodes == 1 || !s.settles(bound) {
		bound = s.relax(m, bound)
	}
	if !s.settles(bound) {
		s.offer(s.heaviest(m))
	}
	if s.settles(bound) {
		return
	}
	branches, found := s.branches(m)
	if !found || s.budget.Spent() {
		if !s.pinned(m) {
			s.open = min(s.open, bound)
		}
		return
	}
	for _, r := range branches {
		s.budget.Spend(3 * len(m.rows) * len(m.rows))
		s.explore(m.with(r), bound)
		s.charges[r.feature] = 0
	}
}

// relax solves a node's LP, adding layouts as long as any pays, and returns the node's bound.
func (s *search) relax(m *master, bound float64) float64 {
	tolerance, isRoot := 1e-12*s.Ceiling, s.Nodes == 1
	for !s.budget.Spent() {
		s.budget.Spend(m.solve(s.charges, tolerance))
		m.forget(s.charges)
		prices, value := m.prices(), 0.0
		for at := m.flows; at < len(prices); at++ {
			prices[at] = max(0, prices[at])
			value -= prices[at] * m.rows[at].limit
		}
		m.byFeature(prices, s.charges)
		known := len(m.columns)
		value += s.price(m, 10*tolerance)
		if bound = max(bound, value); len(m.columns) == known && isRoot {
			s.keepPrices(m)
		}
		if len(m.columns) == known || s.settles(bound) && (!isRoot || bound >= s.Ceiling) {
			break
		}
	}
	return bound
}

// price adds each flow's cheapest layout to the LP if it is new and pays, and returns the least that all the flows can pay.
func (s *search) price(m *master, tolerance float64) (total float64) {
	tariff := func(feature int) layout.Tariff {
		return layout.Within(s.capacityOf(feature), s.unitPrice(s.charges, feature))
	}
	s.finder.SetTariffs(
		func(server, k int) layout.Tariff { return tariff(s.resource(server, k)) },
		func(link model.LinkID) layout.Tariff { return tariff(s.links + int(link)) })
	for f, chain := range s.chains {
		found := s.finder.Cheapest(chain, pricing)
		total += found.Floor
		if found.Servers != nil && found.Cost+s.charges[f] < -tolerance &&
			!slices.ContainsFunc(m.columns, func(c *column) bool { return c.flow == f && slices.Equal(c.servers, found.Servers) }) {
			m.columns = append(m.columns, s.newColumn(f, found.Servers))
			s.budget.Spend(3000)
		}
	}
	s.budget.Spend(4 * s.finder.Work)
	s.finder.Work = 0
	return total
}

func (s *search) keepPrices(m *master) {
	for at, v := range m.basis {
		if v.sign < 0 && m.values[at] > 0 {
			return
		}
	}
	s.Prices = model.Rows(len(s.in.Servers), len(s.in.Resources))
	for server, prices := range s.Prices {
		for k := range prices {
			prices[k] = s.unitPrice(s.charges, s.resource(server, k))
		}
	}
	for feature := s.links; feature < s.hosted; feature++ {
		s.LinkPrices = append(s.LinkPrices, s.unitPrice(s.charges, feature))
	}
}

// heaviest returns the assignment in which each flow has the layout that the LP uses most.
func (s *search) heaviest(m *master) []int {
	assignment, most := make([]int, len(s.in.VNFs)), make([]float64, m.flows)
	for at, v := range m.basis {
		if v.column != nil && m.values[at] > most[v.flow] {
			most[v.flow] = m.values[at]
			copy(s.in.Routes[v.flow].Of(assignment), v.servers)
		}
	}
	s.budget.Spend(200 * len(assignment))
	return assignment
}

// branches returns two rows, one of which every plan keeps to, the likelier first. They cut off the LP's solution where
// it is fractional. Where it is whole and yet does not settle the node, they fix one more VNF.
func (s *search) branches(m *master) (branches [2]row, found bool) {
	var used []int
	for at, v := range m.basis {
		for n := 0; v.column != nil && m.values[at] > 0 && n < len(v.uses); n++ {
			if u := v.uses[n]; u.feature >= s.hosted {
				if s.totals[u.feature] == 0 {
					used = append(used, u.feature)
				}
				s.totals[u.feature] += m.values[at] * u.amount
			}
		}
	}
	best := math.Inf(-1)
	for _, feature := range used {
		total := s.totals[feature]
		s.totals[feature] = 0
		below := math.Floor(total - wholeTolerance)
		pair := [2]row{{feature, 1, below}, {feature, -1, -below - 1}}
		if merit := s.merit(feature, total); merit > best && below >= 0 && !slices.Contains(m.rows, pair[0]) && !slices.Contains(m.rows, pair[1]) {
			if best, branches, found = merit, pair, true; total-below > 0.5 {
				branches = [2]row{pair[1], pair[0]}
			}
		}
	}
	return branches, found
}

// merit ranks a feature for branching: the fractional by their sort and then by how fractional they are, and after them the
// pairs that are whole. It is -Inf for the rest.
func (s *search) merit(feature int, total float64) float64 {
	fraction := math.Abs(total - math.Round(total))
	switch {
	case fraction > wholeTolerance && feature < s.crossings:
		return 3 + fraction
	case fraction > wholeTolerance && feature < s.pairs:
		return 2 + fraction
	case fraction > wholeTolerance:
		return 1 + fraction
	case feature >= s.pairs:
		return 0
	}
	return math.Inf(-1)
}

// pinned reports whether a node's rows give every VNF its server. If so, it offers that one assignment.
func (s *search) pinned(m *master) bool {
	assignment := slices.Repeat([]int{model.Unplaced}, len(s.in.VNFs))
	for _, r := range m.rows {
		if pair := r.feature - s.pairs; pair >= 0 && r.sign < 0 {
			assignment[pair/len(s.in.Servers)] = pair % len(s.in.Servers)
		}
	}
	s.offer(assignment)
	return !slices.Contains(assignment, model.Unplaced)
}
