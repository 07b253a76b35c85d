package capacity

import (
	"context"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// Deployed is the model of a state's flows, as they are once the change under way is done.
// Later changes to the state do not affect it.
type Deployed struct {
	*Model
	Chains []*state.Chain
	// Assignment holds the index of each VNF's server, chain after chain.
	Assignment []int
}

// Of models what is deployed. Its other arguments are those of NewModel.
func Of(s *state.State, demands feedback.Demands, growing bool) *Deployed {
	d := &Deployed{Chains: s.Chains()}
	deployment := s.Deployment(d.Chains)
	d.Model = NewModel(deployment, s.RankedServers()[:len(deployment.Servers)], demands, growing)
	for f, chain := range d.Chains {
		d.FixIngress(f, chain.Ingress)
		d.Assignment = append(d.Assignment, d.ServersOf(chain)...)
	}
	return d
}

// Declared models what is deployed by the demands in its file.
func Declared(s *state.State) *Deployed { return Of(s, nil, false) }

// Demand returns what a VNF of one of Chains uses, or nil if it has no server.
func (d *Deployed) Demand(chain *state.Chain, index int) spec.Amounts {
	position, _ := chain.Flow.Locate(index)
	server := d.Index(chain.VNFs[index].Server)
	if server == placement.Unplaced {
		return nil
	}
	return d.spec.Demand(&chain.Flow, position, server)
}

// Cost returns the cost of all that is deployed.
func (d *Deployed) Cost() float64 { return placement.Evaluate(d.Problem, d.Assignment).Cost }

// LowerBound returns a cost below which no placement of the deployed flows on the open servers can go.
func (d *Deployed) LowerBound(ctx context.Context) (float64, error) {
	bound, _, err := placement.LowerBound(ctx, d.OpenTo(d.Assignment))
	return bound, err
}
