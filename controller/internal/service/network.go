package service

// LinkLoad is what the uplink of a server or a switch carries, by declared rates. Its rates are in bits a second on the wire.
type LinkLoad struct {
	// Name is that of the server or the switch at its lower end.
	Name string `json:"name"`
	// Switch means that this is a switch's uplink.
	Switch bool `json:"switch,omitempty"`
	// To is the switch at its upper end, or empty for the root.
	To string `json:"to,omitempty"`
	// Speed holds for each direction. It is 0 where there is no limit.
	Speed float64 `json:"speed"`
	// Up goes towards the root, and Down away from it.
	Up   float64 `json:"up"`
	Down float64 `json:"down"`
	// Load is the share of the speed that the fuller direction takes.
	Load float64 `json:"load"`
}

// Way is how a flow's packets go through the network.
type Way struct {
	// Servers are those that they visit in turn, from ingress to egress. A stop has several where they are shared out.
	Servers [][]string `json:"servers"`
	// Switches are those that they pass, in the order in which they first do.
	Switches []string `json:"switches,omitempty"`
	// LatencyUS is that of the links and the functions on the slowest way, as declared, in microseconds.
	LatencyUS float64 `json:"latency_us"`
	// MaxLatencyUS is left out where the flow has no limit.
	MaxLatencyUS float64 `json:"max_latency_us,omitempty"`
	// LinkCost is what the flow pays for links.
	LinkCost float64 `json:"link_cost"`
}

// FlowWay is the way of a flow in a plan.
type FlowWay struct {
	Flow string `json:"flow"`
	Way
}

// BindingLink is one direction of a link that could use more speed. Its rates are in bits a second.
type BindingLink struct {
	// From and To are its ends. The root has no name.
	From  string  `json:"from"`
	To    string  `json:"to"`
	Used  float64 `json:"used"`
	Speed float64 `json:"speed"`
	// Saving is what one more Gbps would save, by the relaxation's prices.
	Saving float64 `json:"saving"`
}
