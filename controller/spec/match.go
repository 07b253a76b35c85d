package spec

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"mvdp/controller/internal/overlap"
	"mvdp/internal/document"
	"mvdp/internal/packet"
	"mvdp/nfvm/steering"
)

const (
	// mostPriority leaves room in a table's priorities for each flow's replies, just below it.
	mostPriority = 1_000_000_000
	// mostRanges bounds the source ranges times the destination ranges of a match, each pair of which is a classifier.
	mostRanges = 256
)

// MorePorts holds the ranges of a match's lists of ports, after the first of each. They rise, and do not overlap.
type MorePorts struct {
	Source      []steering.PortRange `json:"source,omitempty"`
	Destination []steering.PortRange `json:"destination,omitempty"`
}

// Matches returns all the flow's packets, with one match for each pair of its ranges of ports.
func (f *Flow) Matches() []steering.Match {
	m := f.Packets()
	m.DualStack = !m.Source.IsValid() && !m.Destination.IsValid()
	sources := slices.Concat([]steering.PortRange{m.SourcePorts}, f.MorePorts.Source)
	destinations := slices.Concat([]steering.PortRange{m.DestinationPorts}, f.MorePorts.Destination)
	matches := make([]steering.Match, 0, len(sources)*len(destinations))
	for _, m.SourcePorts = range sources {
		for _, m.DestinationPorts = range destinations {
			matches = append(matches, m)
		}
	}
	return matches
}

// Classifiers returns what admits the flow's packets and its replies, as yet without a path. Their priorities
// are twice the flow's, and one less for replies: a packet that could be either is not taken for a reply.
func (f *Flow) Classifiers() (classifiers []steering.Classifier) {
	for _, m := range f.Matches() {
		classifiers = append(classifiers, steering.Classifier{Match: m, Priority: int32(2 * f.Priority)})
		if f.Symmetric {
			classifiers = append(classifiers, steering.Classifier{Match: m.Reversed(), Priority: int32(2*f.Priority - 1), Reply: true})
		}
	}
	return classifiers
}

func claimOf(f *Flow) *overlap.Claim {
	return overlap.NewClaim(f.Name, f.Classifiers(), f.Ingress, f.Egress.Server, f.Entry, f.Replies.Entry)
}

// Warnings names the flows of a valid deployment that get no packets, since others of higher priority take them all.
func (d *Deployment) Warnings() (warnings []string) {
	if !d.Ranked() {
		return nil
	}
	var claims overlap.Claims
	all := make([]*overlap.Claim, len(d.Flows))
	for i := range d.Flows {
		all[i] = claimOf(&d.Flows[i])
		claims.Add(all[i])
	}
	for _, claim := range all {
		warnings = append(warnings, claims.Warnings(claim)...)
	}
	return warnings
}

// Ranked reports whether any flow can take packets that another matches.
func (d *Deployment) Ranked() bool {
	for i := range d.Flows {
		if d.Flows[i].Priority != 0 || d.Flows[i].Symmetric {
			return true
		}
	}
	return false
}

var matchKeys = []string{"priority", "vlan", "protocol", "source", "destination", "source_port", "destination_port"}

func (r *reader) match(n document.Node, flow *Flow) {
	if !r.Keys(n, "a match", matchKeys...) {
		return
	}
	var m steering.Match
	var more MorePorts
	priority := r.Int(n.Get("priority"), 0, -mostPriority, mostPriority)
	m.VLAN = uint16(r.Int(n.Get("vlan"), 0, 1, steering.MaxVLAN))
	m.Protocol = document.Value(r.Checker, n.Get("protocol"), 0, parseProtocol)
	m.Source = document.Value(r.Checker, n.Get("source"), netip.Prefix{}, parseNetwork)
	m.Destination = document.Value(r.Checker, n.Get("destination"), netip.Prefix{}, parseNetwork)
	m.SourcePorts, more.Source = r.ports(n.Get("source_port"))
	m.DestinationPorts, more.Destination = r.ports(n.Get("destination_port"))
	if !r.Faulty(n) { // without its faulty field the match is too wide, and would be reported as overlapping others
		flow.Match, flow.MorePorts, flow.Priority = &m, more, priority
	}
}

// oneOrMore reads a single value, or a list of them.
func oneOrMore[T any](r *reader, n document.Node, parse func(string) (T, error)) (values []T) {
	var zero T
	if n.Kind() == document.List && n.Len() == 0 {
		r.Errorf(n, "%s is an empty list; give it a value, or leave it out", n.Key())
	}
	parses := func(text string) bool { _, err := parse(text); return err == nil }
	for _, item := range r.OneOrMore(n) {
		values = append(values, document.Value(r.Checker, item, zero, func(text string) (T, error) {
			value, err := parse(text)
			if err == nil {
				return value, nil
			}
			if hint := listHint(text, parses); hint != "" { // this fault then stands in place of parse's own
				r.Errorf(item, "%s: %q is not one value%s", n.Key(), item.Text(), hint)
			}
			return value, err
		}))
	}
	return values
}

