// Package admission places arriving flows one at a time, without moving any VNF that runs. It does no I/O.
package admission

import (
	"context"
	"errors"
	"slices"
	"strings"

	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/fault"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/overlap"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// Admitter admits each flow in a time that does not depend on how many are deployed. It is valid
// for as long as the state changes only by its own Admit and Release. It is not safe for concurrent use.
type Admitter struct {
	// Definitions holds the servers and the functions that an arriving flow may name.
	Definitions *spec.Model

	state     *state.State
	model     *capacity.Model
	allocator *capacity.Allocator
	placer    *placement.Placer
	claims    overlap.Claims
	// leaving holds the matches that the changes under way have yet to give up.
	leaving  overlap.Claims
	avoided  []string
	lastPath uint32
	lastRank int
}

// New starts from a state, and from the dual prices learned so far, if any.
func New(s *state.State, demands feedback.Demands, prices *placement.PlacerState) (a *Admitter, err error) {
	d := capacity.Of(s, demands, true)
	d.SetAside(s, d.Assignment)
	a = &Admitter{
		Definitions: spec.NewModel(s.Deployment(nil)), state: s, model: d.Model, allocator: capacity.NewAllocator(d.Model),
		lastPath: s.LastPath, lastRank: s.LastRank,
	}
	for f, chain := range d.Chains {
		a.claims.Add(chain.Claim())
		for index, vnf := range chain.Placed() {
			if i := d.Problem.Flows[f].First + index; d.Assignment[i] != placement.Unplaced {
				a.allocator.Hold(vnf, d.Problem.Demand(i, d.Assignment[i]))
			}
		}
	}
	for _, name := range s.Members(state.MainChange) {
		if live := s.Flows[name].Live; live != nil {
			a.leaving.Add(live.Claim())
		}
	}
	a.placer, err = placement.NewPlacer(d.Problem, d.Assignment, placement.PlacerOptions{Closed: d.Closed, Expected: s.ExpectedFlows, State: prices})
	return a, err
}

// Admit places the whole chain of a valid flow, or refuses it and says why.
func (a *Admitter) Admit(ctx context.Context, flow spec.Flow, algorithm placement.Algorithm) (*state.Chain, error) {
	chain := &state.Chain{Flow: flow, Online: true, Ingress: flow.Ingress, Addressed: flow.Addressed(a.state.Network.Carriage)}
	claim := chain.Claim()
	for _, claims := range []*overlap.Claims{&a.claims, &a.leaving} {
		if c := claims.Conflict(claim); c != nil && c.Entry.IsValid() {
			return nil, fault.Errorf(fault.CodeConflict, "flow %s claims the %s, which belongs to flow %s; %s", flow.Name, c.Subject(), c.Holder, c.Remedy())
		} else if c != nil {
			return nil, fault.Errorf(fault.CodeConflict, "flow %s claims packets that belong to flow %s; %s", flow.Name, c.Holder, c.Remedy())
		}
	}
	if a.model.CutOff(flow.Ingress, flow.Egress) {
		return nil, fault.Errorf(fault.CodeFailed, "flow %s was not added: it would enter or leave at a server that is lost or impaired", flow.Name)
	}
	kinds, err := a.model.Kinds(&flow)
	if err != nil {
		return nil, fault.Errorf(fault.CodeInvalid, "%v", err)
	}
	servers, err := a.placer.AdmitFlow(ctx, kinds, a.model.Flow(&flow, flow.Ingress), algorithm)
	if refusal, is := errors.AsType[*placement.NoFitError](err); is {
		return nil, fault.Errorf(fault.CodeNoFit, "refused, as it does not fit without moving others: %s",
			strings.Join(append([]string{a.model.DescribeRefusal(&flow, refusal)}, a.model.DescribeImpaired()...), "\n  "))
	} else if err != nil {
		return nil, err
	}
	chain.Rank, chain.Path = a.lastRank+1, a.state.PathAfter(a.lastPath)
	if err := a.allocate(chain, kinds, servers); err != nil {
		a.release(chain, kinds, servers)
		return nil, err
	}
	if len(chain.Ingress) == 0 {
		chain.Ingress = []string{chain.VNFs[0].Server}
	}
	chain.RouteReplies(nil)
	a.claims.Add(claim)
	a.lastPath, a.lastRank = chain.Path, chain.Rank
	return chain, nil
}

func (a *Admitter) allocate(chain *state.Chain, kinds []placement.Kind, servers []int) error {
	for index, step := range chain.Flow.VNFs() {
		i := servers[index]
		vnf, server := a.model.NewVNF(index, step.Function), a.model.Servers[i]
		if server.Lacks(vnf.Run) {
			return fault.Errorf(fault.CodeFailed, "%s", capacity.MissingProgram(server, &vnf))
		}
		if !a.allocator.Allocate(&vnf, i, kinds[index].DemandOn(&a.model.Problem.Servers[i])) {
			return fault.Errorf(fault.CodeNoFit, "flow %s does not fit: %s has too few cores or service IDs free", chain.Flow.Name, server.Name)
		}
		chain.VNFs = append(chain.VNFs, vnf)
	}
	return nil
}

// Release frees all that a deployed chain holds.
func (a *Admitter) Release(chain *state.Chain) {
	a.claims.Remove(chain.Claim())
	kinds, servers := a.placed(chain)
	a.release(chain, kinds, servers)
}

func (a *Admitter) release(chain *state.Chain, kinds []placement.Kind, servers []int) {
	for _, vnf := range chain.Placed() {
		a.allocator.Release(vnf)
	}
	a.placer.ReleaseFlow(kinds, a.model.Flow(&chain.Flow, chain.Ingress), servers)
}

// Cost returns what a deployed chain costs, with its links.
func (a *Admitter) Cost(chain *state.Chain) (cost float64) {
	kinds, servers := a.placed(chain)
	for index, server := range servers {
		if server != placement.Unplaced {
			cost += kinds[index].CostOn(&a.model.Problem.Servers[server])
		}
	}
	_, way := a.model.WayOf(chain)
	return cost + way.Cost
}

// Model returns the servers and the network that flows are admitted to. Its problem lacks the flows that have arrived since New.
func (a *Admitter) Model() *capacity.Model { return a.model }

// placed returns the kind and the server of each VNF of a deployed chain.
func (a *Admitter) placed(chain *state.Chain) (kinds []placement.Kind, servers []int) {
	kinds, _ = a.model.Kinds(&chain.Flow) // this cannot fail for a flow that the model has accepted
	return kinds, a.model.ServersOf(chain)
}

// Avoid keeps arrivals from some servers, in place of those that were last given.
func (a *Admitter) Avoid(servers []string) {
	if slices.Equal(servers, a.avoided) {
		return
	}
	for n, name := range slices.Concat(a.avoided, servers) {
		if i := a.model.Index(name); i != placement.Unplaced {
			a.placer.SetClosed(i, n >= len(a.avoided) || !a.model.Servers[i].Open())
		}
	}
	a.avoided = servers
}

// Prices returns the dual prices that have been learned, to be stored.
func (a *Admitter) Prices() placement.PlacerState { return a.placer.State() }
