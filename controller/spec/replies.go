package spec

import (
	"fmt"
	"net/netip"
	"slices"

	"mvdp/internal/document"
	"mvdp/nfvm/steering"
)

// Replies says where the replies of a symmetric flow enter and leave.
type Replies struct {
	// Entry is as the flow's own, for those who send the replies.
	Entry []netip.Addr `json:"entry,omitempty"`
	// Exit is empty where each reply goes back to the sender that it answers.
	steering.Exit
}

// Learned reports whether replies leave for wherever the flow's packets were seen to come from.
func (r *Replies) Learned() bool { return !r.Address.IsValid() && r.MAC == "" }

// Addressed reports whether a flow has an entry address, a MAC that stays the same at whichever server it enters.
func (f *Flow) Addressed(carriage Carriage) bool {
	return carriage == MAC || f.Symmetric || len(f.Entry) > 0
}

// Movable reports whether an ingress that the file leaves open can move without the senders' knowing, given an entry
// address. It cannot if replies need them to have been seen there, and they have no IP address to follow it by.
func (f *Flow) Movable() bool { return !f.Symmetric || !f.Replies.Learned() || len(f.Entry) > 0 }

// mostEntries is far more addresses than the two that a dual-stack link needs.
const mostEntries = 16

var repliesKeys = []string{"entry", "address", "mac", "port"}

func (r *reader) replies(n document.Node) Replies {
	if !r.Keys(n, "replies", repliesKeys...) {
		return Replies{}
	}
	return Replies{Entry: oneOrMore(r, n.Get("entry"), parseEntry), Exit: r.exit(n)}
}

func parseEntry(text string) (netip.Addr, error) {
	address, err := netip.ParseAddr(text)
	if err != nil || !isHost(address) {
		return address, fmt.Errorf("%q is not the IP address of one host, such as 192.0.2.1 or 2001:db8::1", text)
	}
	return address, nil
}

func isHost(a netip.Addr) bool {
	return (a.IsGlobalUnicast() || a.IsLinkLocalUnicast()) && !a.Is4In6() && a.Zone() == ""
}

func entryList(addresses []netip.Addr) string {
	return list(addresses, func(address netip.Addr) string { return scalar(address.String()) })
}

func (e entry) withReplies(f *Flow) entry {
	if f.Symmetric {
		e = e.with("symmetric", "true")
	}
	return e.with("replies", entry{}.with("entry", entryList(f.Replies.Entry)).withExit(&f.Replies.Exit).inline())
}

func (r *rules) entries(about subject, flow *Flow, at document.Node) {
	if r.Faulty(at.Get("entry")) || r.Faulty(at.Get("replies")) {
		return
	}
	all := slices.Concat(flow.Entry, flow.Replies.Entry)
	if len(all) > mostEntries {
		r.Errorf(field(at, "entry"), "%s is past the limit of %d entries", about, mostEntries)
		return
	}
	for i, address := range all {
		if !isHost(address) {
			r.Errorf(field(at, "entry"), "the entry %s of %s is not the IP address of one host", address, about)
		} else if slices.Contains(all[:i], address) {
			r.Errorf(field(at, "entry"), "%s has the entry %s twice; its packets and its replies each need their own", about, address)
		}
	}
}

func (r *rules) replies(about subject, flow *Flow, at document.Node) {
	if err := flow.Replies.Validate(); err != nil {
		r.Errorf(field(at, "replies"), "the replies of %s: %v", about, err)
	}
	if !flow.Symmetric {
		if len(flow.Replies.Entry) > 0 || flow.Replies.Exit != (steering.Exit{}) {
			r.Errorf(field(at, "replies"), "%s says where its replies go, but is not symmetric; add symmetric: true", about)
		}
		return
	}
	m := flow.Packets()
	alike := m == m.Reversed() && slices.Equal(flow.MorePorts.Source, flow.MorePorts.Destination)
	apart := len(flow.Ingress) > 0 && flow.Egress.Server != "" && !slices.Contains(flow.Ingress, flow.Egress.Server)
	switch {
	case alike && !apart:
		r.Errorf(field(at, "symmetric"), "%s is symmetric, but its match cannot tell its replies from its own packets; "+
			"narrow the source or the destination, or name an ingress and another server as its egress", about)
	case len(flow.Ingress) > 1 && flow.Replies.Learned():
		r.Errorf(field(at, "symmetric"), "the replies of %s leave at one of its %d ingresses, which does not see every sender; "+
			"give replies a mac or an address", about, len(flow.Ingress))
	}
}