// ports returns the ranges of a list in order, with those that overlap or touch made one.
func (r *reader) ports(n document.Node) (first steering.PortRange, more []steering.PortRange) {
	ranges := oneOrMore(r, n, parsePorts)
	slices.SortFunc(ranges, func(a, b steering.PortRange) int { return cmp.Compare(a.First, b.First) })
	last := &first
	for i, next := range ranges {
		switch {
		case i == 0:
			first = next
		case int(next.First) <= int(last.Last)+1:
			last.Last = max(last.Last, next.Last)
		default:
			more = append(more, next)
			last = &more[len(more)-1]
		}
	}
	return first, more
}

func matchEntry(f *Flow) entry {
	m := f.Match
	network := func(prefix netip.Prefix) string {
		switch {
		case prefix.Addr().Is4():
			return strings.TrimSuffix(prefix.String(), "/32")
		case prefix.IsValid():
			return scalar(strings.TrimSuffix(prefix.String(), "/128"))
		}
		return ""
	}
	ports := func(first steering.PortRange, more []steering.PortRange) string {
		switch {
		case len(more) > 0:
			return list(append([]steering.PortRange{first}, more...), steering.PortRange.String)
		case first != steering.PortRange{}:
			return first.String()
		}
		return ""
	}
	whole := func(number float64) string { return strconv.Itoa(int(number)) }
	return entry{}.withAmount("priority", float64(f.Priority), whole).withAmount("vlan", float64(m.VLAN), whole).
		with("protocol", packet.ProtocolName(m.Protocol)).
		with("source", network(m.Source)).with("source_port", ports(m.SourcePorts, f.MorePorts.Source)).
		with("destination", network(m.Destination)).with("destination_port", ports(m.DestinationPorts, f.MorePorts.Destination))
}

// checkMatch returns what is wrong with a flow's match.
func checkMatch(f *Flow) error {
	if f.Priority < -mostPriority || f.Priority > mostPriority {
		return fmt.Errorf("its priority must be from %d to %d", -mostPriority, mostPriority)
	}
	if f.Match == nil && len(f.MorePorts.Source)+len(f.MorePorts.Destination) == 0 {
		return nil
	}
	if count := (1 + len(f.MorePorts.Source)) * (1 + len(f.MorePorts.Destination)); count > mostRanges {
		return fmt.Errorf("its lists of ports make %d pairs of ranges, and the limit is %d; split the flow", count, mostRanges)
	}
	matches := f.Matches()
	for i, m := range matches {
		if err := m.Validate(); err != nil {
			return err
		}
		if slices.ContainsFunc(matches[:i], m.Overlaps) {
			return fmt.Errorf("its ranges of ports overlap at %s", m)
		}
	}
	return nil
}

// claims finds flows that claim the same packets or the same entry. Default matches are
// hashes of distinct names, so they are compared only with the matches that were written.
func (r *rules) claims() {
	var claims overlap.Claims
	written := false
	for i := range r.d.Flows {
		flow, at := &r.d.Flows[i], nodeAt(r.places.flows, i)
		if !isPlain(flow) && !hasFaultyMatch(flow, at) {
			written = true
			if claim := claimOf(flow); !r.conflict(flow, claims.Conflict(claim), at) {
				claims.Add(claim)
			}
		}
	}
	for i := 0; written && i < len(r.d.Flows); i++ {
		if flow, at := &r.d.Flows[i], nodeAt(r.places.flows, i); isPlain(flow) && !hasFaultyMatch(flow, at) {
			r.conflict(flow, claims.Conflict(claimOf(flow)), at)
		}
	}
}

func isPlain(f *Flow) bool { return f.Match == nil && len(f.Entry)+len(f.Replies.Entry) == 0 }

func hasFaultyMatch(f *Flow, at document.Node) bool {
	return f.Match == nil && at.Get("match").Kind() == document.Map || checkMatch(f) != nil
}

// conflict reports a conflict, if there is one.
func (r *rules) conflict(flow *Flow, c *overlap.Conflict, at document.Node) bool {
	switch {
	case c == nil:
		return false
	case c.Entry.IsValid():
		at = field(at, "entry")
	case flow.Match == nil:
		r.Errorf(at, "flows %q and %q claim the same packets: %q has no match, so its packets are %s; to let it come first, give %q a priority below 0",
			c.Holder, flow.Name, flow.Name, flow.Packets(), c.Holder)
		return true
	default:
		at = at.Get("match")
	}
	r.Errorf(at, "flows %q and %q claim the same %s; %s", c.Holder, flow.Name, c.Subject(), c.Remedy())
	return true
}
