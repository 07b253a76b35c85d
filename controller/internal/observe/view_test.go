package observe

import (
	"testing"

	"mvdp/agent/api"
)

// An agent whose damaged desired.json has been moved away keeps its VNFs, and knows no owner.
func TestAnAgentWithoutAnOwnerIsNotForeign(t *testing.T) {
	for owner, foreign := range map[string]bool{"": false, "ours": false, "theirs": true} {
		status := &api.Status{Version: api.Version{Owner: owner}, VNFs: []api.VNFStatus{{Process: api.Process{State: api.Running}}}}
		if IsForeign(status, "ours") != foreign {
			t.Errorf("the owner %q counts as foreign: %v", owner, !foreign)
		}
	}
}
