package model

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"
)

const (
	// defaultFrameSize is a full Ethernet frame, and preambleAndGap what each frame takes on the wire besides.
	defaultFrameSize = 1518
	preambleAndGap   = 20
)

// Traffic is what a flow sends, and where. Package placement describes it.
type Traffic struct {
	Gbps                     float64
	FrameSize, CarriageBytes int
	Processing, MaxLatency   time.Duration
	Ingresses, Egresses      []int
	Replicas                 []int
	Symmetric                bool
}

// Domains sorts the servers into those that fail together, such as racks.
type Domains struct {
	// Of holds each server's domain, which is any number.
	Of []int
}

// A Route is a flow with its way cut into legs. Its VNFs are numbered from 0.
type Route struct {
	Flow
	*Shape
}

// A Shape is the legs of a flow, which flows of the same length, replicas and ends share.
//
// A leg joins two stops. The first stops are the flow's VNFs, and the others are its Ends.
type Shape struct {
	// Legs is in the order in which a packet meets them, and LegsAt holds those that begin or end at each VNF.
	Legs   []Leg
	LegsAt [][]Leg
	// Ends holds the nodes that no placement changes: the root, the ingresses, the egresses, and the root again.
	Ends []int
	// PositionOf holds each VNF's position in the chain. Starts holds each position's first VNF, and then the flow's length.
	PositionOf, Starts []int
	// Forks means that some legs carry only a share of the flow.
	Forks bool
}

// A Leg carries a Share of a flow's rate from one stop to another.
type Leg struct {
	From, To int
	Share    float64
	// Inner means that it joins two servers, and not a server and the root.
	Inner bool
}

// silence is the Traffic of a flow that states none.
var silence Traffic

// Shapes makes routes, and remembers their shapes. The zero value is ready for use.
type Shapes struct {
	known map[string]*Shape
	key   []byte
}

// Route returns the route of a valid flow. Its Traffic is never nil.
func (s *Shapes) Route(flow Flow) Route {
	flow.Traffic = cmp.Or(flow.Traffic, &silence)
	s.key = binary.AppendUvarint(s.key[:0], uint64(flow.Length))
	for _, list := range [...][]int{flow.Traffic.Replicas, flow.Traffic.Ingresses, flow.Traffic.Egresses} {
		s.key = binary.AppendUvarint(s.key, uint64(len(list)))
		for _, number := range list {
			s.key = binary.AppendUvarint(s.key, uint64(number))
		}
	}
	shape := s.known[string(s.key)]
	if shape == nil {
		if s.known == nil {
			s.known = map[string]*Shape{}
		}
		shape = newShape(flow.Length, flow.Traffic)
		s.known[string(s.key)] = shape
	}
	return Route{flow, shape}
}

// NewRoute returns the route of one valid flow.
func NewRoute(flow Flow) *Route { return new(new(Shapes).Route(flow)) }

// newShape lists the stops stage by stage, and joins each stop to every one of the next stage.
func newShape(length int, t *Traffic) *Shape {
	s := &Shape{LegsAt: make([][]Leg, length), Starts: []int{0}}
	if length == 0 {
		return s
	}
	ends := func(nodes ...int) (stops []int) {
		for _, node := range nodes {
			stops, s.Ends = append(stops, length+len(s.Ends)), append(s.Ends, node)
		}
		return stops
	}
	stages := [][]int{ends(Root), ends(t.Ingresses...)}
	if len(t.Ingresses) == 0 {
		stages[1] = []int{0}
	}
	for position := 0; len(s.PositionOf) < length; position++ {
		replicas := 1
		if len(t.Replicas) > 0 {
			replicas = t.Replicas[position]
		}
		var stops []int
		for range replicas {
			stops, s.PositionOf = append(stops, len(s.PositionOf)), append(s.PositionOf, position)
		}
		stages, s.Starts = append(stages, stops), append(s.Starts, len(s.PositionOf))
	}
	if len(t.Egresses) > 0 {
		stages = append(stages, ends(t.Egresses...))
	}
	stages = append(stages, ends(Root))
	for at := range stages[1:] {
		s.join(stages[at], stages[at+1], at > 0 && at+2 < len(stages))
	}
	return s
}

