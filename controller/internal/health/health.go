// Package health says which servers are impaired, from what their agents report at one moment,
// and which servers each should probe. It does no I/O, and has no clock.
package health

import (
	"cmp"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// Report is what is known of a server whose agent answers.
type Report struct {
	*state.Server
	Status *api.Status
	// Fault is one that the controller has met with itself. An agent of the first release reports none of its own.
	Fault string
}

// Diagnosis is what follows from some reports.
type Diagnosis struct {
	// Impaired says why each server that is at fault is.
	Impaired map[string]string
	// Unreached lists, for each server, those with which it cannot exchange packets, in order, whichever is at fault.
	Unreached map[string][]string
}

// Diagnose takes the reports in the order of the file. Pinned says whether some flow has
// to enter or leave at a server, so that moving its VNFs would not mend a path that ends there.
func Diagnose(reports []Report, pinned func(server string) bool) Diagnosis {
	d := Diagnosis{Impaired: map[string]string{}, Unreached: map[string][]string{}}
	silence := false
	for _, r := range reports {
		if fault := cmp.Or(r.Status.Fault, r.Fault); r.Status.LinkDown {
			d.Impaired[r.Name] = "its data link is down"
		} else if fault != "" {
			d.Impaired[r.Name] = fault
		}
		silence = silence || HearsSilence(r.Status)
	}
	if silence {
		newGraph(reports).blame(&d, pinned)
	}
	return d
}

// HearsSilence reports whether some neighbour does not answer a server's probes.
func HearsSilence(status *api.Status) bool {
	return slices.ContainsFunc(status.Neighbours, func(n steering.Neighbour) bool { return !n.Reachable })
}

// Probes reports whether a server's steering process sends and answers probes.
func Probes(status *api.Status) bool { return slices.Contains(status.Capabilities, steering.CapProbes) }

// Witnesses returns the data addresses that the server at an index of a ring is to probe, beside those that it sends to.
// So a server is judged even while it has no flow, and a dead path can be told from a dead end.
// Two are its next neighbours in the file, and one lies opposite, and so most likely in another rack.
func Witnesses(ring []*state.Server, i int) []string {
	var addresses []string
	for _, step := range []int{1, 2, len(ring) / 2} {
		if address := ring[(i+step)%len(ring)].DataAddress(); address != "" && address != ring[i].DataAddress() {
			addresses = append(addresses, address)
		}
	}
	slices.Sort(addresses)
	return slices.Compact(addresses)
}
