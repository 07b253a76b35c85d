package placement

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"mvdp/controller/placement/internal/model"
	"mvdp/controller/placement/internal/online"
)

// PlacerOptions configures a Placer. The zero value suits a live cluster.
type PlacerOptions struct {
	// Closed lists the servers that take no new VNF.
	Closed []int
	// Expected is how many flows there will be at once in the end, or 0 where nobody knows.
	Expected int
	// State, if not nil, is what an earlier Placer had learned.
	State *PlacerState
	// Workers bounds the threads that learn prices; 0 is all. It never changes a choice.
	Workers int
	// A is Algorithm 2's parameter a; 0 is the largest that its analysis allows.
	A float64
	// Overbook ignores loads, links, latency and Spread, as Algorithm 2 does as published.
	Overbook bool
}

// PlacerState is what a Placer has learned, in a form for storing as JSON: its Format, a Revision that counts how often
// prices were learned, counts of Flows, Arrivals, Departures and MostFlows, the recent Turnover, the flows that
// were Expected, whether the VNFs were Large for the servers, and its Tiers.
type PlacerState = online.PlacerState

// TierPrices is the learned Prices of a group of alike servers, for a unit of each resource. Open, ServerPrice and
// Capacity say enough about the servers to notice a change.
type TierPrices = online.TierPrices

// A Placer gives chains their servers as they arrive, and moves nothing.
// An arrival costs the same however much is deployed; one that loads links takes time for each server.
// It is not safe for concurrent use.
type Placer struct {
	cluster *model.Cluster
	network *online.Network
	paper   *online.Algorithm2
	priced  *online.Priced
	// types and resources are what a chain must have numbers for.
	types, resources int
	// loaded names the algorithm whose prices are in the cluster.
	loaded Algorithm
}

// NewPlacer starts from the VNFs of p that assignment gives a server; it may be
// nil. The others count only towards the constants that Algorithm 2 needs in advance.
func NewPlacer(p *Problem, assignment []int, o PlacerOptions) (*Placer, error) {
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("malformed problem: %w", err)
	}
	if err := errors.Join(Options{A: o.A, Workers: o.Workers}.Validate(), checkAssignment(p, assignment), checkServers(p, o.Closed)); err != nil {
		return nil, err
	}
	placer := &Placer{cluster: model.NewCluster(p, o.Overbook), paper: online.NewAlgorithm2(p, o.A), resources: len(p.Resources)}
	placer.network = online.NewNetwork(p, placer.cluster, o.Expected)
	placer.priced = online.NewPriced(p, placer.cluster, o.Expected, o.Workers)
	for _, server := range p.Servers {
		placer.types = max(placer.types, server.Type+1)
	}
	for _, server := range o.Closed {
		placer.SetClosed(server, true)
	}
	if assignment != nil {
		var chain []Kind
		for _, flow := range chainsOf(p) {
			chain = model.AppendKinds(chain[:0], p, flow)
			placer.HoldFlow(chain, flow, assignment[flow.First:flow.First+flow.Length])
		}
	}
	if o.State != nil {
		if err := placer.priced.Restore(o.State); err != nil {
			return nil, err
		}
	}
	return placer, nil
}

// State returns what the Placer has learned. Algorithm 2's prices are not in
// it, since they follow from what is deployed.
func (p *Placer) State() PlacerState { return p.priced.Save() }

// Admit places a whole chain or none of it, by Priced (also for ""), Online or
// Greedy. A refusal is a *NoFitError whose VNF is a position in the chain, and
// whose Shortages are those of the server that came closest. It has none where
// the cause is Spread, or where the VNF is allowed on no open server.
// The Placer may keep the kinds' slices, so they must not change afterwards.
func (p *Placer) Admit(ctx context.Context, chain []Kind, spread bool, algorithm Algorithm) ([]int, error) {
	return p.AdmitFlow(ctx, chain, Flow{Spread: spread}, algorithm)
}

// AdmitFlow is Admit for a flow that may have Traffic or Domains. Its First and Length are not read.
// A refusal may also name links or a latency.
func (p *Placer) AdmitFlow(ctx context.Context, chain []Kind, flow Flow, algorithm Algorithm) ([]int, error) {
	for position := range chain {
		if err := model.ValidateKind(&chain[position], p.types, p.resources); err != nil {
			return nil, fmt.Errorf("malformed chain: VNF %d: %w", position, err)
		}
	}
	flow.First, flow.Length = 0, len(chain)
	if err := model.ValidateFlow(flow, len(p.cluster.Hosts)); err != nil {
		return nil, fmt.Errorf("malformed flow: %w", err)
	}
	weight, err := p.prepare(ctx, chain, algorithm)
	if err != nil {
		return nil, err
	}
	servers, refusal := p.take(chain, flow, algorithm, weight)
	if refusal != nil {
		return nil, refusal
	}
	p.network.Carry(flow, chain, servers, +1)
	p.priced.Arrive(chain, servers)
	return servers, nil
}

