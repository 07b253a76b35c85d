package plan

import (
	"maps"
	"slices"

	"mvdp/controller/internal/service"
)

// schedule cuts a change into waves. In each, new VNFs start beside the old, so
// a task joins the first wave in which its servers have room for both. Playing
// the waves through also decides every service ID and core.
type schedule struct {
	*Plan
	room *room
	// pending holds the forms that each flow takes, and waves how many waves there are.
	pending [][]Pending
	waves   int
	// breaks holds the VNFs, by index, that stop before their successors start.
	breaks map[int]bool

	// running holds each flow's VNFs as of the wave in hand, and reshaped whether they are in their new order.
	running  [][]occupant
	reshaped []bool
	// changed lists the flows that the wave in hand has touched, and leaving the VNFs that exit at its end.
	changed map[int]bool
	leaving []occupant
}

func newSchedule(p *Plan) (*schedule, error) {
	flows := len(p.after)
	s := &schedule{
		Plan: p, room: newRoom(p.model), pending: make([][]Pending, flows), breaks: map[int]bool{},
		running: make([][]occupant, flows), reshaped: make([]bool, flows), changed: map[int]bool{},
	}
	// Removals and new matches need no room. All are in the first wave, so no later one finds its packets claimed.
	s.leaving = s.seatRunning()
	var tasks []*task
	var arrivals []int
	for f, before := range p.before {
		if before == nil {
			arrivals = append(arrivals, f)
			continue
		}
		own := s.tasksOf(f)
		s.reshaped[f] = !slices.ContainsFunc(own, func(t *task) bool { return t.reshapes })
		s.changed[f] = true
		tasks = append(tasks, own...)
	}
	for first := true; first || len(tasks)+len(arrivals) > 0; first = false {
		waiting := len(tasks) + len(arrivals)
		tasks = slices.DeleteFunc(tasks, s.try)
		arrivals = s.admitArrivals(arrivals, tasks)
		if waiting > 0 && waiting == len(tasks)+len(arrivals) && len(s.leaving) == 0 && !s.relieve(tasks) {
			return nil, s.stuck(tasks, arrivals)
		}
		s.closeWave(waiting > 0 || len(s.leaving) > 0)
	}
	return s, nil
}

// try starts a task in the wave in hand, if there is room.
func (s *schedule) try(t *task) bool {
	if t.blockedBy = s.admitAll(t.flow, t.positions); t.blockedBy >= 0 {
		return false
	}
	after := s.after[t.flow]
	for _, position := range t.positions {
		s.put(t.flow, position, occupant{after.VNFs[position], s.demandOf(t.flow, position)})
	}
	s.finishReshaping(t)
	return true
}

// finishReshaping drops the VNFs past a chain's new end, once its new ones are in place.
func (s *schedule) finishReshaping(t *task) {
	if !t.reshapes {
		return
	}
	end := len(s.after[t.flow].VNFs)
	s.leaving = append(s.leaving, s.running[t.flow][end:]...)
	s.running[t.flow], s.reshaped[t.flow], s.changed[t.flow] = s.running[t.flow][:end], true, true
}

// admitAll seats some of a flow's new VNFs and returns -1, or seats none and returns a server that is full.
func (s *schedule) admitAll(f int, positions []int) int {
	vnfs, first := s.after[f].VNFs, s.problem.Flows[f].First
	for i, position := range positions {
		server := s.result.Assignment[first+position]
		if s.options.Overbook {
			s.room.squeeze(&vnfs[position], server, s.demandOf(f, position))
		} else if !s.room.admit(&vnfs[position], server, s.demandOf(f, position)) {
			for _, seated := range positions[:i] {
				s.room.release(&occupant{vnfs[seated], s.demandOf(f, seated)})
			}
			return server
		}
	}
	return -1
}

// admitArrivals starts the new flows that have room, and returns the rest. It
// keeps them from the spare room that a waiting task needs to avoid a break.
func (s *schedule) admitArrivals(arrivals []int, waiting []*task) []int {
	wanted := map[int]bool{}
	for _, t := range waiting {
		for _, position := range t.positions {
			wanted[s.result.Assignment[s.problem.Flows[t.flow].First+position]] = true
		}
	}
	var positions []int
	return slices.DeleteFunc(arrivals, func(f int) bool {
		flow := s.problem.Flows[f]
		for len(positions) < flow.Length {
			positions = append(positions, len(positions))
		}
		servers := s.result.Assignment[flow.First : flow.First+flow.Length]
		if slices.ContainsFunc(servers, func(server int) bool { return wanted[server] }) || s.admitAll(f, positions[:flow.Length]) >= 0 {
			return false
		}
		s.pending[f] = []Pending{{Wave: s.waves, Chain: s.after[f]}}
		return true
	})
}

func (s *schedule) demandOf(f, position int) []float64 {
	vnf := s.problem.Flows[f].First + position
	return s.problem.Demand(vnf, s.result.Assignment[vnf])
}

// put gives a position of a running flow, or the one just past its end, to another VNF.
func (s *schedule) put(f, position int, o occupant) {
	s.changed[f] = true
	if position == len(s.running[f]) {
		s.running[f] = append(s.running[f], o)
		return
	}
	s.leaving = append(s.leaving, s.running[f][position])
	s.running[f][position] = o
}

// closeWave records the form that each changed flow has reached, and frees what has exited.
func (s *schedule) closeWave(busy bool) {
	for _, f := range slices.Sorted(maps.Keys(s.changed)) {
		if chain := s.snapshot(f); len(s.pending[f]) > 0 || !Alike(chain, s.before[f]) {
			s.pending[f], busy = append(s.pending[f], Pending{Wave: s.waves, Chain: chain}), true
		}
	}
	for i := range s.leaving {
		s.room.release(&s.leaving[i])
	}
	s.leaving = nil
	clear(s.changed)
	if busy {
		s.waves++
	}
}

// snapshot returns a flow as of the wave in hand. It keeps its old steps until it is reshaped.
func (s *schedule) snapshot(f int) *Chain {
	chain := *s.after[f]
	if !s.reshaped[f] {
		chain.Flow.Chain = s.before[f].Flow.Chain
	}
	chain.VNFs = make([]VNF, len(s.running[f]))
	for position, o := range s.running[f] {
		chain.VNFs[position] = o.VNF
		chain.VNFs[position].Function = chain.Flow.Chain[position].Function
	}
	return &chain
}

// stuck reports a placement that fits by its sums, and still cannot be given cores and service IDs.
func (s *schedule) stuck(tasks []*task, arrivals []int) error {
	for _, t := range tasks {
		arrivals = append(arrivals, t.flow)
	}
	return service.Errorf(service.CodeNoFit, "flow %s does not fit: its servers have too few cores or service IDs free", s.after[arrivals[0]].Flow.Name)
}
