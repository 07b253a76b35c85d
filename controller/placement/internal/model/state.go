package model

import "math"

// A State is a placement that is being changed, on all the servers or on some. It may break any rule.
// It numbers its hosts and VNFs afresh and holds copies of them, so that what a search touches lies close together.
type State struct {
	Hosts []Host
	VNFs  []VNF
	// Cluster finds hosts with room. It is nil except after NewIndexedState, since keeping it up slows every move.
	Cluster *Cluster
	// Wires is nil unless the problem is Coupled. The state is then whole, and servers repeats each VNF's Host.
	Wires   *Wires
	servers []int
	in      *Instance
	// needs holds the rows of Needs, each of so many numbers as width says.
	needs []float64
	width int
}

// A VNF is one VNF of a State.
type VNF struct {
	Kind
	// Index and Class are its numbers in the Instance.
	Index, Class int
	// Host is where it is, or Unplaced. Only Move changes it.
	Host int
	// slot is its place in its host's list, and nextPeer the next VNF of its group, in a ring, or itself.
	slot, nextPeer int32
	anywhere       bool
}

// NewState copies out some servers and VNFs. hostOf takes a place in vnfs, and gives one in servers or Unplaced.
func NewState(in *Instance, servers, vnfs []int, hostOf func(v int) int) *State {
	width := 1 + len(in.Resources)
	s := &State{Hosts: newHosts(in.Problem, servers), VNFs: make([]VNF, len(vnfs)), in: in, needs: make([]float64, len(vnfs)*width), width: width}
	for h := range s.Hosts {
		s.Hosts[h].VNFs = make([]int, 0, len(vnfs)/len(servers)+4)
	}
	peerIn := map[int]int{}
	for v, j := range vnfs {
		class, needs := &in.Classes[in.ClassOf[j]], s.Needs(v)
		s.VNFs[v] = VNF{Kind: *class.Kind, Index: j, Class: in.ClassOf[j], Host: Unplaced, nextPeer: int32(v), anywhere: class.anywhere}
		if needs[0] = math.NaN(); len(class.Cost) == 1 && len(class.Demand) == width-1 {
			needs[0] = class.Cost[0]
			copy(needs[1:], class.Demand)
			s.VNFs[v].Cost, s.VNFs[v].Demand = needs[:1], needs[1:]
		}
		if len(in.Groups) > 0 && in.GroupOf[j] != NoGroup {
			if peer, found := peerIn[in.GroupOf[j]]; found {
				s.VNFs[v].nextPeer, s.VNFs[peer].nextPeer = s.VNFs[peer].nextPeer, int32(v)
			}
			peerIn[in.GroupOf[j]] = v
		}
		s.Move(v, hostOf(v))
	}
	if in.Routes != nil {
		s.servers = s.CopyTo(make([]int, len(vnfs)))
		s.recountWires()
	}
	return s
}

// NewWholeState returns the state of an assignment, with the instance's own numbers.
func NewWholeState(in *Instance, assignment []int) *State {
	return NewState(in, Indexes(len(in.Servers)), Indexes(len(in.VNFs)), func(vnf int) int { return assignment[vnf] })
}

// NewIndexedState is NewWholeState with a Cluster.
func NewIndexedState(in *Instance, assignment []int) *State {
	s := NewWholeState(in, assignment)
	s.Cluster = indexHosts(in.Problem, s.Hosts, false)
	return s
}

// Indexes returns the numbers from 0 up to count.
func Indexes(count int) []int {
	all := make([]int, count)
	for i := range all {
		all[i] = i
	}
	return all
}

// Move takes a VNF off its host, if it has one, and puts it on another, unless that is Unplaced.
func (s *State) Move(vnf, host int) {
	if s.Wires != nil {
		route, servers, at := s.RouteOf(vnf)
		s.Wires.Move(route, servers, at, host)
	}
	s.rehost(vnf, host)
}

func (s *State) rehost(vnf, host int) {
	v := &s.VNFs[vnf]
	if v.Host != Unplaced {
		from := &s.Hosts[v.Host]
		last := from.VNFs[len(from.VNFs)-1]
		from.VNFs[v.slot], s.VNFs[last].slot = last, v.slot
		from.VNFs = from.VNFs[:len(from.VNFs)-1]
		from.Charge(&v.Kind, -1)
		s.Cluster.refresh(v.Host)
	}
	if v.Host = host; host != Unplaced {
		to := &s.Hosts[host]
		v.slot, to.VNFs = int32(len(to.VNFs)), append(to.VNFs, vnf)
		to.Charge(&v.Kind, +1)
		s.Cluster.refresh(host)
	}
}

