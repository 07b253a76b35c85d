package counting

import (
	"encoding/binary"
	"math"
	"slices"

	"mvdp/controller/placement/internal/dense/table"
)

// partition numbers items by their keys, in order of first appearance.
type partition struct {
	index   map[string]int
	members [][]int
	key     []byte
}

// describe adds values to the key of the next item.
func (p *partition) describe(values ...float64) {
	for _, value := range values {
		p.key = binary.LittleEndian.AppendUint64(p.key, math.Float64bits(value))
	}
}

// add files an item under what was described since the last one, and returns its part.
func (p *partition) add(item int) int {
	part, known := p.index[string(p.key)]
	if !known {
		if p.index == nil {
			p.index = map[string]int{}
		}
		part = len(p.members)
		p.index[string(p.key)] = part
		p.members = append(p.members, nil)
	}
	p.members[part] = append(p.members[part], item)
	p.key = p.key[:0]
	return part
}

// likeVNFs returns each VNF's kind, and the VNFs of each kind. It gives up, with nil, past limit kinds.
func likeVNFs(t *table.Table, limit int) (kindOf []int, kinds [][]int) {
	var parts partition
	for vnf := range t.VNFs {
		for server := range t.Servers {
			parts.describe(t.Cost(vnf, server))
			parts.describe(t.Demand(vnf, server)...)
		}
		kindOf = append(kindOf, parts.add(vnf))
		if len(parts.members) > limit {
			return nil, nil
		}
	}
	return kindOf, parts.members
}

// likeServers returns the pools of servers that can trade their whole contents.
func likeServers(t *table.Table, kinds [][]int) [][]int {
	var parts partition
	for server := range t.Servers {
		parts.describe(t.Capacity(server)...)
		for _, vnfs := range kinds {
			parts.describe(t.Cost(vnfs[0], server))
			parts.describe(t.Demand(vnfs[0], server)...)
		}
		parts.add(server)
	}
	return parts.members
}

// class is a set of spread flows made of the same kinds, or all the unspread VNFs of one kind.
type class struct {
	// flows holds each flow's VNFs, ordered by kind. An unspread VNF is a flow of one.
	flows [][]int
	// batches has one entry for each kind in a flow, in the same order.
	batches []batch
}

// batch is the VNFs of one kind in a class.
type batch struct {
	kind, perFlow int
	// variables holds, for each server, the variable that counts the batch's VNFs there, or -1.
	variables []int
}

func likeFlows(t *table.Table, kindOf []int) []class {
	var flows [][]int
	for _, vnfs := range t.Flows {
		flows = append(flows, slices.SortedStableFunc(slices.Values(vnfs), func(a, b int) int { return kindOf[a] - kindOf[b] }))
	}
	for vnf, flow := range t.Flow {
		if flow == table.NotSpread {
			flows = append(flows, []int{vnf})
		}
	}
	var parts partition
	var classes []class
	for flow, vnfs := range flows {
		for _, vnf := range vnfs {
			parts.describe(float64(kindOf[vnf]))
		}
		part := parts.add(flow)
		if part == len(classes) {
			classes = append(classes, class{batches: batchesOf(vnfs, kindOf)})
		}
		classes[part].flows = append(classes[part].flows, vnfs)
	}
	return classes
}

func batchesOf(vnfs, kindOf []int) []batch {
	var batches []batch
	for i, vnf := range vnfs {
		if i == 0 || kindOf[vnf] != kindOf[vnfs[i-1]] {
			batches = append(batches, batch{kind: kindOf[vnf]})
		}
		batches[len(batches)-1].perFlow++
	}
	return batches
}
