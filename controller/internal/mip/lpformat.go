package mip

import (
	"context"
	"io"
	"math"
)

// termsPerLine keeps lines within the 255 characters that some readers allow.
const termsPerLine = 5

// WriteLP writes the model in CPLEX's LP format. It needs at least one VNF, and none that is Homeless.
func (m *Model) WriteLP(ctx context.Context, w io.Writer) error {
	out, p, n := newStream(ctx, w), m.Problem, m.network()
	m.writeLegend(out, n, `\`)
	if m.Maximize {
		out.printf("Maximize\n")
	} else {
		out.printf("Minimize\n")
	}
	objective := lpRow{out: out, name: "cost"}
	for vnf, server := range m.pairs(0, len(p.VNFs)) {
		if objective.add(p.Cost(vnf, server), variable(vnf, server)); out.err != nil {
			return out.err
		}
	}
	for f := 0; f < len(p.Flows) && out.err == nil; f++ {
		objective.addAll(n.costs(f))
	}
	out.printf("\nSubject To\n")
	m.writePlacedRows(out)
	m.writeCapacityRows(out)
	m.writeSpreadRows(out)
	n.writeRows(out)
	if !m.Relax {
		out.printf("Binaries\n")
		for vnf, server := range m.pairs(0, len(p.VNFs)) {
			if out.printf(" %s\n", variable(vnf, server)); out.err != nil {
				return out.err
			}
		}
	}
	out.printf("End\n")
	return out.flush()
}

func (m *Model) writePlacedRows(out *stream) {
	for vnf := 0; vnf < len(m.Problem.VNFs) && out.err == nil; vnf++ {
		row := lpRow{out: out, name: placedRow(vnf)}
		for _, server := range m.pairs(vnf, vnf+1) {
			row.add(1, variable(vnf, server))
		}
		row.end("=", 1)
	}
}

func (m *Model) writeCapacityRows(out *stream) {
	p := m.Problem
	for server := 0; server < len(p.Servers) && out.err == nil; server++ {
		for resource := range p.Resources {
			row := lpRow{out: out, name: capacityRow(server, resource)}
			for vnf := range p.VNFs {
				if amount := p.Demand(vnf, server)[resource]; amount > 0 && m.has(vnf, server) {
					row.add(amount, variable(vnf, server))
				}
			}
			row.end("<=", m.capacity(server, resource))
		}
	}
}

func (m *Model) writeSpreadRows(out *stream) {
	for f, flow := range m.spreadFlows() {
		for server := 0; server < len(m.Problem.Servers) && out.err == nil; server++ {
			row := lpRow{out: out, name: spreadRow(f, server)}
			for vnf := flow.First; vnf < flow.First+flow.Length; vnf++ {
				if m.has(vnf, server) {
					row.add(1, variable(vnf, server))
				}
			}
			row.end("<=", 1)
		}
	}
}

func (n *network) writeRows(out *stream) {
	n.links(func(direction string, node int, gbps float64) {
		link := lpRow{out: out, name: linkRow(direction, node)}
		for f := 0; f < len(n.legs) && out.err == nil; f++ {
			link.addAll(n.loads(f, direction, node))
		}
		link.end("<=", gbps)
	})
	for f := 0; f < len(n.legs) && out.err == nil; f++ {
		for _, r := range n.rows(f) {
			written := lpRow{out: out, name: r.name}
			written.addAll(r.terms)
			if r.sense == "E" {
				written.end("=", r.limit)
			} else {
				written.end("<=", r.limit)
			}
		}
	}
}

// lpRow is a row being written. One that gets no term is left out.
type lpRow struct {
	out   *stream
	name  string
	terms int
}

func (r *lpRow) add(factor float64, name string) {
	if r.terms == 0 {
		r.out.printf(" %s:", r.name)
	} else if r.terms%termsPerLine == 0 {
		r.out.printf("\n  ")
	}
	r.terms++
	sign := "+"
	if factor < 0 {
		sign = "-"
	}
	if math.Abs(factor) == 1 {
		r.out.printf(" %s %s", sign, name)
	} else {
		r.out.printf(" %s %s %s", sign, number(math.Abs(factor)), name)
	}
}

func (r *lpRow) addAll(terms []term) {
	for _, t := range terms {
		r.add(t.factor, t.variable)
	}
}

func (r *lpRow) end(relation string, limit float64) {
	if r.terms > 0 {
		r.out.printf(" %s %s\n", relation, number(limit))
	}
}
