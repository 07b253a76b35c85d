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
	out := newStream(ctx, w)
	m.writeLegend(out, "*")
	if m.Maximize {
		out.printf("* The costs are the profits negated.\n")
	}
	// Without the word FREE, CBC guesses the format line by line.
	out.printf("NAME          mvdp      FREE\nROWS\n N  cost\n")
	m.eachRow(out, func(kind, name string, _ float64) { out.printf(" %s  %s\n", kind, name) })
	out.printf("COLUMNS\n")
	m.writeColumns(out, costFactor)
	out.printf("RHS\n")
	m.eachRow(out, func(_, name string, limit float64) { writeEntry(out, "limit", name, limit) })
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

func (m *Model) eachRow(out *stream, write func(kind, name string, limit float64)) {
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
}

func (m *Model) writeColumns(out *stream, costFactor float64) {
	p := m.Problem
	spreadFlow := map[int]int{}
	for f, flow := range m.spreadFlows() {
		for position := range flow.Length {
			spreadFlow[flow.First+position] = f
		}
	}
	for vnf, server := range m.pairs(0, len(p.VNFs)) {
		name := variable(vnf, server)
		writeEntry(out, name, "cost", costFactor*p.Cost(vnf, server))
		writeEntry(out, name, placedRow(vnf), 1)
		for resource, amount := range p.Demand(vnf, server) {
			if amount > 0 {
				writeEntry(out, name, capacityRow(server, resource), amount)
			}
		}
		if f, spread := spreadFlow[vnf]; spread {
			writeEntry(out, name, spreadRow(f, server), 1)
		}
		if out.err != nil {
			return
		}
	}
}
