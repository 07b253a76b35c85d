package capacity

import (
	"cmp"
	"fmt"
	"strings"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/quantity"
)

// BitsPerGbps converts the problem's rates into those of the file and of the reports.
const BitsPerGbps = 1e9

// Flow returns the spreading and the traffic of a flow, which need not be in the problem, if it enters at some servers.
// With none, it enters at its first VNF.
func (m *Model) Flow(flow *spec.Flow, ingress []string) placement.Flow {
	modelled := m.spec.Flow(flow)
	modelled.Traffic.Ingresses = m.spec.Indexes(ingress)
	return modelled
}

// FixIngress makes a flow of the problem enter at some servers, as if its file named them.
func (m *Model) FixIngress(f int, ingress []string) {
	m.Problem.Flows[f].Traffic.Ingresses = m.spec.Indexes(ingress)
}

// ServersOf returns the index of the server of each of a chain's VNFs.
func (m *Model) ServersOf(chain *state.Chain) []int {
	servers := make([]int, len(chain.VNFs))
	for i := range chain.VNFs {
		servers[i] = m.Index(chain.VNFs[i].Server)
	}
	return servers
}

// WayOf returns a chain as a flow of the problem, and its way through the network.
func (m *Model) WayOf(chain *state.Chain) (placement.Flow, placement.Way) {
	flow := m.Flow(&chain.Flow, chain.Ingress)
	alone := &placement.Problem{Servers: m.Problem.Servers, Network: m.Problem.Network, Flows: []placement.Flow{flow}}
	return flow, placement.Ways(alone, m.ServersOf(chain))[0]
}

// NodeName returns the name of a server or a switch of the problem's network, or "" for its root.
func (m *Model) NodeName(node int) string {
	switch {
	case node == placement.Root:
		return ""
	case node < len(m.Servers):
		return m.Servers[node].Name
	}
	return m.switches[node-len(m.Servers)].Name
}

// DescribeLink names one direction of a link.
func (m *Model) DescribeLink(link placement.Link) string {
	from, to := m.NodeName(link.Node), "the root"
	if network := m.Problem.Network; network != nil {
		to = cmp.Or(m.NodeName(network.Uplinks[link.Node].To), to)
	}
	if link.Down {
		from, to = to, from
	}
	return fmt.Sprintf("the link from %s to %s", from, to)
}

// DescribeLinkShortages says what is needed of the first few links, and what they have. The words of has introduce the latter.
func (m *Model) DescribeLinkShortages(shortages []placement.LinkShortage, has string) string {
	const shown = 3
	rate := func(gbps float64) string { return quantity.FormatRate(gbps * BitsPerGbps) }
	var parts []string
	for _, s := range shortages[:min(len(shortages), shown)] {
		parts = append(parts, fmt.Sprintf("needs %s on %s, which %s %s (%s short)", rate(s.Needed), m.DescribeLink(s.Link), has, rate(s.Available), rate(s.Needed-s.Available)))
	}
	if len(shortages) > shown {
		parts = append(parts, fmt.Sprintf("is short on %d more", len(shortages)-shown))
	}
	return strings.Join(parts, ", and ")
}

// describeRefusalByNetwork is DescribeRefusal where the cause is a label, a latency or a link. Otherwise it returns "".
func (m *Model) describeRefusalByNetwork(flow *spec.Flow, refusal *placement.NoFitError) string {
	switch {
	case refusal.Spread && flow.SpreadOver != "":
		values := map[string]bool{}
		for _, server := range m.Servers {
			if value := server.Labels[flow.SpreadOver]; value != "" && server.Open() {
				values[value] = true
			}
		}
		return fmt.Sprintf("flow %s is spread over the label %s, and its %d functions cannot each have a value of their own with room: the open servers have %d",
			flow.Name, flow.SpreadOver, len(flow.Chain), len(values))
	case refusal.Latency > 0:
		return fmt.Sprintf("flow %s takes %s on the quickest way that was found, and its max_latency is %s",
			flow.Name, quantity.FormatSeconds(refusal.Latency.Seconds()), quantity.FormatSeconds(flow.MaxLatency))
	case len(refusal.Links) > 0:
		return "flow " + flow.Name + " " + m.DescribeLinkShortages(refusal.Links, "has room for")
	}
	return ""
}
