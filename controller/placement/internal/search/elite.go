package search

import (
	"math/rand/v2"
	"slices"

	"mvdp/controller/placement/internal/model"
)

const (
	eliteSize = 10
	// nearShare is the share of VNFs in which two plans must differ for the elite to hold both.
	nearShare = 0.02
)

// Elite holds good plans that differ from each other, the cheapest first.
type Elite struct {
	Plans []Plan
}

// Add keeps a plan unless a cheaper one is near it, or the elite is full of cheaper ones.
func (e *Elite) Add(plan Plan) {
	if plan.Assignment == nil {
		return
	}
	near := func(other Plan) bool {
		return float64(Distance(plan.Assignment, other.Assignment)) <= nearShare*float64(len(plan.Assignment))
	}
	if slices.ContainsFunc(e.Plans, func(other Plan) bool { return other.Cost < plan.Cost && near(other) }) {
		return
	}
	e.Plans = slices.DeleteFunc(e.Plans, near)
	at := slices.IndexFunc(e.Plans, func(other Plan) bool { return other.Cost >= plan.Cost })
	if at < 0 {
		at = len(e.Plans)
	}
	e.Plans = slices.Insert(e.Plans, at, plan)
	e.Plans = e.Plans[:min(len(e.Plans), eliteSize)]
}

// Distance counts the VNFs that two assignments put on different servers.
func Distance(a, b []int) int {
	count := 0
	for vnf := range a {
		if a[vnf] != b[vnf] {
			count++
		}
	}
	return count
}

// between returns an assignment halfway along a random path between two of the plans. Groups move whole, so none conflicts.
func (e *Elite) between(in *model.Instance, random *rand.Rand) []int {
	pair := random.Perm(len(e.Plans))
	assignment, follows := slices.Clone(e.Plans[pair[0]].Assignment), false
	for vnf, group := range in.GroupOf {
		if group == model.NoGroup || vnf == in.Groups[group].First {
			follows = random.IntN(2) == 0
		}
		if follows {
			assignment[vnf] = e.Plans[pair[1]].Assignment[vnf]
		}
	}
	return assignment
}
