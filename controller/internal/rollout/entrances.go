package rollout

import (
	"bytes"
	"net/netip"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// addEntrances gives a server the classifiers and the entry addresses of a flow. Every flow of a wave switches
// in the same table, so that one flow can take over the packets of another without the two ever overlapping.
func (t transition) addEntrances(desired *api.Desired, s *state.State) {
	chain := t.next
	if !t.stage.Switched() {
		chain = t.old
	}
	if chain == nil {
		return
	}
	takes, takesReplies := slices.Contains(chain.Entrances(), desired.Server), slices.Contains(chain.ReplyIngress, desired.Server)
	if !takes && !takesReplies {
		return
	}
	for _, classifier := range chain.Flow.Classifiers() {
		if classifier.Reply && takesReplies || !classifier.Reply && takes {
			classifier.Path = chain.Path
			classifier.Match.DualStack = classifier.Match.DualStack && s.Servers[desired.Server].DualStack
			desired.Steering.Classifiers = append(desired.Steering.Classifiers, classifier)
		}
	}
	// The first server that is up announces the addresses. The others take what still reaches them.
	add := func(reply bool, servers []string, addresses []netip.Addr) {
		holder := max(0, slices.IndexFunc(servers, func(server string) bool { return !s.Servers[server].Down() }))
		standby, entries := servers[holder] != desired.Server, &desired.Steering.Entries
		*entries = append(*entries, steering.Entry{MAC: steering.EntryAddress(chain.Flow.Name, reply), Standby: standby})
		for _, address := range addresses {
			// An IP address has a MAC of its own, which stays valid in its neighbours' caches whichever flows have it.
			*entries = append(*entries, steering.Entry{MAC: steering.EntryAddress("ip "+address.String(), false), IPs: []netip.Addr{address}, Standby: standby})
		}
	}
	if chain.Addressed && takes {
		add(false, chain.Ingress, chain.Flow.Entry)
	}
	if takesReplies {
		add(true, chain.ReplyIngress, chain.Flow.Replies.Entry)
	}
}

// distinct lists once each entry that flows share.
func distinct(entries []steering.Entry) []steering.Entry {
	slices.SortStableFunc(entries, func(a, b steering.Entry) int { return bytes.Compare(a.MAC[:], b.MAC[:]) })
	return slices.CompactFunc(entries, func(a, b steering.Entry) bool { return a.MAC == b.MAC })
}
