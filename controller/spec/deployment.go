// Package spec turns a deployment file into validated values, and those into a
// placement problem. What the user typed stays inside it.
//
// The JSON form of these types is how the controller stores and sends them. It
// is not the file's form: quantities are plain numbers and defaults are filled in.
package spec

import (
	"net/netip"

	"mvdp/nfvm/steering"
)

// The resources that mean something to the platforms. Any other name is only counted.
const (
	// Cores is whole dedicated cores.
	Cores = "cores"
	// Memory is bytes, hugepages included.
	Memory = "memory"
	// Hugepages is bytes.
	Hugepages = "hugepages"
)

// Deployment is a validated deployment file.
type Deployment struct {
	Servers   []Server   `json:"servers"`
	Functions []Function `json:"functions"`
	Flows     []Flow     `json:"flows"`
	Network   Network    `json:"network,omitzero"`
	// ExpectedFlows is how many flows will run at once, those that arrive later included, or 0 where nobody knows.
	ExpectedFlows int `json:"expected_flows,omitempty"`
	// Notes tell the user how spellings that tools disagree on were read. Whoever loads a file shows them.
	Notes []string `json:"-"`
}

// Amounts maps resources, in lower case, to quantities. Values may share one, so copy it before changing it.
type Amounts map[string]float64

// Server is one host. An entry with a count has become that many.
type Server struct {
	Name string `json:"name"`
	// Group is the name of the counted entry that it came from, if any.
	Group string `json:"group,omitempty"`
	// Agent is host:port. It is empty in a file that is only planned.
	Agent    string  `json:"agent,omitempty"`
	Type     string  `json:"type"`
	Price    float64 `json:"price"`
	Capacity Amounts `json:"capacity"`
	// Labels are for Only, Avoid and SpreadOver. Servers may share the map.
	Labels map[string]string `json:"labels,omitempty"`
	Uplink Uplink            `json:"uplink,omitzero"`
}

// Function is a kind of network function.
type Function struct {
	Name string `json:"name"`
	// Run names an entry of the agents' catalogue.
	Run  string   `json:"run"`
	Args []string `json:"args,omitempty"`
	// Files are shipped to the servers that run it, by name. In Args, {file:NAME} stands for the path of one there.
	Files map[string][]byte `json:"files,omitempty"`
	Profile
	// Latency is the seconds that a packet spends in it.
	Latency float64 `json:"latency,omitempty"`
}

// Profile is what a function costs and needs, and where it may run.
type Profile struct {
	Needs
	// ByType overrides Needs on some types of server.
	ByType []TypeNeeds `json:"by_type,omitempty"`
	// Only keeps it to, and Avoid from, the servers with these names, groups, types or labels.
	Only  []string `json:"only,omitempty"`
	Avoid []string `json:"avoid,omitempty"`
	Scaling
}

// Needs is a cost and a demand. As an override it replaces only the cost and the resources that it sets.
type Needs struct {
	// Cost is multiplied by the server's price. Where nothing sets it, it is 1.
	Cost   *float64 `json:"cost,omitempty"`
	Demand Amounts  `json:"demand,omitempty"`
	// DemandPerGbps is multiplied by the flow's rate and added to Demand.
	DemandPerGbps Amounts `json:"demand_per_gbps,omitempty"`
}

// TypeNeeds is an override for one type of server.
type TypeNeeds struct {
	Type string `json:"type"`
	Needs
}

// Flow is some packets and the chain that they pass.
type Flow struct {
	Name  string `json:"name"`
	Chain []Step `json:"chain"`
	// Rate is in bits a second.
	Rate   float64 `json:"rate,omitempty"`
	Spread bool    `json:"spread,omitempty"`
	// Match is nil where the file leaves it out. Use Packets.
	Match     *steering.Match `json:"match,omitempty"`
	MorePorts MorePorts       `json:"more_ports,omitzero"`
	// Priority decides between flows that match the same packet. The higher takes it.
	Priority int `json:"priority,omitempty"`
	// Symmetric sends its replies through the same VNFs, last first.
	Symmetric bool    `json:"symmetric,omitempty"`
	Replies   Replies `json:"replies,omitzero"`
	// Entry lists IP addresses that senders can use as their next hop.
	Entry []netip.Addr `json:"entry,omitempty"`
	// Ingress names the servers where its packets enter. If it is empty, the controller chooses one and keeps it.
	Ingress []string `json:"ingress,omitempty"`
	Egress  Egress   `json:"egress,omitzero"`
	// SpreadOver, where Spread is set, is a label whose value must differ between the servers of any two of its VNFs.
	SpreadOver string `json:"spread_over,omitempty"`
	// FrameSize is the bytes in its average frame, or 0 for DefaultFrameSize.
	FrameSize int `json:"frame_size,omitempty"`
	// MaxLatency bounds the seconds that its packets take from sender to receiver. 0 is no limit.
	MaxLatency float64 `json:"max_latency,omitempty"`
}

// Step is one function of a chain, which runs as one VNF or as several replicas.
type Step struct {
	Function string `json:"function"`
	// Override changes the function's needs for this VNF, and narrows where it may run.
	Override *Profile `json:"override,omitempty"`
	// Replicas is how many the file asks for at the flow's rate, or 0 for one. Validation fills it in.
	Replicas int `json:"replicas,omitempty"`
	// Added is how many more the controller has given it, by its readings.
	Added int `json:"added,omitempty"`
}

// Egress is where a flow's packets leave.
type Egress struct {
	// Server is empty where they leave from the last VNF's server.
	Server string `json:"server,omitempty"`
	steering.Exit
}

// Packets returns packets that belong to the flow: for the first of its ranges of ports, and in IPv4 unless
// its addresses are IPv6. Matches gives them all.
func (f *Flow) Packets() steering.Match {
	if f.Match != nil {
		return *f.Match
	}
	return steering.DefaultMatch(f.Name)
}
