// Package counting is branch and bound on how many VNFs of each kind go on each
// server, with the linear relaxation as its bound.
//
// Counting removes the symmetry between like VNFs and like flows, and loses
// nothing: f like flows can each be spread exactly when no server gets more
// than f of their VNFs (König's theorem on colouring a bipartite graph's edges).
package counting

import (
	"math"

	"mvdp/controller/placement/internal/exact/table"
	"mvdp/controller/placement/internal/model"
)

// The most variables, and entries of the tableau, that a model may have.
const (
	maxVariables = 6000
	maxTableau   = 2_000_000
)

// A pool's totals decide the cost and a server's totals the loads, so they are
// branched on before the counts, among which many choices are equally good.
const (
	rankCount = 1 + iota
	rankServerTotal
	rankPoolTotal
)

// formulation is a table as an integer program over counts.
type formulation struct {
	table *table.Table
	// kinds and pools hold the like VNFs and the like servers.
	kinds, pools [][]int
	classes      []class
	program      program
	// totals holds, for each kind and server, the variables that add up to its count there.
	totals [][][]term
	// knapsacks holds the rows of the capacities.
	knapsacks []knapsack
}

// formulate returns nil if the model is too large, or has no variable.
func formulate(t *table.Table) *formulation {
	kinds := model.MembersOf(t.ClassOf)
	if len(kinds)*t.Servers > maxVariables {
		return nil
	}
	m := &formulation{table: t, kinds: kinds, pools: model.MembersOf(t.PoolOf), classes: likeFlows(t.Instance)}
	for range kinds {
		m.totals = append(m.totals, make([][]term, t.Servers))
	}
	for i := range m.classes {
		m.addCounts(&m.classes[i])
		if len(m.program.cost) > maxVariables {
			return nil
		}
	}
	for i := range m.classes {
		m.addClassRows(&m.classes[i])
	}
	for server := range t.Servers {
		m.addServerRows(server)
	}
	for _, pool := range m.pools {
		m.addPoolRows(pool)
	}
	if len(m.program.cost) == 0 || len(m.program.rows)*len(m.program.cost) > maxTableau {
		return nil
	}
	return m
}

func (m *formulation) addCounts(c *class) {
	for i := range c.batches {
		b := &c.batches[i]
		vnf := m.kinds[b.kind][0]
		for server := range m.table.Servers {
			variable := -1
			if m.table.Allows(vnf, server) {
				most := min(float64(len(c.flows)), m.mostThatFit(vnf, server))
				variable = m.program.addVariable(m.table.Cost(vnf, server), most, rankCount)
				m.totals[b.kind][server] = append(m.totals[b.kind][server], term{variable, 1})
			}
			b.variables = append(b.variables, variable)
		}
	}
}

func (m *formulation) mostThatFit(vnf, server int) float64 {
	most := float64(m.table.VNFs)
	for k, amount := range m.table.Demand(vnf, server) {
		if amount > 0 {
			most = min(most, math.Floor(m.table.Capacity(server)[k]/amount*(1+roundoff)))
		}
	}
	return most
}

// addClassRows places every VNF of a class, and keeps its flows spread.
func (m *formulation) addClassRows(c *class) {
	onServer := make([][]term, m.table.Servers)
	for _, b := range c.batches {
		var everywhere []term
		for server, variable := range b.variables {
			if variable >= 0 {
				everywhere = append(everywhere, term{variable, 1})
				onServer[server] = append(onServer[server], term{variable, 1})
			}
		}
		wanted := float64(b.perFlow * len(c.flows))
		m.program.addRow(everywhere, wanted, wanted, 0)
	}
	for _, terms := range onServer {
		m.program.addRow(terms, 0, float64(len(c.flows)), 0)
	}
}

// addServerRows keeps a server within its capacities, each rounded down to what its demands can add up to.
func (m *formulation) addServerRows(server int) {
	for k, capacity := range m.table.Capacity(server) {
		var terms []term
		var amounts []float64
		for kind, vnfs := range m.kinds {
			if amount := m.table.Demand(vnfs[0], server)[k]; amount > 0 {
				for _, t := range m.totals[kind][server] {
					terms, amounts = append(terms, term{t.variable, amount / capacity}), append(amounts, amount)
				}
			}
		}
		usable := 1.0
		if grain := table.Grain(amounts); grain > 0 {
			usable = min(1, math.Floor(capacity/grain*(1+roundoff))*grain/capacity)
		}
		m.program.addRow(terms, 0, usable, 0)
		m.knapsacks = append(m.knapsacks, knapsack{terms, usable})
	}
	for kind, vnfs := range m.kinds {
		m.program.addRow(m.totals[kind][server], 0, m.mostThatFit(vnfs[0], server), rankServerTotal)
	}
}

// addPoolRows names a pool's totals, and orders its servers by their count of
// the bulkiest kind, which any plan can be permuted to obey.
func (m *formulation) addPoolRows(pool []int) {
	if len(pool) < 2 {
		return
	}
	bulkiest, largest := 0, -1.0
	for kind, vnfs := range m.kinds {
		var terms []term
		for _, server := range pool {
			terms = append(terms, m.totals[kind][server]...)
		}
		m.program.addRow(terms, 0, float64(len(vnfs)), rankPoolTotal)
		if bulk := float64(len(vnfs)) / m.mostThatFit(vnfs[0], pool[0]); len(terms) > 0 && bulk > largest {
			bulkiest, largest = kind, bulk
		}
	}
	for i, server := range pool[1:] {
		difference := append([]term{}, m.totals[bulkiest][pool[i]]...)
		for _, t := range m.totals[bulkiest][server] {
			difference = append(difference, term{t.variable, -1})
		}
		m.program.addRow(difference, 0, math.Inf(1), 0)
	}
}
