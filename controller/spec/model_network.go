package spec

import (
	"math"
	"reflect"
	"slices"
	"time"

	"mvdp/controller/placement"
)

// wiring is the part of a Model that knows the network and the labels.
type wiring struct {
	servers map[string]int
	// network is nil where the deployment describes none. Its nodes are the servers, and then the switches.
	network *placement.Network
	domains map[string]*labelDomains
}

// labelDomains sorts the servers by the value of one label.
type labelDomains struct {
	placement.Domains
	// unlabelled lists the servers that lack it. Nothing says what they fail with, so a flow that is spread over it avoids them.
	unlabelled []int
	// narrowed maps a set of servers to the same without those.
	narrowed map[*placement.ServerSet]*placement.ServerSet
}

func newWiring(d *Deployment) wiring {
	w := wiring{servers: make(map[string]int, len(d.Servers)), domains: map[string]*labelDomains{}}
	described := len(d.Network.Switches) > 0
	for i := range d.Servers {
		w.servers[d.Servers[i].Name] = i
		described = described || d.Servers[i].Uplink != Uplink{}
	}
	if !described {
		return w
	}
	switches := map[string]int{}
	for i, one := range d.Network.Switches {
		switches[one.Name] = len(d.Servers) + i
	}
	w.network = &placement.Network{}
	add := func(u Uplink) {
		to, toSwitch := switches[u.To]
		if !toSwitch {
			to = placement.Root
		}
		w.network.Uplinks = append(w.network.Uplinks, placement.Uplink{To: to, Gbps: u.Speed / bitsPerGbps, Cost: u.Cost, Latency: duration(u.Latency)})
	}
	for i := range d.Servers {
		add(d.Servers[i].Uplink)
	}
	for _, one := range d.Network.Switches {
		add(one.Uplink)
	}
	return w
}

func duration(seconds float64) time.Duration {
	return time.Duration(math.Round(seconds * float64(time.Second)))
}

// Flow returns what the placement library needs to know of a valid flow beside the kinds of its VNFs, with First at 0.
func (m *Model) Flow(flow *Flow) placement.Flow {
	traffic := &placement.Traffic{
		Gbps: flow.Rate / bitsPerGbps, FrameSize: flow.FrameSize, CarriageBytes: m.d.Network.Carriage.AddedBytes(),
		Ingresses: m.Indexes(flow.Ingress), Egresses: m.Indexes([]string{flow.Egress.Server}), Symmetric: flow.Symmetric,
	}
	if flow.MaxLatency > 0 {
		traffic.MaxLatency = max(duration(flow.MaxLatency), time.Nanosecond)
	}
	for _, step := range flow.Chain {
		traffic.Processing += duration(m.d.Functions[m.functions[step.Function]].Latency)
	}
	modelled := placement.Flow{Length: flow.Size(), Spread: flow.Spread, Traffic: traffic}
	if modelled.Length > len(flow.Chain) {
		for position := range flow.Chain {
			traffic.Replicas = append(traffic.Replicas, flow.Chain[position].Count())
		}
	}
	if domains := m.domainsOf(flow); domains != nil {
		modelled.Domains = &domains.Domains
	}
	return modelled
}

// sharedTraffic lets the many flows that differ only in their chains share one Traffic, which saves a large plan's memory.
type sharedTraffic map[float64]*placement.Traffic

// like returns an equal Traffic that it has been given before, or else the same.
func (s sharedTraffic) like(t *placement.Traffic) *placement.Traffic {
	if reflect.DeepEqual(s[t.Gbps], t) {
		return s[t.Gbps]
	}
	s[t.Gbps] = t
	return t
}

// Indexes returns the indexes of some servers, leaving out those that the deployment lacks.
func (m *Model) Indexes(servers []string) []int {
	var indexes []int
	for _, name := range servers {
		if i, listed := m.wiring.servers[name]; listed {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// domainsOf returns nil unless the flow is spread over a label.
func (m *Model) domainsOf(flow *Flow) *labelDomains {
	label := flow.SpreadOver
	if !flow.Spread || label == "" {
		return nil
	}
	if m.wiring.domains[label] == nil {
		domains, numbers := &labelDomains{narrowed: map[*placement.ServerSet]*placement.ServerSet{}}, map[string]int{}
		for i := range m.d.Servers {
			value := m.d.Servers[i].Labels[label]
			if _, known := numbers[value]; !known {
				numbers[value] = len(numbers)
			}
			if domains.Of = append(domains.Of, numbers[value]); value == "" {
				domains.unlabelled = append(domains.unlabelled, i)
			}
		}
		m.wiring.domains[label] = domains
	}
	return m.wiring.domains[label]
}

// keepToLabelled returns a kind that is kept from the servers that lack the label. The domains may be nil.
func (d *labelDomains) keepToLabelled(kind placement.Kind) placement.Kind {
	if d == nil || len(d.unlabelled) == 0 {
		return kind
	}
	if d.narrowed[kind.Allowed] == nil {
		set := &placement.ServerSet{}
		for i := range d.Of {
			if _, lacks := slices.BinarySearch(d.unlabelled, i); !lacks && kind.Allowed.Has(i) {
				set.Add(i)
			}
		}
		d.narrowed[kind.Allowed] = set
	}
	kind.Allowed = d.narrowed[kind.Allowed]
	return kind
}
