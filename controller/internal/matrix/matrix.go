// Package matrix reads assignment problems in OR-Library's format, extended to several resources.
//
// An instance is "m n", m×n costs server by server, m×n demands and m capacities.
// With d resources it starts "m n d", and has d tables of demands and d rows of
// capacities. A file of several instances starts with their number. Line breaks
// mean nothing, so the count of numbers is what tells these forms apart.
package matrix

import (
	"fmt"
	"io"

	"mvdp/controller/placement"
	"mvdp/internal/document"
)

// Load reads a file, or stdin for "-", and returns one Problem for each instance in it.
func Load(path string, stdin io.Reader) ([]*placement.Problem, error) {
	name, data, err := document.ReadFile(path, stdin)
	if err != nil {
		return nil, err
	}
	return Parse(name, data)
}

// Parse is Load for a file that has been read already.
func Parse(name string, data []byte) ([]*placement.Problem, error) {
	text, err := document.UTF8(name, data)
	if err != nil {
		return nil, err
	}
	input := &numbers{file: name, text: withPlainSpaces(text)}
	shapes, err := layout(input)
	if err != nil {
		return nil, err
	}
	problems := make([]*placement.Problem, len(shapes))
	from := input.start()
	for i, s := range shapes {
		from.skipTo(s.first)
		problems[i] = read(from, s)
	}
	return problems, input.err()
}

// read builds an instance in which every server is a type, and every VNF a kind, of its own.
func read(from *cursor, s shape) *placement.Problem {
	m, n, d := s.servers, s.vnfs, s.resources
	p := &placement.Problem{Servers: make([]placement.Server, m), Kinds: make([]placement.Kind, n), VNFs: make([]int, n)}
	costs, demands, capacities := make([]float64, n*m), make([]float64, n*m*d), make([]float64, m*d)
	for i := range m {
		for j := range n {
			costs[j*m+i] = from.value()
		}
	}
	for k := range d {
		p.Resources = append(p.Resources, fmt.Sprintf("resource %d", k))
		for i := range m {
			for j := range n {
				demands[(j*m+i)*d+k] = from.value()
			}
		}
	}
	for k := range d {
		for i := range m {
			capacities[i*d+k] = from.value()
		}
	}
	for i := range m {
		p.Servers[i] = placement.Server{Type: i, Price: 1, Capacity: capacities[i*d : (i+1)*d]}
	}
	for j := range n {
		p.VNFs[j], p.Kinds[j] = j, placement.Kind{Cost: costs[j*m : (j+1)*m], Demand: demands[j*m*d : (j+1)*m*d]}
	}
	return p
}
