// Package vectors holds tables, packets, and what must become of each. The steering logic of both
// platforms, in Go and in C, is tested against them, as against the damaged frames in testdata/steering.txt.
//
// Frames are as on an Ethernet link. They are made with gopacket's own layers and with plain bytes,
// so that they owe nothing to the code that they test.
package vectors

import (
	"slices"

	"mvdp/nfvm/steering"
)

// Server is a steering process's data address, and the MAC that it has on a link.
type Server struct {
	Address string
	MAC     steering.MAC
}

// Scenario is some steps, taken in order and within a second, by a steering process that has just started.
type Scenario struct {
	Name string
	// Needs is what it takes beyond what its tables need.
	Needs []string
	Table steering.Table
	Steps []Step
}

// Step is one packet, and what must become of it.
type Step struct {
	Name string
	// Load, if set, replaces the table first.
	Load *steering.Table
	// In comes from the link. Without it, the VNF that got the last packet hands that packet back.
	In   []byte
	Want Outcome
	// OnlyEthernet marks a step that means nothing in a tunnel.
	OnlyEthernet bool
}

// Outcome is zero for a frame that is taken in silence.
type Outcome struct {
	Drop string
	// Local is the VNF that gets Frame, whose destination MAC is left to the platform.
	Local int
	Frame []byte
	// Out is what leaves by the link, in order. NSH has MD type 2 and no metadata.
	Out [][]byte
}

// Capabilities returns all that a platform needs for the scenario.
func (s Scenario) Capabilities() []string {
	needs := slices.Concat(s.Needs, s.Table.Needs())
	for _, step := range s.Steps {
		if step.Load != nil {
			needs = append(needs, step.Load.Needs()...)
		}
	}
	slices.Sort(needs)
	return slices.Compact(needs)
}

// All returns the scenarios for the server self, whose neighbours are a and b. All their services run.
func All(self, a, b Server) []Scenario {
	w := world{self, a, b}
	return []Scenario{
		w.priorities(), w.vlans(), w.ipv6(), w.fragments(), w.fragmentsOfIPv6(),
		w.replicas(), w.replicatedFragments(), w.replies(), w.learnedSenders(),
		w.macSending(), w.macReceiving(), w.macReplies(), w.entries(), w.probes(),
	}
}

type world struct{ self, a, b Server }

func at(path uint32, position int) steering.Hop { return steering.Hop{Path: path, Position: position} }

func back(path uint32, position int) steering.Hop {
	return steering.Hop{Path: path, Position: position, Reply: true}
}

func drop(reason string) Outcome { return Outcome{Drop: reason} }

func local(service int, frame []byte) Outcome { return Outcome{Local: service, Frame: frame} }

func out(frames ...[]byte) Outcome { return Outcome{Out: frames} }

// reaches is a step whose frame goes unchanged to a VNF.
func reaches(service int, name string, frame []byte) Step {
	return Step{Name: name, In: frame, Want: local(service, frame)}
}

func dropped(reason, name string, frame []byte) Step {
	return Step{Name: name, In: frame, Want: drop(reason)}
}

// oneVNFEach leads each classifier's path to the service with the same number.
func oneVNFEach(classifiers ...steering.Classifier) steering.Table {
	table := steering.Table{Classifiers: classifiers}
	for _, c := range classifiers {
		if service := (steering.Service{ID: int(c.Path), Hop: c.Hop()}); !slices.Contains(table.Services, service) {
			table.Services = append(table.Services, service)
			table.Routes = append(table.Routes, steering.Route{Hop: c.Hop(), Local: service.ID})
		}
	}
	return table
}
