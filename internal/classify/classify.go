// Package classify finds, of many rules, the one with the highest priority that matches a packet.
//
// A packet's fields are a point, and a rule is a box: a range of values in each field.
// Each IP version has a tree of its own, so that IPv4 does not pay for IPv6's long addresses.
package classify

import (
	"math"
	"net/netip"

	"mvdp/internal/packet"
)

// Rule selects packets of the versions that it names. Any other field that is zero matches anything.
type Rule struct {
	IPv4, IPv6                    bool
	Protocol                      uint8
	VLAN                          uint16
	Source, Destination           netip.Prefix
	SourcePorts, DestinationPorts Ports
	Priority                      int32
}

// Ports is a range of ports, both ends included.
type Ports struct{ First, Last uint16 }

// A key has the words of the destination and the source, then the fields below. Those in which rules most often differ come first.
type (
	key4 = [2*1 + otherFields]uint32
	key6 = [2*4 + otherFields]uint32
)

// The fields after the addresses.
const (
	destinationPort = iota
	sourcePort
	protocol
	vlan
	otherFields
)

// Index is some rules, compiled. It never changes.
type Index struct {
	ipv4 *node[key4]
	ipv6 *node[key6]
}

// None is the result when no rule matches.
const None = -1

// New compiles rules. Its methods name them by their index in the list.
func New(rules []Rule) Index {
	var ipv4 []box[key4]
	var ipv6 []box[key6]
	for i := range rules {
		if rules[i].IPv4 {
			ipv4 = append(ipv4, boxOf[key4](&rules[i], i))
		}
		if rules[i].IPv6 {
			ipv6 = append(ipv6, boxOf[key6](&rules[i], i))
		}
	}
	return Index{newTree(ipv4), newTree(ipv6)}
}

// Find returns the rule that takes a packet. Of several with the highest priority it is any.
func (x Index) Find(h *packet.Headers) int {
	if h.IPv6 {
		k := keyOf6(h)
		return x.ipv6.find(&k, nil).index()
	}
	k := keyOf4(h)
	return x.ipv4.find(&k, nil).index()
}

// FindIgnoringPorts returns the rule that would take a packet if no rule tested ports.
func (x Index) FindIgnoringPorts(h *packet.Headers) int {
	if h.IPv6 {
		return x.ipv6.overlapping(withAnyPorts(keyOf6(h)), nil).index()
	}
	return x.ipv4.overlapping(withAnyPorts(keyOf4(h)), nil).index()
}

// Overlap returns two rules that match the same packet, whatever their priorities. The earlier comes first.
func Overlap(rules []Rule) (a, b int, found bool) {
	x := New(rules)
	for a := range rules {
		b := None
		if rules[a].IPv4 {
			b = x.ipv4.overlapping(new(boxOf[key4](&rules[a], a)), nil).index()
		}
		if rules[a].IPv6 && b == None {
			b = x.ipv6.overlapping(new(boxOf[key6](&rules[a], a)), nil).index()
		}
		if b != None {
			return a, b, true
		}
	}
	return None, None, false
}

func keyOf4(h *packet.Headers) key4 {
	return key4{uint32(h.Destination.Low), uint32(h.Source.Low), uint32(h.DestinationPort), uint32(h.SourcePort), uint32(h.Protocol), uint32(h.VLAN)}
}

func keyOf6(h *packet.Headers) key6 {
	d, s := words(h.Destination), words(h.Source)
	return key6{d[0], d[1], d[2], d[3], s[0], s[1], s[2], s[3], uint32(h.DestinationPort), uint32(h.SourcePort), uint32(h.Protocol), uint32(h.VLAN)}
}

func words(a packet.Address) [4]uint32 {
	return [4]uint32{uint32(a.High >> 32), uint32(a.High), uint32(a.Low >> 32), uint32(a.Low)}
}

func withAnyPorts[K key](k K) *box[K] {
	b := &box[K]{low: k, high: k, rule: None}
	for _, port := range []int{destinationPort, sourcePort} {
		field := len(k) - otherFields + port
		b.low[field], b.high[field] = 0, math.MaxUint16
	}
	return b
}

// boxOf can treat each word of an address as a field of its own, since a prefix fixes some words and leaves the later ones open.
func boxOf[K key](r *Rule, index int) box[K] {
	b := box[K]{rule: int32(index), priority: r.Priority}
	size := (len(b.low) - otherFields) / 2
	for i, prefix := range [2]netip.Prefix{r.Destination, r.Source} {
		address := words(packet.AddressOf(prefix.Addr()))
		for word, value := range address[len(address)-size:] {
			open := uint32(math.MaxUint32) >> max(0, prefix.Bits()-32*word)
			b.low[i*size+word], b.high[i*size+word] = value&^open, value|open
		}
	}
	for i, values := range [otherFields]Ports{
		destinationPort: r.DestinationPorts, sourcePort: r.SourcePorts, protocol: {uint16(r.Protocol), uint16(r.Protocol)}, vlan: {r.VLAN, r.VLAN},
	} {
		if values == (Ports{}) {
			values.Last = math.MaxUint16
		}
		b.low[2*size+i], b.high[2*size+i] = uint32(values.First), uint32(values.Last)
	}
	return b
}
