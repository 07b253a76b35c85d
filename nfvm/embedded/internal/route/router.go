// Package route decides where steering sends each packet. It does no I/O.
package route

import (
	"fmt"
	"net/netip"

	"mvdp/internal/fivetuple"
	"mvdp/internal/packet"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

// Action is what becomes of a packet.
type Action uint8

// The actions.
const (
	Discard Action = iota
	// Local hands the packet to a VNF on this server.
	Local
	// Remote sends it to another server.
	Remote
	// Exit ends its chain.
	Exit
)

// Verdict is the decision on one packet.
type Verdict struct {
	Action Action
	// Reason goes with Discard, and Service with Local.
	Reason  Drop
	Service int
	// To is the next server, or the exit's address if it has one.
	To netip.AddrPort
	// Header and Frame are the packet as it goes on. Frame shares the input's memory.
	Header nsh.Header
	Frame  []byte
}

// Router is a steering table, compiled. It never changes.
type Router struct {
	classifier *classifier
	// returns holds the hop of the packets that each VNF hands back.
	returns map[int]hop
	targets map[hop]target
}

// hop is a path and a service index, laid out as in NSH.
type hop uint32

func hopOf(path uint32, index uint8) hop { return hop(path<<8 | uint32(index)) }

func hopAt(path uint32, position int) hop { return hopOf(path, uint8(255-position)) }

type target struct {
	action  Action
	service int
	to      netip.AddrPort
}

// New compiles a valid table. Chains whose exit has no address leave for defaultExit, which may be zero too.
func New(table steering.Table, defaultExit netip.AddrPort) (*Router, error) {
	r := &Router{returns: make(map[int]hop, len(table.Services)), targets: make(map[hop]target, len(table.Routes))}
	boxes := make([]box, len(table.Classifiers))
	for i, c := range table.Classifiers {
		boxes[i] = boxOf(c)
	}
	r.classifier = newClassifier(boxes)
	for _, service := range table.Services {
		r.returns[service.ID] = hopAt(service.Path, service.Position+1)
	}
	for _, route := range table.Routes {
		t, err := targetOf(route, defaultExit)
		if err != nil {
			return nil, err
		}
		r.targets[hopAt(route.Path, route.Position)] = t
	}
	return r, nil
}

func targetOf(route steering.Route, defaultExit netip.AddrPort) (target, error) {
	switch {
	case route.Local != 0:
		return target{action: Local, service: route.Local}, nil
	case route.Exit != nil && route.Exit.Address.IsValid():
		return target{action: Exit, to: route.Exit.Address}, nil
	case route.Exit != nil:
		return target{action: Exit, to: defaultExit}, nil
	}
	to, err := netip.ParseAddrPort(route.Remote)
	if err != nil {
		return target{}, fmt.Errorf("path %d leads to %q, which is not the ip:port of an embedded server: a chain cannot cross platforms",
			route.Path, route.Remote)
	}
	return target{action: Remote, to: to}, nil
}

// Destinations returns the addresses that packets can be sent to.
func (r *Router) Destinations() map[netip.AddrPort]bool {
	destinations := map[netip.AddrPort]bool{}
	for _, t := range r.targets {
		if t.to.IsValid() {
			destinations[t.to] = true
		}
	}
	return destinations
}

// FromNetwork decides on a UDP datagram: in VXLAN-GPE, a sender's plain frame or another server's NSH.
func (r *Router) FromNetwork(datagram []byte) Verdict {
	protocol, payload, err := nsh.ParseGPE(datagram)
	switch {
	case err != nil:
		return Verdict{Reason: Malformed}
	case protocol == nsh.PayloadNSH:
		return r.fromServer(payload)
	default:
		return r.fromSender(payload)
	}
}

func (r *Router) fromSender(frame []byte) Verdict {
	k, reason, ok := keyOf(frame)
	if !ok {
		return Verdict{Reason: reason}
	}
	var path uint32
	if r.classifier != nil {
		path = r.classifier.find(&k)
	}
	if path == 0 {
		return Verdict{Reason: Unmatched}
	}
	return r.onwards(hopAt(path, 0), [16]byte{}, frame)
}

// keyOf reads an Ethernet frame. If it has no key, the Drop says why. It calls
// the layers itself, where gopacket's parser would go through an interface for each.
func keyOf(frame []byte) (k fivetuple.Key, reason Drop, ok bool) {
	var ethernet packet.Ethernet
	var ip packet.IPv4
	var ports packet.Ports
	switch {
	case ethernet.DecodeFromBytes(frame, nil) != nil:
		return k, Malformed, false
	case ethernet.NextLayerType() != packet.LayerIPv4:
		return k, Unmatched, false
	case ip.DecodeFromBytes(ethernet.LayerPayload(), nil) != nil:
		return k, Malformed, false
	case ip.NextLayerType() != packet.LayerPorts:
		return fivetuple.KeyOf(ip.Protocol, ip.Source, ip.Destination, fivetuple.NoPort, fivetuple.NoPort), 0, true
	case ports.DecodeFromBytes(ip.LayerPayload(), nil) != nil:
		return k, Malformed, false
	}
	return fivetuple.KeyOf(ip.Protocol, ip.Source, ip.Destination, uint32(ports.Source), uint32(ports.Destination)), 0, true
}

func (r *Router) fromServer(payload []byte) Verdict {
	header, frame, err := nsh.Parse(payload)
	if err != nil || len(frame) < packet.EthernetSize {
		return Verdict{Reason: Malformed}
	}
	verdict := r.onwards(hopOf(header.Path, header.Index), header.Context, frame)
	// Only a packet that is passed on untouched can be in a loop. The TTL starts
	// afresh at each VNF, since a chain may be longer than six bits can count.
	if verdict.Action == Remote {
		verdict.Header.TTL = (header.TTL - 1) & nsh.InitialTTL
		if verdict.Header.TTL == 0 {
			return Verdict{Reason: TTLExpired}
		}
	}
	return verdict
}

// FromService decides on a frame that a local VNF has handed back, with the NSH context as it left it.
func (r *Router) FromService(id int, context [16]byte, frame []byte) Verdict {
	next, ok := r.returns[id]
	switch {
	case len(frame) < packet.EthernetSize:
		return Verdict{Reason: Malformed}
	case !ok:
		return Verdict{Reason: UnknownService}
	}
	return r.onwards(next, context, frame)
}

func (r *Router) onwards(at hop, context [16]byte, frame []byte) Verdict {
	t, ok := r.targets[at]
	if !ok {
		return Verdict{Reason: NoRoute}
	}
	return Verdict{
		Action: t.action, Service: t.service, To: t.to, Frame: frame,
		Header: nsh.Header{TTL: nsh.InitialTTL, Path: uint32(at >> 8), Index: uint8(at), Context: context},
	}
}

// Check returns the error that New would, without the cost of compiling.
func Check(table steering.Table) error {
	for _, route := range table.Routes {
		if _, err := targetOf(route, netip.AddrPort{}); err != nil {
			return err
		}
	}
	return nil
}
