// Package plan decides how to get from a state to a deployment: which running VNFs stay,
// where the others go, and in which waves, so that no server is ever overbooked. It does no I/O.
package plan

import (
	"context"
	"errors"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/fault"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// Request is a change to plan. With the zero value, only what must move does.
type Request struct {
	// Deployment is nil to keep the one that is deployed.
	Deployment *spec.Deployment
	// Prune leaves out the flows that were added online.
	Prune bool
	// Inventories are fresher than those in the state. Their servers are no longer lost.
	Inventories map[string]*api.Inventory
	// Capabilities are those of the servers that were just asked.
	Capabilities map[string]*state.Capabilities
	// Drain names servers to empty.
	Drain   []string
	Demands feedback.Demands
	// Rescalings add and remove replicas.
	Rescalings []feedback.Rescaling
	Options    placement.ReviseOptions
	// Solve, if set, replaces placement.Solve where nothing runs yet.
	Solve func(context.Context, *placement.Problem, placement.Options) (*placement.Result, error)
	// Compare also solves from scratch, to say what staying put costs.
	Compare bool
	// Budget, if positive, bounds all moves, even those that a server needs to stop being overfull.
	Budget int
	// Salvage leaves on their lost servers the VNFs that fit nowhere else, rather than fail.
	Salvage bool
	// Avoid names servers that a salvage must do without, and Shun more of them for single flows.
	Avoid []string
	Shun  map[string][]string
	// Hold names flows that a salvage leaves as they are, as it does those that belong to a change.
	Hold []string
	// Earlier, if set, is a plan for the same request from an earlier state. Its placement
	// takes the place of a search, or else the error is ErrOutdated.
	Earlier *Plan
}

// Plan is the way from a state to a deployment.
type Plan struct {
	State *state.State
	*capacity.Model
	// Open is the problem as it was solved, in which closed servers take no new VNF.
	Open *placement.Problem
	// Before holds each flow of the problem as it runs, or nil, and After as it will. Removed are the flows that end.
	Before, After, Removed []*state.Chain
	// Pending holds the forms that each flow takes in the waves.
	Pending [][]state.Pending
	Waves   int
	// Breaks holds the VNFs, by their index in the problem, that can start only after their flow is interrupted.
	Breaks map[int]bool
	// Strained names the links and latencies that are past their limits between two waves.
	Strained []string
	Options  placement.Options
	Result   *placement.Result
	// StayingCost is how much cheaper a placement from scratch is, if the request asked to compare.
	StayingCost float64
	// Notes say where the search was not the one that was asked for.
	Notes []string

	deployment *spec.Deployment
	fromFile   bool
	moves      map[int]placement.MoveReason
	// widened pairs each flow that takes its packets at a further server with the flow that enters there.
	widened [][2]int
	// held has the flows that a salvage must not change.
	held map[string]bool
	// notBefore holds the first wave in which a flow may start a VNF, where that is not the first.
	notBefore map[int]int
}

// Make plans a change. The changes that are under way are taken to be done, but the room that they use meanwhile is not given away.
func Make(ctx context.Context, s *state.State, request Request) (*Plan, error) {
	if err := request.Options.Validate(); err != nil {
		return nil, fault.Errorf(fault.CodeInvalid, "%v", err)
	}
	p := &Plan{State: s, Options: request.Options.Options, fromFile: request.Deployment != nil, held: heldBy(s, request)}
	if err := p.gatherFlows(request); err != nil {
		return nil, err
	}
	p.scale(request.Rescalings)
	p.Model = capacity.NewModel(p.deployment, p.serversFor(request), request.Demands, false)
	p.identify()
	for f, chain := range p.After {
		chain.Addressed = chain.Flow.Addressed(p.deployment.Network.Carriage) || p.Before[f] != nil && p.Before[f].Addressed
		if kept := p.keptIngress(f); len(p.After[f].Flow.Ingress) == 0 {
			p.FixIngress(f, kept)
		}
	}
	err := p.place(ctx, request)
	if gaps, is := errors.AsType[gapsError](err); is {
		return Make(ctx, gaps.leftOut(s), request)
	} else if err != nil {
		return nil, err
	}
	p.layOut()
	return p, p.scheduleWithinLinks()
}

func heldBy(s *state.State, request Request) map[string]bool {
	held := map[string]bool{}
	for _, name := range request.Hold {
		held[name] = true
	}
	for change := range s.Changes {
		for _, name := range s.Members(change) {
			held[name] = request.Salvage
		}
	}
	return held
}

// gatherFlows puts the file's flows and the online ones in one deployment, and pairs them with what runs.
func (p *Plan) gatherFlows(request Request) error {
	running := p.State.Chains()
	file := request.Deployment
	if file == nil {
		file = p.State.Deployment(slices.DeleteFunc(slices.Clone(running), func(c *state.Chain) bool { return c.Online }))
	}
	p.deployment = &spec.Deployment{Servers: file.Servers, Network: file.Network, ExpectedFlows: file.ExpectedFlows, Functions: file.Functions, Flows: slices.Clip(file.Flows)}
	p.Before = make([]*state.Chain, len(file.Flows))
	chains := make([]state.Chain, len(file.Flows))
	listed := make(map[*state.Chain]bool, len(running))
	for i := range file.Flows {
		p.Before[i] = p.State.Flows[file.Flows[i].Name].Final()
		listed[p.Before[i]] = true
		chains[i] = state.Chain{Flow: file.Flows[i], Rank: i}
		if request.Deployment == nil {
			chains[i].Rank = p.Before[i].Rank
		}
		p.After = append(p.After, &chains[i])
	}
	for _, chain := range running {
		switch {
		case listed[chain]:
		case chain.Online && !request.Prune:
			p.deployment.Flows, p.Before = append(p.deployment.Flows, chain.Flow), append(p.Before, chain)
			p.After = append(p.After, &state.Chain{Flow: chain.Flow, Online: true, Rank: chain.Rank})
		default:
			p.Removed = append(p.Removed, chain)
		}
	}
	if p.Options.Overbook {
		clear(p.Before)
		p.Removed = nil
	}
	if request.Deployment == nil || len(p.After) == len(file.Flows) {
		return nil
	}
	if err := p.deployment.Validate(); err != nil {
		return fault.Errorf(fault.CodeConflict,
			"the file does not suit the flows that were added online; remove those, or use --prune:\n%v", err)
	}
	return nil
}

// serversFor returns the records that the deployment's servers are to have.
func (p *Plan) serversFor(request Request) []*state.Server {
	records, servers := make([]state.Server, len(p.deployment.Servers)), make([]*state.Server, len(p.deployment.Servers))
	for i, listed := range p.deployment.Servers {
		server := &records[i]
		if known := p.State.Servers[listed.Name]; known != nil {
			*server = *known
		}
		server.Server, server.Rank, server.Retired = listed, i, false
		if inventory := request.Inventories[listed.Name]; inventory != nil {
			server.Inventory, server.Lost = inventory, false
		}
		if capabilities := request.Capabilities[listed.Name]; capabilities != nil {
			server.Capabilities, server.DualStack = capabilities, capabilities.Status().Has(steering.CapIPv6Match) == nil
		}
		server.Drained = server.Drained || slices.Contains(request.Drain, listed.Name)
		servers[i] = server
	}
	return servers
}

// layOut gives each chain its path, its ingress and its VNFs' servers.
func (p *Plan) layOut() {
	path := p.State.LastPath
	for f, chain := range p.After {
		for position := range chain.VNFs {
			chain.VNFs[position].Server = p.Servers[p.Result.Assignment[p.Problem.Flows[f].First+position]].Name
		}
		if before := p.Before[f]; before != nil {
			chain.Path = before.Path
		} else {
			path = p.State.PathAfter(path)
			chain.Path = path
		}
		p.chooseIngress(f)
		p.routeReplies(f)
	}
	p.widen()
}

// Deployment returns what is planned: the file, with the flows that were added online and stay.
func (p *Plan) Deployment() *spec.Deployment { return p.deployment }

// Hidden warns of the flows that get no packets.
func (p *Plan) Hidden() []string { return p.deployment.Warnings() }

// MissingPrograms lists the functions that are placed on a server whose catalogue lacks them.
func (p *Plan) MissingPrograms() []string {
	var faults []string
	reported := map[string]bool{}
	for _, chain := range p.After {
		for _, vnf := range chain.Placed() {
			if server := p.Servers[p.Index(vnf.Server)]; server.Lacks(vnf.Run) && !reported[vnf.Function] {
				reported[vnf.Function] = true
				faults = append(faults, capacity.MissingProgram(server, vnf))
			}
		}
	}
	return faults
}
