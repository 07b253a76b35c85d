// Package mip states a placement problem as a mixed-integer program, writes that
// for other solvers, and hands it to CBC.
//
// The variable xJ_I is 1 where VNF J is on server I. Row vJ places VNF J once,
// row rI_K keeps server I within resource K, and row sF_I keeps spread flow F to
// one VNF on server I. network.go adds links, latencies and domains. Users' names appear only in comments, quoted.
package mip

import (
	"fmt"
	"iter"
	"strconv"

	"mvdp/controller/placement"
)

// longestLabel keeps a comment within the shortest line limit among the solvers.
const longestLabel = 60

// Model is a problem and how to state it. It is written as a stream, and never held.
type Model struct {
	Problem *placement.Problem
	// Reserve is the share of each capacity that is held back.
	Reserve float64
	// Maximize takes the costs as profits.
	Maximize bool
	// Relax lets a VNF be split among servers.
	Relax bool
	// Servers and Flows hold names for the comments, or are nil.
	Servers, Flows []string
}

func variable(vnf, server int) string { return "x" + pair(vnf, server) }
func placedRow(vnf int) string        { return "v" + strconv.Itoa(vnf) }
func capacityRow(server, resource int) string {
	return "r" + pair(server, resource)
}
func spreadRow(flow, server int) string { return "s" + pair(flow, server) }
func pair(a, b int) string              { return strconv.Itoa(a) + "_" + strconv.Itoa(b) }

// number keeps 15 digits, which drops the noise of a product and nothing that was typed.
func number(value float64) string {
	if value == 0 {
		return "0"
	}
	return strconv.FormatFloat(value, 'g', 15, 64)
}

func (m *Model) capacity(server, resource int) float64 {
	return m.Problem.Servers[server].Capacity[resource] * (1 - m.Reserve)
}

// has reports whether a pair has a variable: it is allowed, and fits an empty server.
func (m *Model) has(vnf, server int) bool {
	// Wide enough never to drop a pair that placement would use.
	const tolerance = 1e-10
	p := m.Problem
	for resource, amount := range p.Demand(vnf, server) {
		if amount > m.capacity(server, resource)*(1+tolerance) {
			return false
		}
	}
	return p.Kinds[p.VNFs[vnf]].Allowed.Has(server)
}

// pairs yields the VNF and server of each variable of the VNFs from first up to end.
func (m *Model) pairs(first, end int) iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		for vnf := first; vnf < end; vnf++ {
			for server := range m.Problem.Servers {
				if m.has(vnf, server) && !yield(vnf, server) {
					return
				}
			}
		}
	}
}

// spreadFlows yields each plainly spread flow that needs rows of its own, with its index.
func (m *Model) spreadFlows() iter.Seq2[int, placement.Flow] {
	return func(yield func(int, placement.Flow) bool) {
		for f, flow := range m.Problem.Flows {
			if plainlySpread(flow) && flow.Length > 1 && !yield(f, flow) {
				return
			}
		}
	}
}

// Homeless returns a VNF that no server can take, or -1. A model with such a VNF
// would have a row with no variable, which the LP format cannot say.
func (m *Model) Homeless() int {
	for vnf := range m.Problem.VNFs {
		homeless := true
		for range m.pairs(vnf, vnf+1) {
			homeless = false
			break
		}
		if homeless {
			return vnf
		}
	}
	return -1
}

// Describe names a VNF for a message.
func (m *Model) Describe(vnf int) string {
	for f, name := range m.Flows {
		if flow := m.Problem.Flows[f]; vnf < flow.First+flow.Length {
			return fmt.Sprintf("position %d of flow %q", vnf-flow.First, name)
		}
	}
	return fmt.Sprintf("VNF %d", vnf)
}

// writeLegend says what the numbers in the names stand for.
func (m *Model) writeLegend(out *stream, n *network, comment string) {
	out.printf("%s xJ_I is 1 where VNF J is on server I. Row vJ places VNF J.\n", comment)
	out.printf("%s Row rI_K is resource K of server I, and sF_I spreads flow F.\n", comment)
	n.writeLegend(out, comment)
	for resource, name := range m.Problem.Resources {
		out.printf("%s resource %d: %s\n", comment, resource, label(name))
	}
	for server, name := range m.Servers {
		out.printf("%s server %d: %s\n", comment, server, label(name))
	}
	for f, name := range m.Flows {
		flow := m.Problem.Flows[f]
		out.printf("%s flow %d, VNFs %d to %d: %s\n", comment, f, flow.First, flow.First+flow.Length-1, label(name))
	}
}

// label quotes a name in printable ASCII, and cuts a long one short.
func label(name string) string {
	quoted := strconv.QuoteToASCII(name)
	if len(quoted) > longestLabel {
		return quoted[:longestLabel] + "..."
	}
	return quoted
}
