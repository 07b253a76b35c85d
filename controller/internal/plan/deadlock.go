package plan

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// breakDeadlock acts when every task waits for capacity that another must free first. In
// each cycle of such tasks it takes one VNF out of the way: to a third server
// if it fits on any, and otherwise by stopping it. It reports whether it could.
func (s *scheduler) breakDeadlock(tasks []*task) bool {
	holders := map[int][]*task{}
	for _, t := range tasks {
		for _, vnf := range s.vacates(t) {
			if server := s.Index(vnf.Server); server != placement.Unplaced {
				holders[server] = append(holders[server], t)
			}
		}
	}
	visited, broken := map[int]bool{}, false
	for _, t := range tasks {
		cycle := findCycle(t.blockedBy, holders, visited)
		if len(cycle) == 0 {
			continue
		}
		broken = true
		if !slices.ContainsFunc(cycle, s.detour) {
			s.stopEarly(cycle[0])
		}
	}
	// A task that has yielded goes last, or it would take back the capacity that it has just freed.
	slices.SortStableFunc(tasks, func(a, b *task) int { return a.yielded - b.yielded })
	return broken
}

// findCycle follows tasks from a server to the one that each waits for, until it
// reaches one again. It returns nothing on reaching a server that an earlier search saw.
func findCycle(server int, holders map[int][]*task, visited map[int]bool) []*task {
	var path []*task
	entered := map[int]int{}
	for ; !visited[server] && len(holders[server]) > 0; server = holders[server][0].blockedBy {
		visited[server], entered[server] = true, len(path)
		path = append(path, holders[server][0])
	}
	if start, closed := entered[server]; closed {
		return path[start:]
	}
	return nil
}

// vacates returns the running VNFs that a task ends.
func (s *scheduler) vacates(t *task) []state.VNF {
	return slices.DeleteFunc(slices.Clone(s.running[t.flow]), func(vnf state.VNF) bool {
		_, index := s.After[t.flow].Find(vnf.ID)
		ends := slices.Contains(t.indexes, index) || t.reshapes && index < 0
		return !ends || vnf.Server == ""
	})
}

// detour does a task on whatever servers have the capacity for now. What is left of it is then a plain move.
func (s *scheduler) detour(t *task) bool {
	if t.detoured {
		return false
	}
	parked := make([]state.VNF, len(s.After[t.flow].VNFs))
	for _, index := range t.indexes {
		if !s.park(t.flow, index, parked) {
			for i := range parked {
				s.allocator.Release(&parked[i])
			}
			return false
		}
	}
	s.start(t, parked)
	t.detoured, t.yielded = true, 1
	return true
}

// park allocates a VNF on any open server that allows it and has the capacity, and adds it to parked.
func (s *scheduler) park(f, index int, parked []state.VNF) bool {
	vnf, inProblem := s.After[f].VNFs[index], s.Problem.Flows[f].First+index
	vnf.Reason = "it waits here for room on " + vnf.Server
	step, _ := s.After[f].Flow.Locate(index)
	peers := slices.DeleteFunc(slices.Concat(s.running[f], parked), func(peer state.VNF) bool { // its own replicas may share a server
		return peer.ID != vnf.ID && slices.ContainsFunc(s.After[f].Replicas(step), func(replica state.VNF) bool { return replica.ID == peer.ID })
	})
	for i, server := range s.Servers {
		crowded := s.After[f].Flow.Spread && slices.ContainsFunc(peers, func(peer state.VNF) bool { return s.Together(f, s.Index(peer.Server), i) })
		allowed := !crowded && server.Open() && s.Problem.Kinds[s.Problem.VNFs[inProblem]].Allowed.Has(i)
		if allowed && s.allocator.Allocate(&vnf, i, s.Problem.Demand(inProblem, i)) {
			parked[index] = vnf
			return true
		}
	}
	return false
}

// stopEarly leaves gaps in a chain, which the task closes in a later wave.
func (s *scheduler) stopEarly(t *task) {
	t.yielded = 1
	for _, index := range t.indexes {
		s.Breaks[s.Problem.Flows[t.flow].First+index] = true
	}
	for _, vnf := range s.vacates(t) {
		gap := state.VNF{ID: vnf.ID, Reason: "the chain no longer has it"}
		if successor, _ := s.After[t.flow].Find(vnf.ID); successor != nil {
			gap.Reason = successor.Reason
		}
		s.put(t.flow, gap)
	}
}
