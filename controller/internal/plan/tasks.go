package plan

import (
	"fmt"
	"slices"
	"sync"

	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/bundle"
)

// task is a part of a flow's change that takes effect all at once.
type task struct {
	flow int
	// indexes are those of the new chain that get a new process.
	indexes []int
	// reshapes means that functions or replicas are inserted, removed or exchanged. All such edits to a flow
	// are one task, so that a mixture of two chains is never left running between waves.
	reshapes bool
	// blockedBy is the server that was last too full for it.
	blockedBy int
	// detoured means that it has used a third server. yielded is 1 once it has freed capacity for others in any way.
	detoured bool
	yielded  int
}

// holdRunning tells the allocator of all that runs. The VNFs of removed flows leave in the first wave.
func (s *scheduler) holdRunning() {
	previous := sync.OnceValue(func() *capacity.Deployed { return capacity.Declared(s.State) })
	// formerDemand is for a VNF of which the new deployment says nothing.
	formerDemand := func(chain *state.Chain, index int) []float64 {
		amounts, row := previous().Demand(chain, index), make([]float64, len(s.Problem.Resources))
		for k := range row {
			row[k] = amounts[s.Problem.Resources[k]]
		}
		return row
	}
	for f, before := range s.Before {
		for index, vnf := range before.Placed() {
			demand := s.demandIfUnchanged(f, vnf)
			if demand == nil {
				demand = formerDemand(before, index)
			}
			s.allocator.Hold(vnf, demand)
		}
	}
	for _, chain := range s.Removed {
		for index, vnf := range chain.Placed() {
			s.allocator.Hold(vnf, formerDemand(chain, index))
			s.leaving = append(s.leaving, *vnf)
		}
	}
}

// demandIfUnchanged returns the demand of a running VNF whose process the new deployment would accept on its server, or nil.
func (p *Plan) demandIfUnchanged(f int, old *state.VNF) []float64 {
	vnf, index := p.After[f].Find(old.ID)
	server := p.Index(old.Server)
	if vnf == nil || server == placement.Unplaced || !p.SameProgram(old, vnf.Function) {
		return nil
	}
	demand := p.Problem.Demand(p.Problem.Flows[f].First+index, server)
	if int(p.Cores(demand)) != len(old.CPUs()) {
		return nil
	}
	return demand
}

// tasksOf keeps those of a running flow's VNFs that can stay, and returns the work on the others.
func (s *scheduler) tasksOf(f int) []*task {
	var tasks []*task
	reshape := &task{flow: f, reshapes: true}
	for index, vnf := range s.After[f].Placed() {
		old := s.Predecessor(f, index)
		if old != nil && old.Server == vnf.Server && s.demandIfUnchanged(f, old) != nil && s.allocator.Valid(old) {
			vnf.ServiceID, vnf.CoreList, vnf.Reason = old.ServiceID, old.CoreList, old.Reason
			continue
		}
		vnf.Reason = s.reasonFor(f, index)
		if old == nil || old.Function != vnf.Function {
			reshape.indexes = append(reshape.indexes, index)
		} else {
			tasks = append(tasks, &task{flow: f, indexes: []int{index}})
		}
	}
	// With no function inserted or exchanged, a chain of another length has had some removed.
	if s.reshaped[f] = len(reshape.indexes) == 0 && len(s.After[f].VNFs) == len(s.Before[f].VNFs); !s.reshaped[f] {
		tasks = append(tasks, reshape)
	}
	return tasks
}

// reasonFor says why a VNF of a running flow gets a new process.
func (p *Plan) reasonFor(f, index int) string {
	old, vnf := p.Predecessor(f, index), &p.After[f].VNFs[index]
	switch {
	case old == nil:
		return ""
	case old.Server == "":
		return old.Reason
	case old.Function != vnf.Function && !p.SameProgram(old, vnf.Function):
		return fmt.Sprintf("the chain has %s in place of %s", vnf.Function, old.Function)
	case old.Server != vnf.Server:
		return p.reasonToLeave(&p.After[f].Flow, old, p.moves[p.Problem.Flows[f].First+index])
	case old.Run == vnf.Run && !slices.Equal(bundle.Digests(old.Args), bundle.Digests(vnf.Args)):
		return "its files changed"
	case old.Run != vnf.Run || !slices.Equal(old.Args, vnf.Args):
		return "its program or its arguments changed"
	case p.demandIfUnchanged(f, old) == nil:
		return "it needs another number of cores"
	default:
		return "the host no longer offers its cores or its service ID"
	}
}

func (p *Plan) reasonToLeave(flow *spec.Flow, vnf *state.VNF, reason placement.MoveReason) string {
	server, by := p.Index(vnf.Server), ""
	if len(p.Measured) > 0 {
		by = ", by measured demands"
	}
	switch {
	case server == placement.Unplaced:
		return vnf.Server + " has left the deployment"
	case p.Servers[server].Lost:
		return vnf.Server + " is lost"
	case p.Servers[server].Impaired != "":
		return vnf.Server + " is impaired"
	case p.Servers[server].Drained:
		return vnf.Server + " is drained"
	case reason == placement.MoveOverfull:
		return vnf.Server + " is overfull" + by
	case reason == placement.MoveLink:
		return "its flow crosses a link that is overloaded"
	case reason == placement.MoveLatency:
		return "its flow takes longer than its max_latency"
	case reason == placement.MoveSpread && flow.SpreadOver != "":
		return fmt.Sprintf("its flow is spread, and has another VNF in %s=%s", flow.SpreadOver, p.Servers[server].Labels[flow.SpreadOver])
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
