package route

import (
	"fmt"
	"net/netip"

	"mvdp/internal/classify"
	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/steering"
)

// Table is a steering table, compiled for one server. Once a Router has loaded it, only that Router may use it.
type Table struct {
	address  netip.AddrPort
	own      steering.MAC
	carriage steering.Carriage

	index       classify.Index
	classifiers []classifier
	// returns holds, by service ID, the stops of the packets that a VNF hands back.
	returns   []*returns
	byLabel   map[uint32]*stop
	byAddress map[steering.MAC]*stop
	// paths is keyed by each direction's first hop.
	paths      map[steering.Hop]*Path
	answered   map[netip.Addr]steering.MAC
	neighbours map[string]netip.AddrPort
}

type classifier struct {
	stop       *stop
	testsPorts bool
}

type returns struct{ forward, reply *stop }

// stop is a hop that the table names. Without targets it has no route.
type stop struct {
	hop      steering.Hop
	label    uint32
	path     *Path
	targets  []target
	replicas []int
	// sender is the source MAC that the last server has named for this hop.
	sender steering.MAC
}

type target struct {
	action  Action
	service int
	to      netip.AddrPort
	// mac is the next server's hop address, or with vxlan the exit's MAC.
	mac        steering.MAC
	vxlan      bool
	keepSender bool
	// toSender marks a reply's exit that has no address of its own.
	toSender bool
	// told is the sender that was last named to the next server.
	told   steering.MAC
	toldAt Clock
}

// Compile takes a valid table. Chains whose exit has no address leave for defaultExit, which may be zero too.
func Compile(table steering.Table, own, defaultExit netip.AddrPort) (*Table, error) {
	neighbours, err := neighboursOf(table)
	if err != nil {
		return nil, err
	}
	t := &Table{
		address: own, own: OwnMAC(own), carriage: table.Carriage, neighbours: neighbours, answered: map[netip.Addr]steering.MAC{},
		byLabel: make(map[uint32]*stop, len(table.Routes)), byAddress: make(map[steering.MAC]*stop, len(table.Routes)), paths: map[steering.Hop]*Path{},
	}
	t.addRoutes(table.Routes, own.String(), defaultExit)
	t.addClassifiers(table.Classifiers)
	for _, service := range table.Services {
		if service.ID <= counters.MaxServiceID {
			t.returns = append(t.returns, make([]*returns, max(0, service.ID+1-len(t.returns)))...)
			t.returns[service.ID] = &returns{forward: t.stopAt(service.After(false)), reply: t.stopAt(service.After(true))}
		}
	}
	for _, entry := range table.Entries {
		for _, ip := range entry.IPs {
			if !entry.Standby {
				t.answered[ip] = entry.MAC
			}
		}
	}
	return t, nil
}

// OwnMAC returns the MAC that stands for a data address in the frames between servers.
func OwnMAC(address netip.AddrPort) steering.MAC {
	return steering.HopAddress(address.String(), steering.Hop{})
}

// Check returns the error that Compile would, without the cost of compiling.
func Check(table steering.Table) error {
	_, err := neighboursOf(table)
	return err
}

func neighboursOf(table steering.Table) (map[string]netip.AddrPort, error) {
	neighbours := map[string]netip.AddrPort{}
	var err error
	for _, route := range table.Routes {
		if _, known := neighbours[route.Remote]; known || route.Remote == "" {
			continue
		}
		if neighbours[route.Remote], err = netip.ParseAddrPort(route.Remote); err != nil {
			return nil, fmt.Errorf("path %d leads to %q, which is not the ip:port of an embedded server: a chain cannot cross platforms",
				route.Path, route.Remote)
		}
	}
	for _, witness := range table.Witnesses {
		if neighbours[witness], err = netip.ParseAddrPort(witness); err != nil {
			return nil, fmt.Errorf("the witness %q is not the ip:port of an embedded server", witness)
		}
	}
	return neighbours, nil
}

// stopAt returns the stop of a routed hop, or else a new one that has no route.
func (t *Table) stopAt(hop steering.Hop) *stop {
	if s := t.byLabel[hop.Label()]; s != nil && s.hop == hop {
		return s
	}
	first := steering.Hop{Path: hop.Path, Reply: hop.Reply}
	if t.paths[first] == nil {
		t.paths[first] = &Path{first: first}
	}
	return &stop{hop: hop, label: hop.Label(), path: t.paths[first]}
}

func (t *Table) addRoutes(routes []steering.Route, own string, defaultExit netip.AddrPort) {
	symmetric := map[uint32]bool{}
	for _, route := range routes {
		if route.Reply {
			symmetric[route.Path] = true
		}
	}
	for _, route := range routes {
		var to target
		switch {
		case route.Local != 0:
			to = target{action: Local, service: route.Local}
		case route.Remote != "":
			to = target{action: Remote, to: t.neighbours[route.Remote], mac: steering.HopAddress(route.Remote, route.Hop), keepSender: route.KeepSender}
		case route.Exit.Address.IsValid():
			mac, err := steering.ParseMAC(route.Exit.MAC)
			to = target{action: Exit, to: route.Exit.Address, mac: mac, vxlan: err == nil && symmetric[route.Path]}
		default:
			to = target{action: Exit, to: defaultExit, toSender: route.Reply}
		}
		if to.toSender {
			t.stopAt(steering.Hop{Path: route.Path}).path.learns = true
		}
		s := t.stopAt(route.Hop)
		s.targets, s.replicas = append(s.targets, to), append(s.replicas, route.Replica)
		t.byLabel[s.label], t.byAddress[steering.HopAddress(own, route.Hop)] = s, s
	}
}

func (t *Table) addClassifiers(classifiers []steering.Classifier) {
	rules := make([]classify.Rule, len(classifiers))
	t.classifiers = make([]classifier, len(classifiers))
	for i, c := range classifiers {
		m := c.Match
		rules[i] = classify.Rule{
			IPv4: m.IPv4(), IPv6: m.IPv6(), Protocol: m.Protocol, VLAN: m.VLAN, Source: m.Source, Destination: m.Destination,
			SourcePorts: classify.Ports(m.SourcePorts), DestinationPorts: classify.Ports(m.DestinationPorts), Priority: c.Priority,
		}
		t.classifiers[i] = classifier{t.stopAt(c.Hop()), m.SourcePorts != steering.PortRange{} || m.DestinationPorts != steering.PortRange{}}
	}
	t.index = classify.New(rules)
}

// Neighbours returns the servers to probe, by the table's spelling of their addresses. The caller must not change it.
func (t *Table) Neighbours() map[string]netip.AddrPort { return t.neighbours }

// Destinations returns the addresses that the table names for packets.
func (t *Table) Destinations() map[netip.AddrPort]bool {
	destinations := map[netip.AddrPort]bool{}
	for _, s := range t.byLabel {
		for i := range s.targets {
			if to := s.targets[i].to; to.IsValid() {
				destinations[to] = true
			}
		}
	}
	return destinations
}
