package plan

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/service"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/document"
	"mvdp/internal/steering"
)

// Admission places flows one at a time, each at a cost that does not depend on
// how many are deployed. It holds for as long as the state changes only by the
// arrivals and departures that it is told of. It is not safe for concurrent use.
type Admission struct {
	*model
	state    *State
	parser   *spec.Model
	placer   *placement.Placer
	claims   steering.Claims
	seats    []*seats
	avoided  []string
	lastPath uint32
	lastRank int
}

// NewAdmission starts from a state with no change under way, and from the prices learned so far, if any.
func NewAdmission(state *State, demands feedback.Demands, prices *placement.PlacerState) (*Admission, error) {
	chains := state.Chains()
	d := state.deploymentOf(chains)
	a := &Admission{
		model: newModel(d, state.serversFor(d, Request{}), demands, true), state: state,
		parser: spec.NewModel(&spec.Deployment{Servers: d.Servers, Functions: d.Functions}), lastPath: state.lastPath, lastRank: state.lastRank,
	}
	for _, server := range a.servers {
		a.seats = append(a.seats, newSeats(server))
	}
	for _, chain := range chains {
		a.claims.Claim(chain.Flow.Name, chain.Flow.Packets())
		a.eachSeat(chain, (*seats).hold)
	}
	var err error
	a.placer, err = placement.NewPlacer(a.problem, a.assignmentOf(chains), placement.PlacerOptions{Closed: a.closed, State: prices})
	return a, err
}

// Parse reads a flow that is written as an entry of a deployment file.
func (a *Admission) Parse(request service.AddFlowRequest) (spec.Flow, error) {
	if len(a.servers) == 0 {
		return spec.Flow{}, service.Errorf(service.CodeConflict, "nothing is deployed: apply a file with the servers and functions first")
	}
	flow, err := a.parser.ParseFlow("request", request.Flow)
	if faults, is := errors.AsType[*document.Faults](err); is && !bytes.Contains(bytes.TrimSpace(request.Flow), []byte("\n")) {
		// One line comes from a command's flags or from a program, where a place in it means nothing.
		messages := make([]string, len(faults.List))
		for i, fault := range faults.List {
			messages[i] = fault.Message
		}
		err = service.Errorf(service.CodeInvalid, "%s", strings.Join(messages, "\n"))
	}
	if err == nil && request.Name != "" && flow.Name != request.Name {
		err = service.Errorf(service.CodeInvalid, "the request is for flow %q, and describes flow %q", request.Name, flow.Name)
	}
	return flow, err
}

// Admit places a whole chain, or refuses it and says why.
func (a *Admission) Admit(ctx context.Context, flow spec.Flow, algorithm placement.Algorithm) (*Chain, error) {
	if holder, taken := a.claims.Conflict(flow.Packets()); taken {
		return nil, service.Errorf(service.CodeConflict, "flow %s claims packets that belong to flow %s", flow.Name, holder)
	}
	if a.isCutOff(&Chain{Flow: flow, Ingress: flow.Ingress}) {
		return nil, service.Errorf(service.CodeFailed, "flow %s was not added: it would enter or leave at a server that is lost", flow.Name)
	}
	kinds, err := a.kinds(&flow)
	if err != nil {
		return nil, service.Errorf(service.CodeInvalid, "%v", err)
	}
	servers, err := a.placer.Admit(ctx, kinds, flow.Spread, algorithm)
	if refusal := (*placement.NoFitError)(nil); errors.As(err, &refusal) {
		return nil, service.Errorf(service.CodeNoFit, "refused, as it does not fit without moving others: %s", a.describeRefusal(&flow, refusal))
	} else if err != nil {
		return nil, err
	}
	chain := &Chain{Flow: flow, Online: true, Rank: a.lastRank + 1, Path: a.state.pathAfter(a.lastPath)}
	if err := a.seat(chain, kinds, servers); err != nil {
		a.eachSeat(chain, (*seats).release)
		a.placer.Release(kinds, servers)
		return nil, err
	}
	chain.Ingress = a.chooseIngress(chain, nil)
	a.claims.Claim(flow.Name, flow.Packets())
	a.lastPath, a.lastRank = chain.Path, chain.Rank
	return chain, nil
}

func (a *Admission) seat(chain *Chain, kinds []placement.Kind, servers []int) error {
	for position, server := range servers {
		vnf := a.newVNF(&chain.Flow.Chain[position], server)
		if a.servers[server].lacks(vnf.Run) {
			return service.Errorf(service.CodeFailed, "%s", missingProgram(a.servers[server], &vnf))
		}
		if !a.seats[server].take(&vnf, int(a.amountOfCores(kinds[position].DemandOn(&a.problem.Servers[server])))) {
			return service.Errorf(service.CodeNoFit, "flow %s does not fit: %s has too few cores or service IDs free", chain.Flow.Name, vnf.Server)
		}
		chain.VNFs = append(chain.VNFs, vnf)
	}
	return nil
}

// Release frees all that a chain holds.
func (a *Admission) Release(chain *Chain) {
	a.claims.Release(chain.Flow.Packets())
	a.eachSeat(chain, (*seats).release)
	a.placer.Release(a.deployedKinds(chain), a.assignmentOf([]*Chain{chain}))
}

// Describe reports a deployed chain, with its cost.
func (a *Admission) Describe(chain *Chain) *service.FlowChange {
	change := &service.FlowChange{Flow: chain.DescribeFlow()}
	for position, kind := range a.deployedKinds(chain) {
		change.VNFs = append(change.VNFs, chain.Describe(position))
		if server := a.serverOf(chain.at(position)); server != placement.Unplaced {
			change.Cost += kind.CostOn(&a.problem.Servers[server])
		}
	}
	return change
}

// Avoid keeps arrivals from some servers, in place of those that were last given.
func (a *Admission) Avoid(servers []string) {
	set := func(names []string, avoided bool) {
		for _, name := range names {
			if i, listed := a.index[name]; listed {
				a.placer.SetClosed(i, avoided || !a.servers[i].Open())
			}
		}
	}
	if !slices.Equal(servers, a.avoided) {
		set(a.avoided, false)
		set(servers, true)
		a.avoided = servers
	}
}

// Prices returns what has been learned, to be stored.
func (a *Admission) Prices() placement.PlacerState { return a.placer.State() }

// deployedKinds cannot fail: the chain was in the model from the start, or was admitted by it.
func (a *Admission) deployedKinds(chain *Chain) []placement.Kind {
	kinds, _ := a.kinds(&chain.Flow)
	return kinds
}

func (a *Admission) eachSeat(chain *Chain, do func(*seats, *VNF)) {
	for position := range chain.VNFs {
		if server := a.serverOf(chain.at(position)); server != placement.Unplaced {
			do(a.seats[server], &chain.VNFs[position])
		}
	}
}
