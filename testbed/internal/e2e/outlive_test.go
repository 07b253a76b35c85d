package e2e

import (
	"fmt"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/testbed/internal/deploy"
)

// The server that dies is a flow's ingress, as well as the host of VNFs.
func TestAllOfTheTestbedsFlowsOutliveAServer(t *testing.T) {
	l := up(t).apply()
	l.serve("--grace=2s")
	before := l.status()
	dead := before.Flows[0].Ingress[0]
	l.crash(before, dead)
	l.awaitStatus(func(s deploy.Status) bool { return countOn(s, dead) == 0 && s.Changing == "" })
	testenv.Eventually(t, func() error {
		if result := l.probe(); len(result.Flows) != 14 || result.Delivered != result.Sent {
			return fmt.Errorf("without %s: %+v", dead, result)
		}
		return nil
	})
}
