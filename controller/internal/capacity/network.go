package capacity

import (
	"cmp"
	"fmt"
	"slices"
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
	flow := &m.Problem.Flows[f]
	if indexes := m.spec.Indexes(ingress); !slices.Equal(indexes, flow.Traffic.Ingresses) {
		flow.Traffic = new(*flow.Traffic) // other flows may share it
		flow.Traffic.Ingresses = indexes
	}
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
	alone := &placement.Problem{Servers: m.Problem.Servers, Network: m.tree, Flows: []placement.Flow{flow}}
	return flow, placement.Ways(alone, m.ServersOf(chain))[0]
}

// Crossings returns the Gbps that a chain takes of each link that it crosses, its replies included. The chain may be nil.
func (m *Model) Crossings(chain *state.Chain) map[placement.Link]float64 {
	if chain == nil {
		return nil
	}
	taken := map[placement.Link]float64{}
	flow, way := m.WayOf(chain)
	for _, crossing := range way.Crossings {
		taken[crossing.Link] += crossing.Gbps
		if flow.Traffic.Symmetric {
			taken[placement.Link{Node: crossing.Link.Node, Down: !crossing.Link.Down}] += crossing.Gbps
		}
	}
	return taken
}

// Together reports whether two servers count as one for the spreading of a flow of the problem. The first may be placement.Unplaced.
func (m *Model) Together(f, first, second int) bool {
	domains := m.Problem.Flows[f].Domains
	return first == second || first != placement.Unplaced && domains != nil && domains.Of[first] == domains.Of[second]
}

func (m *Model) nodeName(node int) string {
	switch {
	case node == placement.Root:
		return ""
	case node < len(m.Servers):
		return m.Servers[node].Name
	}
	return m.switches[node-len(m.Servers)].Name
}

// Ends returns the names of the nodes that a link leads from and to, with "" for the root.
func (m *Model) Ends(link placement.Link) (from, to string) {
	lower, upper := m.nodeName(link.Node), m.nodeName(m.tree.Uplinks[link.Node].To)
	if link.Down {
		return upper, lower
	}
	return lower, upper
}

// DescribeLink names one direction of a link.
func (m *Model) DescribeLink(link placement.Link) string {
	from, to := m.Ends(link)
	return fmt.Sprintf("the link from %s to %s", cmp.Or(from, "the root"), cmp.Or(to, "the root"))
}

// DescribeLinkShortages says what is needed of the first few links, and what they have. The words of has introduce the latter.
func (m *Model) DescribeLinkShortages(shortages []placement.LinkShortage, has string) string {
	const shown = 3
	rate := func(gbps float64) string { return quantity.FormatRate(gbps * BitsPerGbps) }
	// Most flows load both directions alike, so one is enough of each link.
	seen := map[int]bool{}
	shortages = slices.DeleteFunc(slices.Clone(shortages), func(s placement.LinkShortage) (again bool) {
		again, seen[s.Link.Node] = seen[s.Link.Node], true
		return again
	})
	var parts []string
	for _, s := range shortages[:min(len(shortages), shown)] {
		parts = append(parts, fmt.Sprintf("needs %s on %s, which %s %s (%s short)", rate(s.Needed), m.DescribeLink(s.Link), has, rate(s.Available), rate(s.Needed-s.Available)))
	}
	if len(shortages) > shown {
		parts = append(parts, fmt.Sprintf("is short on %d more links", len(shortages)-shown))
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