// take gives a chain its servers, and loads them. Where links matter, only Online goes VNF by VNF, as it is published.
func (p *Placer) take(chain []Kind, flow Flow, algorithm Algorithm, weight float64) (servers []int, refusal *NoFitError) {
	if p.cluster.Overbook {
		flow = Flow{Length: flow.Length}
	}
	coupled := p.network.Couples(flow)
	if !coupled || algorithm == Online {
		if servers = p.takeInOrder(chain, flow, algorithm, weight); len(servers) == len(chain) {
			return servers, nil
		}
		p.shift(chain, servers, -1)
	}
	if coupled {
		servers, refusal = p.network.Lay(flow, chain, weight, algorithm != Online && algorithm != Greedy)
	} else {
		servers, refusal = online.FitChain(p.cluster, chain, flow.Spread, weight)
	}
	if refusal == nil {
		p.shift(chain, servers, +1)
	}
	return servers, refusal
}

// Hold records a chain that was placed by other means. It skips a VNF that is Unplaced.
func (p *Placer) Hold(chain []Kind, servers []int) { p.HoldFlow(chain, Flow{}, servers) }

// HoldFlow is Hold for a valid flow that may have Traffic.
func (p *Placer) HoldFlow(chain []Kind, flow Flow, servers []int) {
	for position := range chain {
		p.paper.Foresee(&chain[position])
	}
	p.shift(chain, servers, +1)
	p.network.Carry(flow, chain, servers, +1)
	p.priced.Arrive(chain, servers)
}

// Release frees a chain that was admitted or held.
func (p *Placer) Release(chain []Kind, servers []int) { p.ReleaseFlow(chain, Flow{}, servers) }

// ReleaseFlow is Release for a flow that may have Traffic, which must be as it was when the flow was admitted or held.
func (p *Placer) ReleaseFlow(chain []Kind, flow Flow, servers []int) {
	p.shift(chain, servers, -1)
	p.network.Carry(flow, chain, servers, -1)
	p.priced.Depart(servers)
}

// SetClosed stops or resumes placing on a server. What it holds stays.
func (p *Placer) SetClosed(server int, closed bool) {
	if p.cluster.Closed(server) != closed {
		p.cluster.SetClosed(server, closed)
		p.priced.Invalidate()
	}
}

// prepare loads an algorithm's prices into the cluster, and returns the weight that they carry.
func (p *Placer) prepare(ctx context.Context, chain []Kind, algorithm Algorithm) (float64, error) {
	switch algorithm {
	case "", Priced:
		if p.priced.Due() {
			if err := p.priced.Relearn(ctx); err != nil {
				return 0, err
			}
			p.loaded = ""
		}
		p.load(Priced, p.priced.On)
		return 1, nil
	case Greedy:
		return 0, nil
	case Online:
		for position := range chain {
			p.paper.Foresee(&chain[position])
		}
		p.paper.Expect(p.priced.VNFs() + len(chain))
		p.load(Online, p.paper.Growth)
		return p.paper.StartPrice(), nil
	default:
		return 0, fmt.Errorf("%s cannot place one flow at a time: choose %s, %s or %s", algorithm, Priced, Online, Greedy)
	}
}

func (p *Placer) load(algorithm Algorithm, pricesOf func(server int) []float64) {
	if p.loaded == algorithm {
		return
	}
	p.loaded = algorithm
	for server := range p.cluster.Hosts {
		p.cluster.SetPrices(server, pricesOf(server))
	}
}

// takeInOrder gives each VNF its best server in turn, and stops at the first that has none.
func (p *Placer) takeInOrder(chain []Kind, flow Flow, algorithm Algorithm, weight float64) []int {
	servers := make([]int, 0, len(chain))
	wanted := func(server int) bool { return !flow.Spread || !slices.Contains(servers, server) }
	if p.network.Couples(flow) {
		admits := p.network.Gate(flow)
		wanted = func(server int) bool { return admits(servers, server) }
	}
	for position := range chain {
		server := p.cluster.Cheapest(&chain[position], weight, wanted)
		if server == Unplaced {
			break
		}
		if last := online.LastStop(flow, servers); algorithm != Online && last != Unplaced && wanted(last) && p.cluster.AsGood(&chain[position], weight, last, server) {
			server = last
		}
		servers = append(servers, server)
		p.shift(chain[position:], servers[position:], +1)
	}
	return servers
}

// shift puts a chain's first VNFs on servers (+1), or takes them off (-1).
func (p *Placer) shift(chain []Kind, servers []int, change int) {
	for position, server := range servers {
		if server == Unplaced {
			continue
		}
		kind := &chain[position]
		p.cluster.Charge(kind, server, change)
		p.paper.Count(kind, server, float64(change))
		switch p.loaded {
		case Online:
			p.cluster.SetPrices(server, p.paper.Growth(server))
		case Priced:
			p.cluster.SetPrices(server, p.priced.On(server))
		}
	}
}
