package steering

import "slices"

// Classify returns the classifier that takes a packet. It tests each in turn, and is what the platforms' faster ways must agree with.
func (t Table) Classify(p Packet) (best Classifier, found bool) {
	for _, c := range t.Classifiers {
		if (!found || c.Priority > best.Priority) && c.Match.Contains(p) {
			best, found = c, true
		}
	}
	return best, found
}

// RouteFor returns the route that a packet takes from a hop.
func (t Table) RouteFor(hop Hop, p Packet) (best Route, found bool) {
	bucket := p.Bucket()
	for _, r := range t.Routes {
		if r.Hop == hop && (!found || score(bucket, r.Replica) > score(bucket, best.Replica)) {
			best, found = r, true
		}
	}
	return best, found
}

// Neighbours returns the data addresses that the server probes, in order.
func (t Table) Neighbours() []string {
	addresses := slices.Clone(t.Witnesses)
	for _, r := range t.Routes {
		if r.Remote != "" {
			addresses = append(addresses, r.Remote)
		}
	}
	slices.Sort(addresses)
	return slices.Compact(addresses)
}
