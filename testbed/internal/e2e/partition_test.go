package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/netlab"
)

// The servers of testdata/partition.yaml that its flow uses at first.
const vnfServer, ingressServer = 0, 1

func (c *cluster) awaitServer(server int, state string) {
	c.t.Helper()
	testenv.Eventually(c.t, func() error {
		if got := c.status().Servers[server]; got.State != state {
			return fmt.Errorf("server %s is %s, not %s", got.Name, got.State, state)
		}
		return nil
	})
}

func runsOnlyOn(server string) func(deploy.Status) bool {
	return func(s deploy.Status) bool {
		return s.Changing == "" && len(s.VNFs) > 0 && !slices.ContainsFunc(s.VNFs, func(vnf deploy.VNF) bool { return vnf.Server != server })
	}
}

// The ingress goes on sending to the drained server, since it cannot be told otherwise.
func TestADrainBehindASilentIngressLosesNothing(t *testing.T) {
	t.Parallel()
	c := upWithEtcd(t, "testdata/partition.yaml")
	port := netip.MustParseAddrPort(c.status().Servers[ingressServer].Agent).Port()
	c.losslessly(func() {
		mend := c.drop(ingressServer, fmt.Sprint("tcp dport ", port), fmt.Sprint("tcp sport ", port))
		testenv.Eventually(t, func() error { return contains(c.ask("events").end(0), "server-lost") })
		c.ask("drain", "a").end(0)
		mend()
		c.awaitServer(ingressServer, "ready")
		c.awaitStatus(runsOnlyOn("c"))
	})
}

func TestVNFsLeaveAServerWhoseDataLinkDropsEverything(t *testing.T) {
	t.Parallel()
	c := upWithEtcd(t, "testdata/partition.yaml")
	c.drop(vnfServer, "iifname "+netlab.DataInterface, "oifname "+netlab.DataInterface)
	c.awaitServer(vnfServer, "impaired")
	c.awaitStatus(runsOnlyOn("c"))
	c.expectNoLoss(c.probe())
}
