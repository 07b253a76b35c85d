package placement

import "mvdp/controller/placement/internal/model"

// Network is the tree that joins the servers. Its Uplinks have an entry for each node: first the servers, in the
// problem's order, and then the switches.
type Network = model.Network

// Uplink is the full-duplex link from a node towards the root.
//
//	To      int            a switch's index in Network.Uplinks, or Root
//	Gbps    float64        the speed in each direction, or 0 for no limit
//	Cost    float64        charged for each Gbps of a flow's rate, each time that it crosses
//	Latency time.Duration
type Uplink = model.Uplink

// Root is the node at the top of every network, where senders and receivers are.
const Root = model.Root

// Link is one direction of the uplink of a Node: Down from the root's side, or else up.
type Link = model.Link

// Duplex is a figure for each direction of an uplink: Up and Down.
type Duplex = model.Duplex

// Traffic is what a flow sends, and where. Its way leads from the root to an ingress, through a VNF of each position, to
// an egress, and back to the root. On each link it takes Gbps × (FrameSize + 20) ÷ FrameSize, and between two servers
// each frame is longer by CarriageBytes.
//
//	Gbps          float64        its rate
//	FrameSize     int            in bytes; 0 is 1518
//	CarriageBytes int
//	Processing    time.Duration  what its functions take, all together
//	MaxLatency    time.Duration  bounds that plus the links of its slowest way; 0 is no bound
//	Ingresses     []int          servers that share the rate evenly; if empty, its first VNF's server takes it all
//	Egresses      []int          likewise; if empty, packets leave from the server of their last VNF
//	Replicas      []int          how many consecutive VNFs stand at each position; if empty, one at each
//	Symmetric     bool           replies of the same rate take the way in reverse, and load and pay for links too
//
// Replicas share the rate evenly, and each sends an even share of its part to every one at the next position.
type Traffic = model.Traffic

// Domains sorts the servers into those that fail together, such as racks. Of holds a number for each server, which is
// equal within a domain. Flows that are spread over the same domains should share one value.
type Domains = model.Domains

// LinkShortage says that more Gbps are Needed on a Link than are Available.
type LinkShortage = model.LinkShortage

// Way is how one flow goes through the network.
//
//	Crossings []Crossing     leg by leg, in the order in which a packet makes them; replies are not listed
//	Cost      float64        what it pays for links
//	Latency   time.Duration  that of its slowest way, with its functions'
//	Hops      float64        how often a packet goes from one server to another, on average
type Way = model.Way

// Crossing is the Gbps that one leg of a flow takes on a Link.
type Crossing = model.Crossing

// Ways returns the way of each of a valid problem's flows. It leaves out the legs of a VNF that has no server.
func Ways(p *Problem, assignment []int) []Way { return model.Ways(p, assignment) }

// A Leg is a part of a flow's way, between two stops. A stop is one of the flow's VNFs, counted from 0, or else
// its length plus an index into the ends that Legs returns.
type Leg struct {
	From, To int
	// Gbps is what it takes on each link that it crosses, and ReplyGbps what replies take in the other direction.
	Gbps, ReplyGbps float64
	// ChargedGbps is what each link's Cost is multiplied by.
	ChargedGbps float64
}

// Legs cuts a valid flow's way into legs, in the order in which a packet meets them, for those who state the problem
// to another solver. The ends are the nodes that no placement changes. The first and the last are Root.
func Legs(flow Flow) (legs []Leg, ends []int) {
	route := model.NewRoute(flow)
	for _, leg := range route.Legs {
		stated := Leg{From: leg.From, To: leg.To, Gbps: leg.Share * route.Load(leg.Inner), ChargedGbps: leg.Share * route.Charged()}
		if route.Traffic.Symmetric {
			stated.ReplyGbps = stated.Gbps
		}
		legs = append(legs, stated)
	}
	return legs, route.Ends
}
