package counting

import (
	"slices"

	"mvdp/controller/placement/internal/model"
)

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

func likeFlows(in *model.Instance) []class {
	var flows [][]int
	byKind := func(a, b int) int { return in.ClassOf[a] - in.ClassOf[b] }
	vnfs := model.Indexes(len(in.VNFs))
	for _, group := range in.Groups {
		flows = append(flows, slices.SortedStableFunc(slices.Values(vnfs[group.First:][:group.Length]), byKind))
	}
	for vnf, group := range in.GroupOf {
		if group == model.NoGroup {
			flows = append(flows, []int{vnf})
		}
	}
	classOf, firsts := model.NumberAlike(len(flows), func(f int) (hash uint64) {
		for _, vnf := range flows[f] {
			hash = model.MixBits(hash, uint64(in.ClassOf[vnf]))
		}
		return hash
	}, func(a, b int) bool { return slices.CompareFunc(flows[a], flows[b], byKind) == 0 })
	classes := make([]class, len(firsts))
	for f, c := range classOf {
		classes[c] = class{append(classes[c].flows, flows[f]), batchesOf(flows[f], in.ClassOf)}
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