func (s *Shape) join(sources, targets []int, inner bool) {
	pairs := len(sources) * len(targets)
	s.Forks = s.Forks || pairs > 1
	for _, from := range sources {
		for _, to := range targets {
			if from == to {
				continue
			}
			leg := Leg{from, to, 1 / float64(pairs), inner}
			s.Legs = append(s.Legs, leg)
			for _, stop := range [2]int{from, to} {
				if stop < len(s.LegsAt) {
					s.LegsAt[stop] = append(s.LegsAt[stop], leg)
				}
			}
		}
	}
}

// Nodes returns the nodes at which a leg begins and ends, given the servers of the flow's VNFs.
// It reports whether both are known, which they are not while one is Unplaced.
func (s *Shape) Nodes(leg Leg, servers []int) (from, to int, known bool) {
	from, knownFrom := s.node(leg.From, servers)
	to, knownTo := s.node(leg.To, servers)
	return from, to, knownFrom && knownTo
}

func (s *Shape) node(stop int, servers []int) (node int, known bool) {
	if stop >= len(servers) {
		return s.Ends[stop-len(servers)], true
	}
	return servers[stop], servers[stop] != Unplaced
}

// Of returns the flow's part of an assignment.
func (r *Route) Of(assignment []int) []int { return assignment[r.First : r.First+r.Length] }

// Load returns the Gbps that the whole flow takes on a link of an inner leg, or of one from or to the root.
// The replies of a symmetric flow take as much in the other direction.
func (r *Route) Load(inner bool) float64 {
	size := cmp.Or(r.Traffic.FrameSize, defaultFrameSize)
	onWire := size + preambleAndGap
	if inner {
		onWire += r.Traffic.CarriageBytes
	}
	return r.Traffic.Gbps * float64(onWire) / float64(size)
}

// Charged returns the Gbps for which the whole flow pays a link's cost.
func (r *Route) Charged() float64 {
	if r.Traffic.Symmetric {
		return 2 * r.Traffic.Gbps
	}
	return r.Traffic.Gbps
}

// Weight returns how much the flow counts where ties are broken: its Gbps or, if it states none, very little.
func (r *Route) Weight() float64 { return cmp.Or(r.Charged(), 1e-6) }

// Cross calls visit for each link that some legs load, with the Gbps that one takes there, and returns what they cost.
// It passes over a leg with an end that is Unplaced.
func (r *Route) Cross(tree Tree, legs []Leg, servers []int, visit func(link LinkID, gbps float64)) (cost float64) {
	for _, leg := range legs {
		from, to, known := r.Nodes(leg, servers)
		if !known || from == to {
			continue
		}
		gbps := leg.Share * r.Load(leg.Inner)
		for link := range tree.Path(from, to) {
			cost += leg.Share * tree[link.Node()].Cost
			if visit(link, gbps); r.Traffic.Symmetric {
				visit(link.Reverse(), gbps)
			}
		}
	}
	return cost * r.Charged()
}

// Between returns the share of the flow that some legs send from one server to another. Each leg counts for itself.
func (r *Route) Between(legs []Leg, servers []int) (share float64) {
	for _, leg := range legs {
		if from, to, known := r.Nodes(leg, servers); known && leg.Inner && from != to {
			share += leg.Share
		}
	}
	return share
}

// Latency returns how long the flow's slowest way takes. A leg with an end that is Unplaced takes no time.
func (r *Route) Latency(tree Tree, servers []int) time.Duration {
	if r.Length == 0 {
		return 0
	}
	var few [24]time.Duration
	stops := r.Length + len(r.Ends)
	reached := slices.Grow(few[:0], stops)[:stops]
	for _, leg := range r.Legs {
		arrival := reached[leg.From]
		if from, to, known := r.Nodes(leg, servers); known {
			arrival += tree.Latency(from, to)
		}
		reached[leg.To] = max(reached[leg.To], arrival)
	}
	return reached[stops-1] + r.Traffic.Processing
}
