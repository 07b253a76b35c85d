package steering

import "slices"

// The capabilities of a steering process that a table can need.
const (
	// CapIPv4Match is all that the first release has: it classifies by the IPv4 five-tuple.
	CapIPv4Match = "ipv4-match"
	// CapIPv6Match is for a Match with IPv6 addresses, or with DualStack.
	CapIPv6Match = "ipv6-match"
	// CapVLANMatch is for Match.VLAN.
	CapVLANMatch = "vlan-match"
	// CapPriorities is for Classifier.Priority.
	CapPriorities = "priorities"
	// CapMACCarriage is for Table.Carriage and Route.KeepSender.
	CapMACCarriage = "mac-carriage"
	// CapEntries is for Table.Entries.
	CapEntries = "entries"
	// CapSymmetric is for replies.
	CapSymmetric = "symmetric"
	// CapReplicas is for Route.Replica.
	CapReplicas = "replicas"
	// CapProbes means that it probes its neighbours and answers theirs. Table.Witnesses needs it.
	CapProbes = "probes"
)

// The capabilities that no table needs.
const (
	// CapFragments means that later fragments follow their first.
	CapFragments = "fragments"
	// CapPathCounts means that it keeps PathCounts, and CapDropSamples a DropSample now and then.
	CapPathCounts  = "path-counts"
	CapDropSamples = "drop-samples"
	// CapTrace means that it can send a trace packet, and records those that pass.
	CapTrace = "trace"
	// CapCapture means that it carries out a Capture.
	CapCapture = "capture"
)

// Capabilities lists all of them.
func Capabilities() []string {
	return []string{
		CapIPv4Match, CapIPv6Match, CapVLANMatch, CapPriorities, CapMACCarriage, CapEntries, CapSymmetric, CapReplicas, CapProbes,
		CapFragments, CapPathCounts, CapDropSamples, CapTrace, CapCapture,
	}
}

// Needs returns the capabilities that a steering process must have to carry out the table.
func (t Table) Needs() (capabilities []string) {
	need := func(capability string, used bool) {
		if used && !slices.Contains(capabilities, capability) {
			capabilities = append(capabilities, capability)
		}
	}
	for _, c := range t.Classifiers {
		need(CapIPv4Match, true)
		need(CapIPv6Match, c.Match.IPv6())
		need(CapVLANMatch, c.Match.VLAN != 0)
		need(CapPriorities, c.Priority != 0)
		need(CapSymmetric, c.Reply)
	}
	for _, r := range t.Routes {
		need(CapMACCarriage, r.KeepSender)
		need(CapSymmetric, r.Reply)
		need(CapReplicas, r.Replica != 0)
	}
	need(CapMACCarriage, t.Carriage != "")
	need(CapEntries, len(t.Entries) > 0)
	need(CapProbes, len(t.Witnesses) > 0)
	return capabilities
}
