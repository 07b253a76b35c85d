package plan

import (
	"slices"

	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/fault"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// scheduler cuts a change into waves. In each, new VNFs start beside the old, so
// a task joins the first wave in which its servers have capacity for both. Simulating
// the waves in this way also decides every service ID and core.
type scheduler struct {
	*Plan
	allocator *capacity.Allocator
	// running holds each flow's VNFs as of the current wave, in any order. reshaped says whether it has its new chain yet.
	running  [][]state.VNF
	reshaped []bool
	// changed lists the flows that the current wave has touched, and leaving the VNFs that exit at its end.
	changed map[int]bool
	leaving []state.VNF
}

func (p *Plan) schedule() error {
	flows := len(p.After)
	p.Pending, p.Breaks = make([][]state.Pending, flows), map[int]bool{}
	s := &scheduler{Plan: p, allocator: capacity.NewAllocator(p.Model), running: make([][]state.VNF, flows), reshaped: make([]bool, flows), changed: map[int]bool{}}
	s.allocator.Overbook = p.Options.Overbook
	// Removed flows and new matches need no capacity. All are in the first wave, so no later one finds its packets claimed.
	s.holdRunning()
	var tasks []*task
	var arrivals []int
	for f, before := range p.Before {
		if before == nil {
			arrivals = append(arrivals, f)
			continue
		}
		s.running[f], s.changed[f] = slices.Clone(before.VNFs), true
		tasks = append(tasks, s.tasksOf(f)...)
	}
	for first := true; first || len(tasks)+len(arrivals)+len(s.changed) > 0; first = false {
		waiting := len(tasks) + len(arrivals)
		tasks = slices.DeleteFunc(tasks, s.try)
		arrivals = s.admitArrivals(arrivals, tasks)
		if waiting > 0 && waiting == len(tasks)+len(arrivals) && len(s.leaving) == 0 && !s.breakDeadlock(tasks) {
			// The placement fits by its sums, and still cannot be given cores and service IDs.
			for _, t := range tasks {
				arrivals = append(arrivals, t.flow)
			}
			return fault.Errorf(fault.CodeNoFit, "flow %s does not fit: its servers have too few cores or service IDs free", s.After[arrivals[0]].Flow.Name)
		}
		s.closeWave(waiting > 0 || len(s.leaving) > 0)
	}
	return nil
}

// try starts a task in the current wave, if its servers have the capacity.
func (s *scheduler) try(t *task) bool {
	if s.Waves < s.notBefore[t.flow] {
		t.blockedBy = placement.Unplaced
		return false
	}
	if t.blockedBy = s.allocate(t.flow, t.indexes); t.blockedBy >= 0 {
		return false
	}
	s.start(t, s.After[t.flow].VNFs)
	return true
}

// start puts a task's allocated VNFs, which are given by index, in its flow. It ends those that the new chain lacks.
func (s *scheduler) start(t *task, vnfs []state.VNF) {
	for _, index := range t.indexes {
		s.put(t.flow, vnfs[index])
	}
	if t.reshapes {
		for _, vnf := range s.running[t.flow] {
			if kept, _ := s.After[t.flow].Find(vnf.ID); kept == nil {
				s.put(t.flow, state.VNF{ID: vnf.ID})
			}
		}
		s.reshaped[t.flow], s.changed[t.flow] = true, true
	}
}

// allocate gives some of a flow's VNFs their cores and service IDs and returns -1, or gives none and returns a server that is full.
func (s *scheduler) allocate(f int, indexes []int) int {
	vnfs, first := s.After[f].VNFs, s.Problem.Flows[f].First
	for i, index := range indexes {
		server := s.Result.Assignment[first+index]
		if !s.allocator.Allocate(&vnfs[index], server, s.Problem.Demand(first+index, server)) {
			for _, done := range indexes[:i] {
				s.allocator.Release(&vnfs[done])
			}
			return server
		}
	}
	return -1
}

// admitArrivals starts the new flows that fit, and returns the rest. It
// keeps them from the spare capacity that a waiting task needs to avoid a break.
func (s *scheduler) admitArrivals(arrivals []int, waiting []*task) []int {
	wanted := map[int]bool{}
	for _, t := range waiting {
		for _, index := range t.indexes {
			wanted[s.Result.Assignment[s.Problem.Flows[t.flow].First+index]] = true
		}
	}
	var indexes []int
	return slices.DeleteFunc(arrivals, func(f int) bool {
		if s.Waves < s.notBefore[f] {
			return false
		}
		flow := s.Problem.Flows[f]
		for len(indexes) < flow.Length {
			indexes = append(indexes, len(indexes))
		}
		servers := s.Result.Assignment[flow.First : flow.First+flow.Length]
		if slices.ContainsFunc(servers, func(server int) bool { return wanted[server] }) || s.allocate(f, indexes[:flow.Length]) >= 0 {
			return false
		}
		s.Pending[f] = []state.Pending{{Wave: s.Waves, Chain: s.After[f]}}
		return true
	})
}

// put makes a VNF part of a running flow. The process that had its ID until now exits at the end of the wave.
func (s *scheduler) put(f int, vnf state.VNF) {
	s.changed[f] = true
	if old := s.find(f, vnf.ID); old != nil {
		s.leaving, *old = append(s.leaving, *old), vnf
	} else {
		s.running[f] = append(s.running[f], vnf)
	}
}

func (s *scheduler) find(f, id int) *state.VNF {
	vnf, _ := (&state.Chain{VNFs: s.running[f]}).Find(id)
	return vnf
}

// closeWave records the form that each changed flow has reached, and frees what has exited.
func (s *scheduler) closeWave(busy bool) {
	lagging := map[int]bool{}
	for f := range s.changed {
		chain := s.snapshot(f)
		if s.Waves == 0 && s.repliesLag(f) {
			chain.ReplyEgress, lagging[f], busy = s.Before[f].ReplyEgress, true, true
		}
		if len(s.Pending[f]) > 0 || !state.Alike(chain, s.Before[f]) {
			s.Pending[f], busy = append(s.Pending[f], state.Pending{Wave: s.Waves, Chain: chain}), true
		}
	}
	for i := range s.leaving {
		s.allocator.Release(&s.leaving[i])
	}
	s.leaving, s.changed = nil, lagging
	if busy {
		s.Waves++
	}
}

// repliesLag reports whether a flow's replies go on leaving at its old ingress for one more wave. The
// new one can return them only to the senders that it has seen, so it must have taken packets first.
func (s *scheduler) repliesLag(f int) bool {
	from, to := s.Before[f].ReplyEgress, s.After[f].ReplyEgress
	return from != to && from != "" && to != "" && !s.State.Servers[from].Down()
}

// snapshot returns a flow as of the current wave. It keeps its old chain until it is reshaped.
func (s *scheduler) snapshot(f int) *state.Chain {
	chain := *s.After[f]
	if !s.reshaped[f] {
		chain.Flow.Chain, chain.VNFs = s.Before[f].Flow.Chain, s.Before[f].VNFs
	}
	chain.VNFs = slices.Clone(chain.VNFs)
	for index, step := range chain.Flow.VNFs() {
		vnf := &chain.VNFs[index]
		*vnf = *s.find(f, vnf.ID)
		vnf.Function = step.Function
	}
	return &chain
}
