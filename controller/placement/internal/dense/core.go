package dense

import (
	"math"
	"slices"

	"mvdp/controller/placement/internal/dense/chains"
	"mvdp/controller/placement/internal/dense/knapsack"
	"mvdp/controller/placement/internal/dense/table"
)

// corePatience is how many rounds a core gets before it is given up.
const corePatience = 4

// coreSearch solves exactly the small problem in which each VNF may go only where one of a few good plans has it.
type coreSearch struct {
	table  *table.Table
	prices []float64
	budget *table.Budget

	// plans is how many go into the next core. It grows when a core is solved, and shrinks when one is given up.
	plans  int
	tree   *knapsack.Search
	answer *table.Answer
	rounds int
}

// run works on the present core, or a new one, and returns any plan that is better than those it was made from.
func (c *coreSearch) run(pool *chains.Pool, work table.Work) chains.Plan {
	if len(pool.Plans) < 2 {
		return chains.Plan{}
	}
	c.budget.Grant(work)
	if c.tree == nil {
		c.plans = min(max(c.plans, 2), len(pool.Plans))
		c.open(pool.Plans[:c.plans])
	}
	before := c.answer.Cost
	c.tree.Run(c.answer, c.budget)
	if c.rounds++; c.answer.Proved() {
		c.tree, c.plans = nil, c.plans+1
	} else if c.rounds == corePatience {
		c.tree, c.plans = nil, c.plans-1
	}
	if c.answer.Cost == before {
		return chains.Plan{}
	}
	return chains.Plan{Assignment: c.answer.Assignment, Cost: c.answer.Cost}
}

func (c *coreSearch) open(plans []chains.Plan) {
	core := *c.table
	core.Costs = slices.Repeat([]float64{math.Inf(1)}, len(core.Costs))
	for _, plan := range plans {
		for vnf, server := range plan.Assignment {
			core.Costs[core.Pair(vnf, server)] = c.table.Cost(vnf, server)
		}
	}
	c.budget.Spend(30 * len(core.Demands))
	c.tree, c.answer, c.rounds = knapsack.New(&core, c.prices), table.NewAnswer(&core), 0
	c.answer.Offer(plans[0].Assignment)
}
