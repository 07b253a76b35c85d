package plan

import (
	"context"
	"fmt"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/service"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// Request is a change to plan. With the zero value, only what must move does.
type Request struct {
	// Deployment is nil to keep the one that is deployed.
	Deployment *spec.Deployment
	// Prune leaves out the flows that were added online.
	Prune bool
	// Inventories are fresher than those in the state. Their servers are no longer lost.
	Inventories map[string]*api.Inventory
	// Drain names a server to close.
	Drain   string
	Demands feedback.Demands
	Options placement.ReviseOptions
	// Solve, if set, replaces placement.Solve where nothing runs yet.
	Solve func(context.Context, *placement.Problem, placement.Options) (*placement.Result, error)
	// Compare also solves from scratch, to say what staying put costs.
	Compare bool
	// Budget, if positive, bounds all moves, even those that a server needs to stop being overfull.
	Budget int
	// Salvage leaves on their lost servers the VNFs that fit nowhere else, rather than fail.
	Salvage bool
	// Shun, for a salvage, names servers that must not be needed. They get no VNF, and their flows are left as they are.
	Shun []string
}

// Plan is the way from a state to a deployment.
type Plan struct {
	state      *State
	deployment *spec.Deployment
	*model
	// before holds each flow as it runs, or nil, and after as it will. Removed are the flows that end.
	before, after, removed []*Chain
	result                 *placement.Result
	moves                  map[int]placement.MoveReason
	stayingCost            float64
	options                placement.Options
	// notes say where the search was not the one that was asked for.
	notes    []string
	schedule *schedule
}

// Make plans a change. Any change that is under way is taken to be done.
func Make(ctx context.Context, state *State, request Request) (*Plan, error) {
	if err := request.Options.Validate(); err != nil {
		return nil, service.Errorf(service.CodeInvalid, "%v", err)
	}
	p := &Plan{state: state, options: request.Options.Options}
	if err := p.gatherFlows(request); err != nil {
		return nil, err
	}
	p.model = newModel(p.deployment, state.serversFor(p.deployment, request), request.Demands, false)
	if err := p.place(ctx, request); err != nil {
		return nil, err
	}
	p.layOut()
	var err error
	if p.schedule, err = newSchedule(p); err != nil {
		return nil, err
	}
	return p, nil
}

// gatherFlows puts the file's flows and the online ones in one deployment, and pairs them with what runs.
func (p *Plan) gatherFlows(request Request) error {
	running := p.state.Chains()
	file := request.Deployment
	if file == nil {
		file = p.state.deploymentOf(slices.DeleteFunc(slices.Clone(running), func(c *Chain) bool { return c.Online }))
	}
	p.deployment = &spec.Deployment{Servers: file.Servers, Functions: file.Functions, Flows: slices.Clip(file.Flows)}
	p.before = make([]*Chain, len(file.Flows))
	chains := make([]Chain, len(file.Flows))
	listed := make(map[*Chain]bool, len(running))
	for i := range file.Flows {
		p.before[i] = p.state.Flows[file.Flows[i].Name].Final()
		listed[p.before[i]] = true
		chains[i] = Chain{Flow: file.Flows[i], Rank: i}
		if request.Deployment == nil {
			chains[i].Rank = p.before[i].Rank
		}
		p.after = append(p.after, &chains[i])
	}
	for _, chain := range running {
		switch {
		case listed[chain]:
		case chain.Online && !request.Prune:
			p.deployment.Flows, p.before = append(p.deployment.Flows, chain.Flow), append(p.before, chain)
			p.after = append(p.after, &Chain{Flow: chain.Flow, Online: true, Rank: chain.Rank})
		default:
			p.removed = append(p.removed, chain)
		}
	}
	if p.options.Overbook {
		clear(p.before)
		p.removed = nil
	}
	if request.Deployment == nil || len(p.after) == len(file.Flows) {
		return nil
	}
	if err := p.deployment.Validate(); err != nil {
		return service.Errorf(service.CodeConflict,
			"the file does not suit the flows that were added online; remove those, or use --prune:\n%v", err)
	}
	return nil
}

// serversFor returns the records that a deployment's servers are to have.
func (s *State) serversFor(d *spec.Deployment, request Request) []*Server {
	records, servers := make([]Server, len(d.Servers)), make([]*Server, len(d.Servers))
	for i, listed := range d.Servers {
		server := &records[i]
		if known := s.Servers[listed.Name]; known != nil {
			*server = *known
		}
		server.Server, server.Rank, server.Retired = listed, i, false
		if inventory := request.Inventories[listed.Name]; inventory != nil {
			server.Inventory, server.Lost = inventory, false
		}
		server.Drained = server.Drained || listed.Name == request.Drain
		servers[i] = server
	}
	return servers
}

// layOut gives each chain its path, its ingress and its VNFs' servers.
func (p *Plan) layOut() {
	vnfs := make([]VNF, len(p.problem.VNFs))
	path := p.state.lastPath
	for f, chain := range p.after {
		flow := p.problem.Flows[f]
		chain.VNFs = vnfs[flow.First : flow.First+flow.Length : flow.First+flow.Length]
		for position := range chain.VNFs {
			chain.VNFs[position] = p.newVNF(&chain.Flow.Chain[position], p.result.Assignment[flow.First+position])
		}
		if before := p.before[f]; before != nil {
			chain.Path = before.Path
		} else {
			path = p.state.pathAfter(path)
			chain.Path = path
		}
		chain.Ingress = p.chooseIngress(chain, p.before[f])
	}
}

// chooseIngress keeps an earlier choice for as long as its server is in the
// file, since senders rely on it. The first choice saves a trip between servers.
func (m *model) chooseIngress(chain, before *Chain) []string {
	if len(chain.Flow.Ingress) > 0 {
		return chain.Flow.Ingress
	}
	if before != nil {
		gone := func(name string) bool { return m.serverOf(&VNF{Server: name}) == placement.Unplaced }
		if kept := slices.DeleteFunc(slices.Clone(before.Ingress), gone); len(kept) > 0 {
			return kept
		}
	}
	return []string{chain.VNFs[0].Server}
}

// Begin returns the update that stores the whole plan and opens its first wave,
// and what Abandon needs to take it back. No change may be under way.
func (p *Plan) Begin(cause string) (Update, Undo) {
	u := Update{Servers: map[string]*Server{}, Flows: map[string]*Flow{}}
	undo := Undo{Functions: p.state.Functions, Servers: map[string]*Server{}}
	if !Alike(p.state.Functions, p.deployment.Functions) {
		u.Functions = Some(p.deployment.Functions)
	}
	for _, server := range p.servers {
		if known := p.state.Servers[server.Name]; !Alike(known, server) {
			u.Servers[server.Name], undo.Servers[server.Name] = server, known
		}
	}
	for name, known := range p.state.Servers {
		if _, listed := p.index[name]; !listed && !known.Retired {
			retired := *known
			retired.Retired = true
			u.Servers[name], undo.Servers[name] = &retired, known
		}
	}
	for f, pending := range p.schedule.pending {
		if len(pending) > 0 {
			u.Flows[p.after[f].Flow.Name] = &Flow{Live: p.before[f], Pending: pending}
		}
	}
	for _, chain := range p.removed {
		u.Flows[chain.Flow.Name] = &Flow{Live: chain, Pending: []Pending{{Wave: 0}}}
	}
	if len(u.Flows) > 0 {
		u.Progress = Some(&Progress{Cause: cause, Waves: p.schedule.waves, Stage: Starting})
	}
	return u, undo
}

// MissingPrograms lists the functions that are placed on a server whose catalogue lacks them.
func (p *Plan) MissingPrograms() []string {
	var faults []string
	reported := map[string]bool{}
	for _, chain := range p.after {
		for i := range chain.VNFs {
			vnf := &chain.VNFs[i]
			if server := p.servers[p.index[vnf.Server]]; server.lacks(vnf.Run) && !reported[vnf.Function] {
				reported[vnf.Function] = true
				faults = append(faults, missingProgram(server, vnf))
			}
		}
	}
	return faults
}

func missingProgram(server *Server, vnf *VNF) string {
	var names []string
	for _, entry := range server.Inventory.Platform.Catalogue {
		names = append(names, entry.Name)
	}
	return fmt.Sprintf("function %s runs %q, which the catalogue of server %s lacks: it has %q", vnf.Function, vnf.Run, server.Name, names)
}
