package plan

import (
	"slices"

	"mvdp/controller/placement"
)

// relieve acts when every task waits for room that another must first leave. In
// each circle of such tasks it takes one VNF out of the way: to a third server
// if any has room, and otherwise by stopping it. It reports whether it could.
func (s *schedule) relieve(tasks []*task) bool {
	holders := map[int][]*task{}
	for _, t := range tasks {
		for _, position := range s.vacates(t) {
			if server := s.serverOf(&s.running[t.flow][position].VNF); server != placement.Unplaced {
				holders[server] = append(holders[server], t)
			}
		}
	}
	visited, relieved := map[int]bool{}, false
	for _, t := range tasks {
		circle := findCircle(t.blockedBy, holders, visited)
		if len(circle) == 0 {
			continue
		}
		relieved = true
		if !slices.ContainsFunc(circle, s.detour) {
			s.stopEarly(circle[0])
		}
	}
	// A task that has made way goes last, or it would take back the room that it has just left.
	slices.SortStableFunc(tasks, func(a, b *task) int { return falseFirst(a.detoured || a.stopped, b.detoured || b.stopped) })
	return relieved
}

// findCircle follows tasks from a server to the one that each waits for, until it
// comes round. It returns nothing on reaching a server that an earlier search saw.
func findCircle(server int, holders map[int][]*task, visited map[int]bool) []*task {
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

// vacates returns the positions whose running VNFs a task ends.
func (s *schedule) vacates(t *task) []int {
	running := len(s.running[t.flow])
	positions := slices.DeleteFunc(slices.Clone(t.positions), func(position int) bool { return position >= running })
	for position := len(s.after[t.flow].VNFs); t.reshapes && position < running; position++ {
		positions = append(positions, position)
	}
	return positions
}

// detour does a task on whatever servers have room for now. What is left of it is then a plain move.
func (s *schedule) detour(t *task) bool {
	if t.detoured {
		return false
	}
	var parked []occupant
	for _, position := range t.positions {
		o, found := s.park(t.flow, position, parked)
		if !found {
			for i := range parked {
				s.room.release(&parked[i])
			}
			return false
		}
		parked = append(parked, o)
	}
	for i, position := range t.positions {
		s.put(t.flow, position, parked[i])
	}
	s.finishReshaping(t)
	t.detoured = true
	return true
}

// park seats a VNF on any open server that allows it and has room.
func (s *schedule) park(f, position int, parked []occupant) (occupant, bool) {
	chain, index := s.after[f], s.problem.Flows[f].First+position
	peers := slices.Concat(s.running[f], parked)
	for i, server := range s.servers {
		crowded := chain.Flow.Spread && slices.ContainsFunc(peers, func(o occupant) bool { return o.Server == server.Name })
		if crowded || !server.Open() || !s.problem.Kinds[s.problem.VNFs[index]].Allowed.Has(i) {
			continue
		}
		o := occupant{s.newVNF(&chain.Flow.Chain[position], i), s.problem.Demand(index, i)}
		o.Reason = "it waits here for room on " + chain.VNFs[position].Server
		if s.room.admit(&o.VNF, i, o.demand) {
			return o, true
		}
	}
	return occupant{}, false
}

// stopEarly leaves gaps in a chain, which the task fills in a later wave.
func (s *schedule) stopEarly(t *task) {
	flow := s.problem.Flows[t.flow]
	t.stopped = true
	for _, position := range s.vacates(t) {
		gap := VNF{Reason: "the chain is shorter"}
		if position < flow.Length {
			gap.Reason, s.breaks[flow.First+position] = s.after[t.flow].VNFs[position].Reason, true
		}
		s.put(t.flow, position, occupant{VNF: gap})
	}
}
