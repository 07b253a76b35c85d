package plan

import (
	"fmt"
	"slices"

	"mvdp/controller/placement"
)

// task is a part of a flow's change that takes effect all at once.
type task struct {
	flow int
	// positions are those that get a new VNF.
	positions []int
	// reshapes means that the chain's functions or its length change. All such
	// positions go together, so that a mixture of two chains is never left running.
	reshapes bool
	// blockedBy is the server that last had no room for it.
	blockedBy int
	// detoured and stopped say how it has made way for others.
	detoured, stopped bool
}

// seatRunning counts all that runs, and returns the VNFs of the flows that end.
func (s *schedule) seatRunning() (ending []occupant) {
	var previous *Ledger
	// formerDemand is for a VNF of which the new deployment says nothing.
	formerDemand := func(chain *Chain, position int) []float64 {
		if previous == nil {
			previous = NewLedger(s.state)
		}
		amounts, row := previous.Demand(chain, position), make([]float64, s.declared)
		for k := range row {
			row[k] = amounts[s.problem.Resources[k]]
		}
		return row
	}
	for f, before := range s.before {
		for position := range length(before) {
			o := occupant{VNF: before.VNFs[position]}
			if o.demand = s.demandIfUnchanged(f, position); o.demand == nil {
				o.demand = formerDemand(before, position)
			}
			s.running[f] = append(s.running[f], o)
			s.room.hold(&o)
		}
	}
	for _, chain := range s.removed {
		for position, vnf := range chain.VNFs {
			ending = append(ending, occupant{vnf, formerDemand(chain, position)})
			s.room.hold(&ending[len(ending)-1])
		}
	}
	return ending
}

// demandIfUnchanged returns the demand of a running VNF whose process the new deployment would accept on its server, or nil.
func (p *Plan) demandIfUnchanged(f, position int) []float64 {
	vnf, flow := p.before[f].at(position), p.problem.Flows[f]
	server := p.serverOf(vnf)
	if server == placement.Unplaced || position >= flow.Length || !p.sameProgram(vnf, p.after[f].VNFs[position].Function) {
		return nil
	}
	demand := p.problem.Demand(flow.First+position, server)
	if int(p.amountOfCores(demand)) != len(cpusOf(vnf.CoreList)) {
		return nil
	}
	return demand
}

// tasksOf keeps those of a running flow's VNFs that can stay, and returns the work on the others.
func (s *schedule) tasksOf(f int) []*task {
	before, after := s.before[f], s.after[f]
	var tasks []*task
	reshape := &task{flow: f, reshapes: true}
	for position := range after.VNFs {
		vnf, old := &after.VNFs[position], before.at(position)
		if old != nil && old.Server == vnf.Server && s.demandIfUnchanged(f, position) != nil && s.room.seats[s.serverOf(old)].valid(old) {
			vnf.ServiceID, vnf.CoreList, vnf.Reason = old.ServiceID, old.CoreList, old.Reason
			continue
		}
		vnf.Reason = s.reasonFor(f, position)
		if position >= len(before.VNFs) || before.VNFs[position].Function != vnf.Function {
			reshape.positions = append(reshape.positions, position)
		} else {
			tasks = append(tasks, &task{flow: f, positions: []int{position}})
		}
	}
	if len(reshape.positions) > 0 || len(after.VNFs) < len(before.VNFs) {
		tasks = append(tasks, reshape)
	}
	return tasks
}

// reasonFor says why a position of a running flow gets a new VNF.
func (p *Plan) reasonFor(f, position int) string {
	if position >= len(p.before[f].VNFs) {
		return ""
	}
	old, vnf := &p.before[f].VNFs[position], &p.after[f].VNFs[position]
	switch {
	case old.Server == "":
		return old.Reason
	case old.Function != vnf.Function && !p.sameProgram(old, vnf.Function):
		return fmt.Sprintf("the chain has %s in place of %s", vnf.Function, old.Function)
	case old.Server != vnf.Server:
		return p.reasonToLeave(old, p.moves[p.problem.Flows[f].First+position])
	case old.Run != vnf.Run || !slices.Equal(old.Args, vnf.Args):
		return "its program or its arguments changed"
	case p.demandIfUnchanged(f, position) == nil:
		return "it needs another number of cores"
	default:
		return "the host no longer offers its cores or its service ID"
	}
}

func (p *Plan) reasonToLeave(vnf *VNF, reason placement.MoveReason) string {
	server, by := p.serverOf(vnf), ""
	if len(p.measured) > 0 {
		by = ", by measured demands"
	}
	switch {
	case server == placement.Unplaced:
		return vnf.Server + " has left the deployment"
	case p.servers[server].Lost:
		return vnf.Server + " is lost"
	case p.servers[server].Drained:
		return vnf.Server + " is drained"
	case reason == placement.MoveOverfull:
		return vnf.Server + " is overfull" + by
	case reason == placement.MoveSpread:
		return "its flow is spread, and has another VNF on " + vnf.Server
	case reason == placement.MoveMakeRoom:
		return "another VNF needs its room on " + vnf.Server
	case reason == placement.MoveCheaper:
		return "this lowers the cost" + by
	default:
		return "it is no longer allowed on " + vnf.Server
	}
}
