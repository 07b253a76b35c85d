package simulation

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"mvdp/agent/agenttest"
	"mvdp/nfvm/steering"
)

// longestWalk is far more steps than any chain of the simulation takes.
const longestWalk = 40

// fate is how a packet's walk ends.
type fate string

const (
	delivered    fate = "is delivered"
	unclassified fate = "matches no classifier"
	unrouted     fate = "has no route"
	outranked    fate = "is taken by the catch-all"
	unserved     fate = "goes to a VNF that does not run"
	// The next three are the direct work of a fault.
	steeringDead fate = "finds steering dead"
	vnfDead      fate = "goes to a VNF that a fault has hit"
	linkDown     fate = "meets a data link that is down"
	// The last two are never excused.
	misled fate = "enters another flow's VNF"
	looped fate = "goes round in a loop"
)

// visit is a packet's stay on a server, with the VNF that it enters there, if any.
type visit struct {
	server *server
	nf     agenttest.NF
}

// walk is the way of one packet through the tables that the servers have loaded, and the processes that they run.
type walk struct {
	packet steering.Packet
	visits []visit
	// hop is where on its chain it was last.
	hop  steering.Hop
	fate fate
}

// connections has a packet of each of some connections of a flow. They are enough to reach both of two replicas in most chains.
var connections = func() map[string][]steering.Packet {
	packets := map[string][]steering.Packet{}
	for _, name := range allFlows {
		for port := range uint16(3) {
			packets[name] = append(packets[name], steering.Packet{
				Protocol: steering.UDP, Source: netip.MustParseAddr("198.18.0.1"), Destination: destinationOf(name).Addr(),
				SourcePort: 50000 + port, DestinationPort: 9,
			})
		}
	}
	return packets
}()

var allDestinations = netip.MustParsePrefix("198.19.0.0/24")

func destinationOf(flow string) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 19, 0, byte(1 + slices.Index(allFlows, flow))}), 32)
}

// entry is where the packets of a flow come in, or its replies.
type entry struct {
	flow   string
	server *server
	reply  bool
}

func (e entry) String() string {
	if e.reply {
		return "a reply of " + e.flow
	}
	return "a packet of " + e.flow
}

// connections returns how many of them are sent.
func (w *world) connections() int {
	if w.replicas {
		return len(connections[catchAll])
	}
	return 1
}

func (e entry) packet(connection int) steering.Packet {
	if e.reply {
		return connections[e.flow][connection].Reversed()
	}
	return connections[e.flow][connection]
}

// passes reports whether a walk has gone through exactly some programs, which a reply takes last first.
func (e entry) passes(k walk, programs []string) bool {
	passed := k.functions()
	if e.reply {
		slices.Reverse(passed)
	}
	return slices.Equal(passed, programs)
}

func (s *server) steers() bool {
	_, works := s.Forwarding(steering.ServiceID)
	return works
}

// send walks a packet from its entry.
func (w *world) send(e entry, connection int) walk {
	at, packet := e.server, e.packet(connection)
	classifier, found := at.Table().Classify(packet)
	k := walk{packet: packet}
	switch {
	case at.dataLinkDown > 0:
		k.fate = linkDown
	case !at.steers():
		k.fate = steeringDead
	case !found:
		k.fate = unclassified
	case classifier.Match.Destination == allDestinations && e.flow != catchAll:
		k.fate = outranked
	default:
		k.hop = classifier.Hop()
	}
	k.visits = append(make([]visit, 0, 8), visit{server: at})
	for k.fate == "" {
		k.fate = k.advance(w, e.flow)
	}
	return k
}

// advance follows one route, and returns the packet's fate if that decides it.
func (k *walk) advance(w *world, flow string) fate {
	at := k.last()
	route, found := at.Table().RouteFor(k.hop, k.packet)
	switch {
	case len(k.visits) > longestWalk:
		return looped
	case !found:
		return unrouted
	case route.Exit != nil:
		return delivered
	case route.Remote != "":
		next := w.serverAt(route.Remote)
		if k.visits = append(k.visits, visit{server: next}); next.dataLinkDown+at.cutTo[slices.Index(w.servers, next)] > 0 {
			return linkDown
		} else if !next.steers() {
			return steeringDead
		}
		return ""
	default:
		return k.enter(at, route.Local, flow)
	}
}

func (k *walk) enter(at *server, serviceID int, flow string) fate {
	nf, works := at.Forwarding(serviceID)
	nf.ServiceID = serviceID
	k.visits = append(k.visits, visit{at, nf})
	_, wounded := at.wounded[serviceID]
	switch {
	case !works && wounded:
		return vnfDead
	case !works:
		return unserved
	case nf.Flow != flow:
		return misled
	}
	// The table has been validated, so it lists the service.
	services := at.Table().Services
	k.hop = services[slices.IndexFunc(services, func(s steering.Service) bool { return s.ID == serviceID })].After(k.hop.Reply)
	return ""
}

func (k walk) last() *server { return k.visits[len(k.visits)-1].server }

// functions lists the programs that the packet has passed.
func (k walk) functions() (passed []string) {
	for _, v := range k.visits {
		if v.nf.Function != "" {
			passed = append(passed, v.nf.Function)
		}
	}
	return passed
}

func (k walk) String() string {
	var steps []string
	for _, v := range k.visits[:min(len(k.visits), 12)] {
		switch {
		case v.nf.ServiceID == 0:
			steps = append(steps, v.server.name)
		case v.nf.Flow == "":
			steps = append(steps, fmt.Sprintf("[%d]", v.nf.ServiceID))
		default:
			steps = append(steps, fmt.Sprintf("[%d %s/%d]", v.nf.ServiceID, v.nf.Flow, v.nf.Position))
		}
	}
	return fmt.Sprintf("%s: %s, at hop %s", k.fate, strings.Join(steps, " > "), describeHop(k.hop))
}
