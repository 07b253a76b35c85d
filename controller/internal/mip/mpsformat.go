package mip

import (
	"context"
	"io"
)

// WriteMPS writes the model in free MPS, with its fields in the fixed format's columns as far as they fit.
// Readers do not agree on how MPS says "maximise", so profits are written as negative costs.
func (m *Model) WriteMPS(ctx context.Context, w io.Writer) error {
	if m.Maximize {
		return m.writeMPS(ctx, w, -1)
	}
	return m.writeMPS(ctx, w, 1)
}

func (m *Model) writeMPS(ctx context.Context, w io.Writer, costFactor float64) error {
	out, n := newStream(ctx, w), m.network()
	m.writeLegend(out, n, "*")
	if m.Maximize {
		out.printf("* The costs are the profits negated.\n")
	}
	// Without the word FREE, CBC guesses the format line by line.
	out.printf("NAME          mvdp      FREE\nROWS\n N  cost\n")
	m.eachRow(out, n, func(kind, name string, _ float64) { out.printf(" %s  %s\n", kind, name) })
	out.printf("COLUMNS\n")
	m.writeColumns(out, n, costFactor)
	out.printf("RHS\n")
	m.eachRow(out, n, func(_, name string, limit float64) { writeEntry(out, "limit", name, limit) })
	if !m.Relax {
		out.printf("BOUNDS\n")
		for vnf, server := range m.pairs(0, len(m.Problem.VNFs)) {
			if out.printf(" BV binary    %s\n", variable(vnf, server)); out.err != nil {
				return out.err
			}
		}
	}
	out.printf("ENDATA\n")
	return out.flush()
}

func writeEntry(out *stream, column, row string, value float64) {
	out.printf("    %-8s  %-8s  %s\n", column, row, number(value))
}

func (m *Model) eachRow(out *stream, n *network, write func(kind, name string, limit float64)) {
	p := m.Problem
	for vnf := range p.VNFs {
		write("E", placedRow(vnf), 1)
	}
	for server := range p.Servers {
		for resource := range p.Resources {
			write("L", capacityRow(server, resource), m.capacity(server, resource))
		}
	}
	for f := range m.spreadFlows() {
		for server := 0; server < len(p.Servers) && out.err == nil; server++ {
			write("L", spreadRow(f, server), 1)
		}
	}
	n.links(func(direction string, node int, gbps float64) { write("L", linkRow(direction, node), gbps) })
	for f := 0; f < len(p.Flows) && out.err == nil; f++ {
		for _, r := range n.rows(f) {
			write(r.sense, r.name, r.limit)
		}
	}
}

// writeColumns goes flow by flow, since a variable's entries must stand together.
func (m *Model) writeColumns(out *stream, n *network, costFactor float64) {
	if len(m.Problem.Flows) == 0 {
		m.writePairs(out, 0, len(m.Problem.VNFs), costFactor, func(string, int) {})
	}
	for f, flow := range m.Problem.Flows {
		entries, order := n.columns(f, costFactor)
		writeOnce := func(name string) {
			for _, e := range entries[name] {
				writeEntry(out, name, e.row, e.factor)
			}
			delete(entries, name)
		}
		m.writePairs(out, flow.First, flow.First+flow.Length, costFactor, func(name string, server int) {
			if writeOnce(name); plainlySpread(flow) && flow.Length > 1 {
				writeEntry(out, name, spreadRow(f, server), 1)
			}
		})
		for _, name := range order {
			writeOnce(name)
		}
		if out.err != nil {
			return
		}
	}
}

// writePairs writes the variables of the VNFs from first up to end. more adds what their flow asks of each.
func (m *Model) writePairs(out *stream, first, end int, costFactor float64, more func(name string, server int)) {
	p := m.Problem
	for vnf, server := range m.pairs(first, end) {
		name := variable(vnf, server)
		writeEntry(out, name, "cost", costFactor*p.Cost(vnf, server))
		writeEntry(out, name, placedRow(vnf), 1)
		for resource, amount := range p.Demand(vnf, server) {
			if amount > 0 {
				writeEntry(out, name, capacityRow(server, resource), amount)
			}
		}
		if more(name, server); out.err != nil {
			return
		}
	}
}
