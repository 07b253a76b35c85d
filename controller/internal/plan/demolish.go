package plan

import (
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
)

// Demolish returns the update that ends every flow at once and retires every server, and an account of it.
func (s *State) Demolish() (Update, *service.Plan) {
	u := Update{
		Servers: map[string]*Server{}, Flows: map[string]*Flow{},
		Functions: Some[[]spec.Function](nil), Progress: Some[*Progress](nil),
	}
	for name := range s.Flows {
		u.Flows[name] = nil
	}
	for name, server := range s.Servers {
		retired := *server
		retired.Retired, retired.Lost, retired.Drained = true, false, false
		u.Servers[name] = &retired
	}
	ledger := NewLedger(s)
	report := &service.Plan{Optimal: true, VNFs: []service.PlannedVNF{}, Servers: []service.ServerLoad{}}
	report.PreviousCost, _ = ledger.Totals()
	for _, chain := range ledger.Chains() {
		report.Stopped = appendStopped(report.Stopped, chain, 0)
	}
	report.Changes.Stop = len(report.Stopped)
	return u, report
}
