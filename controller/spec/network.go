package spec

import "cmp"

// Network is what joins the servers. With the servers' own uplinks it is a tree, at whose root are all senders and receivers.
type Network struct {
	// Carriage is empty where the file leaves it out, which means NSH.
	Carriage Carriage `json:"carriage,omitempty"`
	Switches []Switch `json:"switches,omitempty"`
}

// Switch is an inner node of the tree. An entry with a count has become that many.
type Switch struct {
	Name   string `json:"name"`
	Uplink Uplink `json:"uplink,omitzero"`
}

// Uplink is the full-duplex link from a server or a switch towards the root. The zero value has no limit, cost or latency.
type Uplink struct {
	// To names a switch, or is empty for the root.
	To string `json:"to,omitempty"`
	// Speed is in bits a second, in each direction. 0 is no limit.
	Speed float64 `json:"speed,omitempty"`
	// Cost is paid for each Gbps of a flow's rate, each time that the flow crosses the link.
	Cost float64 `json:"cost,omitempty"`
	// Latency is in seconds, for each crossing.
	Latency float64 `json:"latency,omitempty"`
}

// Carriage is how packets travel from one server to another.
type Carriage string

// The carriages.
const (
	// NSH puts an Ethernet header and a network service header before each frame.
	NSH Carriage = "nsh"
	// MAC writes the next hop into the frame's destination address, and adds nothing.
	MAC Carriage = "mac"
)

// Sizes on the wire, in bytes.
const (
	// DefaultFrameSize is a full Ethernet frame, with its checksum.
	DefaultFrameSize = 1518

	smallestFrame, largestFrame = 64, 65535
	preambleAndGap              = 20
	addedByNSH                  = 22
)

// AddedBytes returns what the carriage adds to each frame.
func (c Carriage) AddedBytes() int {
	if c == MAC {
		return 0
	}
	return addedByNSH
}

// WireRate returns the bits a second that the flow takes of a link, if so many bytes are added to each of its frames.
func (f *Flow) WireRate(addedBytes int) float64 {
	size := cmp.Or(f.FrameSize, DefaultFrameSize)
	return f.Rate * float64(size+preambleAndGap+addedBytes) / float64(size)
}

// Selectors returns the words by which only and avoid can name the server: its name, group and type, and each label as key=value.
func (s *Server) Selectors() []string {
	selectors := []string{s.Name, s.Group, s.Type}
	for _, key := range sortedKeys(s.Labels) {
		selectors = append(selectors, key+"="+s.Labels[key])
	}
	return selectors
}
