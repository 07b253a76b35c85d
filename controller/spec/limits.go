package spec

import (
	"mvdp/internal/document"
	"mvdp/nfvm/steering"
)

// The limits of a deployment.
const (
	MaxVNFs      = 2_000_000
	MaxServers   = 100_000
	MaxResources = 16
	MaxChain     = steering.MaxChain

	maxFunctions     = 100_000
	maxNameBytes     = 253
	maxExpectedFlows = 1_000_000_000
	maxSwitches      = 100_000
	maxSwitchLevels  = 16
	// longestLatency is in seconds.
	longestLatency = 60
	maxLabels      = 64
)

const (
	overVNFs         = "the deployment is past the limit of 2,000,000 VNFs"
	overServers      = "the deployment is past the limit of 100,000 servers"
	overFunctions    = "the deployment is past the limit of 100,000 functions"
	overChain        = "this chain is past the limit of 254 VNFs in a chain"
	overResources    = "the deployment is past the limit of 16 resources"
	overSwitches     = "the deployment is past the limit of 100,000 switches"
	overSwitchLevels = "is past the limit of 16 switches between a server and the root"
	overLabels       = "this server is past the limit of 64 labels"
)

// limits counts a file's servers and VNFs before any value is built for them.
func (r *reader) limits(root document.Node) {
	r.countLimit(root.Get("servers"), MaxServers, overServers)
	r.countLimit(root.Get("switches"), maxSwitches, overSwitches)
	if functions := root.Get("functions"); functions.Len() > maxFunctions {
		r.Errorf(functions, overFunctions)
	}
	vnfs := 0
	for flow := range root.Get("flows").Items() {
		if vnfs += max(1, r.chainLimit(flow)); vnfs > MaxVNFs {
			r.Errorf(flow, overVNFs)
			break
		}
	}
}

// countLimit refuses a list whose entries, each with its count, come to more than a limit.
func (r *reader) countLimit(list document.Node, limit int, refusal string) {
	total := 0
	quiet := document.NewChecker("") // the reader reports a faulty count, with the other faults
	for entry := range list.Items() {
		if total += quiet.Int(entry.Get("count"), 1, 1, mostCount); total > limit {
			r.Errorf(entry, "%s", refusal)
			return
		}
	}
}

// mostCount lets any count through that could be meant, so that the refusal names the limit on servers.
const mostCount = 1 << 62

func (r *reader) chainLimit(flow document.Node) (length int) {
	chain := flow.Get("chain")
	if length = chain.Len(); length > MaxChain {
		r.Errorf(chain, overChain)
	}
	return min(length, MaxChain)
}

// sizes is limits for values that did not come from a file.
func (r *rules) sizes() {
	vnfs := 0
	for i := range r.d.Flows {
		vnfs += r.d.Flows[i].Size()
	}
	switch whole := (document.Node{}); {
	case vnfs > MaxVNFs:
		r.Errorf(whole, overVNFs)
	case len(r.d.Servers) > MaxServers:
		r.Errorf(whole, overServers)
	case r.d.ExpectedFlows < 0 || r.d.ExpectedFlows > maxExpectedFlows:
		r.Errorf(whole, "expected_flows is %d, but must be from 0 to %d", r.d.ExpectedFlows, maxExpectedFlows)
	case len(r.d.Network.Switches) > maxSwitches:
		r.Errorf(whole, overSwitches)
	case len(r.d.Functions) > maxFunctions:
		r.Errorf(whole, overFunctions)
	}
}
