package reconcile

import (
	"strings"
	"testing"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
)

func TestADepartureWaitsOnlyForItsOwnVNFs(t *testing.T) {
	status := &api.Status{Steered: true, VNFs: []api.VNFStatus{{VNF: api.VNF{Flow: "slow"}, Process: api.Process{State: api.Stopping}}}}
	for flow, waits := range map[string]bool{"slow": true, "quick": false, "": true} {
		if _, awaited := (goal{emptied: true, flows: setOf(strings.Fields(flow))}).judge(state.New(), "s1", status); (awaited != nil) != waits {
			t.Errorf("flow %q awaits %v", flow, awaited)
		}
	}
}
