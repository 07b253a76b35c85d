package placement

import (
	"context"
	"errors"
	"fmt"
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
	// Overbook ignores loads and Spread, as Algorithm 2 does as published.
	Overbook bool
}

// A Placer gives chains their servers as they arrive, and moves nothing.
// An arrival costs the same however much is deployed. It is not safe for concurrent use.
type Placer struct {
	ledger *ledger
	online *onlineRule
	priced *pricedRule
	// loaded names the algorithm whose prices are in the ledger.
	loaded Algorithm
}

// NewPlacer starts from the VNFs of p that assignment gives a server; it may be
// nil. The others count only towards the constants that Algorithm 2 needs in advance.
func NewPlacer(p *Problem, assignment []int, o PlacerOptions) (*Placer, error) {
	if err := p.Validate(); err != nil {
		return nil, fmt.Errorf("malformed problem: %w", err)
	}
	if err := errors.Join(Options{A: o.A, Workers: o.Workers}.Validate(), p.checkAssignment(assignment), p.checkServers(o.Closed)); err != nil {
		return nil, err
	}
	placer := &Placer{ledger: newLedger(p, o.Overbook), online: newOnlineRule(p, o.A)}
	placer.priced = &pricedRule{market: newMarket(placer.ledger), expected: o.Expected, workers: o.Workers}
	for _, server := range o.Closed {
		placer.SetClosed(server, true)
	}
	if assignment != nil {
		var chain []Kind
		for _, flow := range p.chains() {
			chain = p.appendKinds(chain[:0], flow)
			placer.Hold(chain, assignment[flow.First:flow.First+flow.Length])
		}
	}
	if o.State != nil {
		if err := placer.priced.restore(o.State); err != nil {
			return nil, err
		}
	}
	return placer, nil
}

// State returns what the Placer has learned. Algorithm 2's prices are not in
// it, since they follow from what is deployed.
func (p *Placer) State() PlacerState { return p.priced.save() }

// Admit places a whole chain or none of it, by Priced (also for ""), Online or
// Greedy. A refusal is a *NoFitError whose VNF is a position in the chain, and
// whose Shortages are those of the server that came closest. It has none where
// the cause is Spread, or where the VNF is allowed on no open server.
// The Placer may keep the kinds' slices, so they must not change afterwards.
func (p *Placer) Admit(ctx context.Context, chain []Kind, spread bool, algorithm Algorithm) ([]int, error) {
	types := p.ledger.tree.types()
	for position := range chain {
		if err := chain[position].validate(types, p.ledger.resources); err != nil {
			return nil, fmt.Errorf("malformed chain: VNF %d: %w", position, err)
		}
	}
	weight, err := p.prepare(ctx, chain, algorithm)
	if err != nil {
		return nil, err
	}
	spread = spread && !p.ledger.overbook
	servers := p.takeInOrder(chain, spread, weight)
	if len(servers) < len(chain) {
		p.shift(chain, servers, -1)
		var refusal *NoFitError
		if servers, refusal = fitChain(p.ledger, chain, spread, weight); refusal != nil {
			return nil, refusal
		}
		p.shift(chain, servers, +1)
	}
	p.priced.arrive(chain, servers)
	return servers, nil
}

// Hold records a chain that was placed by other means. It skips a VNF that is Unplaced.
func (p *Placer) Hold(chain []Kind, servers []int) {
	for position := range chain {
		p.online.foresee(&chain[position])
	}
	p.shift(chain, servers, +1)
	p.priced.arrive(chain, servers)
}

// Release frees a chain that was admitted or held.
func (p *Placer) Release(chain []Kind, servers []int) {
	p.shift(chain, servers, -1)
	p.priced.depart(servers)
}

// SetClosed stops or resumes placing on a server. What it holds stays.
func (p *Placer) SetClosed(server int, closed bool) {
	if p.ledger.closed[server] != closed {
		p.ledger.setClosed(server, closed)
		p.priced.stale = true
	}
}

// prepare loads an algorithm's prices into the ledger, and returns the weight that they carry.
func (p *Placer) prepare(ctx context.Context, chain []Kind, algorithm Algorithm) (float64, error) {
	switch algorithm {
	case "", Priced:
		if p.priced.due() {
			if err := p.priced.learn(ctx); err != nil {
				return 0, err
			}
			p.loaded = ""
		}
		p.load(Priced, p.priced.quote)
		return 1, nil
	case Greedy:
		return 0, nil
	case Online:
		for position := range chain {
			p.online.foresee(&chain[position])
		}
		p.online.vnfs = max(p.online.vnfs, p.priced.vnfs+len(chain))
		p.load(Online, p.online.growth)
		return p.online.startPrice(), nil
	default:
		return 0, fmt.Errorf("%s cannot place one flow at a time: choose %s, %s or %s", algorithm, Priced, Online, Greedy)
	}
}

func (p *Placer) load(algorithm Algorithm, pricesOf func(server int) []float64) {
	if p.loaded == algorithm {
		return
	}
	p.loaded = algorithm
	for server := range p.ledger.servers {
		p.ledger.setPrices(server, pricesOf(server))
	}
}

// takeInOrder gives each VNF its best server in turn, and stops at the first that has none.
func (p *Placer) takeInOrder(chain []Kind, spread bool, weight float64) []int {
	servers := make([]int, 0, len(chain))
	var taken []int
	for position := range chain {
		server := p.ledger.cheapest(&chain[position], weight, taken)
		if server == Unplaced {
			break
		}
		servers = append(servers, server)
		p.shift(chain[position:], servers[position:], +1)
		if spread {
			taken = servers
		}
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
		if change > 0 {
			p.ledger.add(kind, server)
		} else {
			p.ledger.remove(kind, server)
		}
		p.online.count(kind, server, float64(change))
		switch p.loaded {
		case Online:
			p.ledger.setPrices(server, p.online.growth(server))
		case Priced:
			p.ledger.setPrices(server, p.priced.quote(server))
		}
	}
}