// Recount adds up the loads afresh, which rids them of the rounding errors of many moves.
func (s *State) Recount() {
	for at := range s.Hosts {
		h := &s.Hosts[at]
		h.count = 0
		clear(h.Load)
		for _, vnf := range h.VNFs {
			h.Charge(&s.VNFs[vnf].Kind, +1)
		}
		s.Cluster.refresh(at)
	}
	if s.Wires != nil {
		s.recountWires()
	}
}

func (s *State) recountWires() {
	s.Wires = NewWires(s.in.Tree)
	for f := range s.in.Routes {
		route := &s.in.Routes[f]
		s.Wires.Charge(route, route.Legs, s.Layout(route), +1)
	}
}

// RouteOf returns the route of a VNF of a coupled problem, its Layout, and the VNF's place in that.
func (s *State) RouteOf(vnf int) (route *Route, servers []int, at int) {
	route = &s.in.Routes[s.in.RouteOf[vnf]]
	return route, s.Layout(route), vnf - route.First
}

// Layout returns the hosts of a route's VNFs. The caller must not change them.
func (s *State) Layout(route *Route) []int { return route.Of(s.servers) }

// Lift takes a flow off its hosts and off the links. Only Lay may follow, for that flow.
func (s *State) Lift(route *Route) {
	servers := s.Layout(route)
	s.Wires.Charge(route, route.Legs, servers, -1)
	for at := range servers {
		servers[at] = Unplaced
		s.rehost(route.First+at, Unplaced)
	}
}

// Lay puts a flow that was lifted on some hosts.
func (s *State) Lay(route *Route, hosts []int) {
	copy(s.Layout(route), hosts)
	for at, host := range hosts {
		s.rehost(route.First+at, host)
	}
	s.Wires.Charge(route, route.Legs, hosts, +1)
}

// Preview is Wires.Preview for a VNF of the state. Unless the problem is Coupled, a move changes nothing.
func (s *State) Preview(vnf, host int) (cost float64, changes []Change) {
	if s.Wires == nil {
		return 0, nil
	}
	route, servers, at := s.RouteOf(vnf)
	return s.Wires.Preview(route, servers, at, host)
}

// Needs returns a VNF's cost, before the server's price, and then its demands. The cost is NaN if they depend on the server's type.
func (s *State) Needs(vnf int) []float64 { return s.needs[vnf*s.width:][:s.width] }

// Slot returns a VNF's place in its host's list.
func (s *State) Slot(vnf int) int { return int(s.VNFs[vnf].slot) }

// Demand returns what a VNF would use of each resource on a host.
func (s *State) Demand(vnf, host int) []float64 { return s.VNFs[vnf].DemandOn(&s.Hosts[host].Server) }

// Gain returns what a placed VNF would save by going to a host, links included. It is -Inf for Unplaced.
func (s *State) Gain(vnf, host int) float64 {
	if host == Unplaced {
		return math.Inf(-1)
	}
	onLinks, _ := s.Preview(vnf, host)
	return s.Cost(vnf, s.VNFs[vnf].Host) - s.Cost(vnf, host) - onLinks
}

// Destination returns the best host, other than its own and avoid, that could take a VNF now, or Unplaced.
// It needs the Cluster, whose prices count at the given weight. What links cost does not count.
func (s *State) Destination(vnf int, weight float64, avoid int) int {
	v := &s.VNFs[vnf]
	return s.Cluster.Cheapest(&v.Kind, weight, func(host int) bool {
		return host != avoid && host != v.Host && s.Conflict(vnf, host) < 0 && s.wireObstacle(vnf, host) == ObstacleNone
	})
}

// TotalCost returns what the VNFs and their links cost. All must be placed.
func (s *State) TotalCost() (total float64) {
	total = s.Wires.Paid()
	for v := range s.VNFs {
		total += s.Cost(v, s.VNFs[v].Host)
	}
	return total
}

// Fits reports whether no host is overfull, and no link overloaded.
func (s *State) Fits() bool {
	for h := range s.Hosts {
		if s.Hosts[h].Overfull() {
			return false
		}
	}
	return s.Wires.Overloaded() == nil
}

// OverfullHosts lists the hosts that are overfull.
func (s *State) OverfullHosts() (hosts []int) {
	for h := range s.Hosts {
		if s.Hosts[h].Overfull() {
			hosts = append(hosts, h)
		}
	}
	return hosts
}

// CopyTo sets the servers of the state's VNFs in an assignment of the whole instance.
func (s *State) CopyTo(assignment []int) []int {
	for v := range s.VNFs {
		j, host := s.VNFs[v].Index, s.VNFs[v].Host
		if assignment[j] = Unplaced; host != Unplaced {
			assignment[j] = s.Hosts[host].Index
		}
	}
	return assignment
}
