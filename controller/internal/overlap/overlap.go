// Package overlap knows which flows match the same packets: those that must
// not, since neither comes first, and those of which one hides the other.
package overlap

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"mvdp/nfvm/steering"
)

// Claim is the packets and the addresses that a flow takes.
type Claim struct {
	Flow string
	// Classifiers are valid. Their paths are ignored.
	Classifiers []steering.Classifier
	// Forward and Replies say where those of each direction enter.
	Forward, Replies Way
}

// Way is where packets enter.
type Way struct {
	// Servers is empty where the controller chooses, so that they can enter anywhere.
	Servers []string
	// Entry lists the IP addresses that the first of the servers answers for.
	Entry []netip.Addr
}

// NewClaim returns the claim of a flow with an ingress and an egress, either of which may be left open.
func NewClaim(flow string, classifiers []steering.Classifier, ingress []string, egress string, entry, replyEntry []netip.Addr) *Claim {
	claim := &Claim{Flow: flow, Classifiers: classifiers, Forward: Way{ingress, entry}, Replies: Way{Entry: replyEntry}}
	if egress != "" {
		claim.Replies.Servers = []string{egress}
	}
	return claim
}

func (c *Claim) way(reply bool) *Way {
	if reply {
		return &c.Replies
	}
	return &c.Forward
}

func (w *Way) has(server string) bool {
	return len(w.Servers) == 0 || slices.Contains(w.Servers, server)
}
func (w *Way) meets(other *Way) bool {
	return len(w.Servers) == 0 || slices.ContainsFunc(w.Servers, other.has)
}

// Claims holds the claims of some flows. The zero value is empty.
type Claims struct {
	root *node
	// entries maps each entry address to the flows that have it, and those to the servers that they name.
	entries map[netip.Addr]map[string][]string
}

// Add adds a claim, which must not change afterwards.
func (c *Claims) Add(claim *Claim) {
	for _, classifier := range claim.Classifiers {
		c.root = c.root.with(newNode(claim, boxOf(classifier), classifier.Reply))
	}
	for _, way := range []*Way{&claim.Forward, &claim.Replies} {
		for _, address := range way.Entry {
			if c.entries == nil {
				c.entries = map[netip.Addr]map[string][]string{}
			}
			if c.entries[address] == nil {
				c.entries[address] = map[string][]string{}
			}
			c.entries[address][claim.Flow] = way.Servers
		}
	}
}

// Remove gives up a claim that is equal to one that was added.
func (c *Claims) Remove(claim *Claim) {
	for _, classifier := range claim.Classifiers {
		c.root = c.root.without(&node{own: boxOf(classifier), claim: claim})
	}
	for _, address := range slices.Concat(claim.Forward.Entry, claim.Replies.Entry) {
		delete(c.entries[address], claim.Flow)
	}
}

// Conflict says why a claim cannot stand beside that of another flow.
type Conflict struct {
	Holder string
	// Reply means that it is their replies which overlap.
	Reply bool
	// Entry is valid if they do not overlap, but could each answer for this address on a server of its own.
	Entry netip.Addr
}

// Remedy says how to resolve the conflict.
func (c *Conflict) Remedy() string {
	switch {
	case c.Entry.IsValid():
		return "flows can share an entry only if they name the same ingress, or for replies the same egress"
	case c.Reply:
		return "their replies could meet, so narrow a match, give one a higher priority, or have each name its own ingress and egress"
	}
	return "narrow a match, give one a higher priority, or have each name its own ingress"
}

// Subject names what both flows claim.
func (c *Conflict) Subject() string {
	if c.Entry.IsValid() {
		return fmt.Sprint("entry ", c.Entry)
	}
	return "packets"
}

// Conflict returns nil unless another flow has some of the claim's packets at the same priority and server, or one of its entries elsewhere.
func (c *Claims) Conflict(claim *Claim) *Conflict {
	for _, classifier := range claim.Classifiers {
		way := claim.way(classifier.Reply)
		meets := func(n *node) bool { return n.claim.Flow != claim.Flow && way.meets(n.claim.way(n.reply)) }
		if other := c.root.find(new(boxOf(classifier)), meets); other != nil {
			return &Conflict{Holder: other.claim.Flow, Reply: classifier.Reply}
		}
	}
	for _, way := range []*Way{&claim.Forward, &claim.Replies} {
		for _, address := range way.Entry {
			// Those that hold it agree with each other, so one speaks for all.
			if holders := c.entries[address]; len(holders) > 0 {
				holder := slices.Min(slices.Collect(maps.Keys(holders)))
				if len(way.Servers) == 0 || !slices.Equal(way.Servers, holders[holder]) {
					return &Conflict{Holder: holder, Entry: address}
				}
			}
		}
	}
	return nil
}

// Overlapping returns the claims that have some of a claim's forward packets, at a higher priority or else at a lower one.
func (c *Claims) Overlapping(claim *Claim, higher bool) (others []*Claim) {
	seen := map[*Claim]bool{}
	for _, classifier := range claim.Classifiers {
		wanted := boxOf(classifier).below()
		if higher {
			wanted = boxOf(classifier).above()
		}
		c.root.find(&wanted, func(n *node) bool {
			if !classifier.Reply && !n.reply && !seen[n.claim] {
				seen[n.claim], others = true, append(others, n.claim)
			}
			return false
		})
	}
	return others
}

// mostPieces bounds the search for a packet that no higher flow takes. A flow that needs more counts as not hidden.
const mostPieces = 1 << 14

// Warnings says which of a claim's directions get no packet, since higher priorities take them all wherever they enter.
func (c *Claims) Warnings(claim *Claim) (warnings []string) {
	if hiders := c.hiders(claim, false); len(hiders) > 0 {
		warnings = append(warnings, fmt.Sprintf("flow %s gets no packets: it is hidden by the higher priority of %s", claim.Flow, name(hiders)))
	} else if hiders := c.hiders(claim, true); len(hiders) > 0 {
		warnings = append(warnings, fmt.Sprintf("flow %s gets no replies: they are hidden by %s; give it a higher priority", claim.Flow, name(hiders)))
	}
	return warnings
}

func name(flows []string) string {
	if len(flows) == 1 {
		return "flow " + flows[0]
	}
	return fmt.Sprintf("flow %s and %d more", flows[0], len(flows)-1)
}

// hiders returns flows that between them take every packet of one of a claim's directions, or nothing if some packet is left.
func (c *Claims) hiders(claim *Claim, reply bool) []string {
	servers, hiders, pieces := claim.way(reply).Servers, map[string]bool{}, 0
	if len(servers) == 0 {
		servers = []string{""} // only those that can enter anywhere are sure to be met
	}
	for _, server := range servers {
		var left []box
		for _, classifier := range claim.Classifiers {
			if classifier.Reply == reply {
				left = append(left, boxOf(classifier).above())
			}
		}
		// Replies enter only at the servers of their own flow, so they are not sure to hide anything.
		takes := func(n *node) bool { return !n.reply && n.claim.Forward.has(server) }
		for ; len(left) > 0; pieces++ {
			piece := left[len(left)-1]
			higher := c.root.find(&piece, takes)
			if higher == nil || pieces == mostPieces {
				return nil
			}
			hiders[higher.claim.Flow], left = true, append(left[:len(left)-1], piece.without(&higher.own)...)
		}
	}
	return slices.Sorted(maps.Keys(hiders))
}
