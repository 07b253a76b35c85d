package plan

import (
	"context"

	"mvdp/controller/internal/service"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// Ledger tells what deployed VNFs were declared to use and cost. It outlives changes to the state.
type Ledger struct {
	*model
	chains []*Chain
}

// NewLedger covers the flows as they are once the change under way is done.
func NewLedger(state *State) *Ledger {
	chains := state.Chains()
	d := state.deploymentOf(chains)
	return &Ledger{model: newModel(d, state.serversFor(d, Request{}), nil, false), chains: chains}
}

// Chains returns the flows in order.
func (l *Ledger) Chains() []*Chain { return l.chains }

// Demand returns what a VNF of one of Chains was declared to use, or nil if it has no server.
func (l *Ledger) Demand(chain *Chain, position int) spec.Amounts {
	server := l.serverOf(chain.at(position))
	if server == placement.Unplaced {
		return nil
	}
	return l.spec.Demand(&chain.Flow, position, server)
}

// Totals returns the cost of all that is deployed, and what each server holds.
func (l *Ledger) Totals() (float64, []service.ServerLoad) {
	assignment := l.assignmentOf(l.chains)
	return placement.Evaluate(l.problem, assignment).Cost, l.loads(assignment)
}

// LowerBound returns a cost below which no placement of the deployed flows on the open servers can go.
func (l *Ledger) LowerBound(ctx context.Context) (float64, error) {
	bound, _, err := placement.LowerBound(ctx, l.problem.Without(l.closed))
	return bound, err
}

func (m *model) assignmentOf(chains []*Chain) []int {
	var assignment []int
	for _, chain := range chains {
		for position := range chain.VNFs {
			assignment = append(assignment, m.serverOf(chain.at(position)))
		}
	}
	return assignment
}
