package service

import (
	"mvdp/agent/api"
	"mvdp/controller/spec"
)

// Top is the newest readings. What could not be read is absent, never zero.
type Top struct {
	VNFs    []VNFUsage    `json:"vnfs"`
	Servers []ServerUsage `json:"servers"`
	Flows   []FlowUsage   `json:"flows,omitempty"`
	// Unread lists the servers that gave no fresh reading.
	Unread []Unread `json:"unread,omitempty"`
}

// VNFUsage is one VNF's use. Its CPU is 100 for one busy core.
type VNFUsage struct {
	VNF
	PID int `json:"pid"`
	api.Usage
	Traffic  *api.Traffic `json:"traffic,omitempty"`
	Declared spec.Amounts `json:"declared"`
	// Max holds the largest of each figure in the window, if one was asked for.
	Max *api.Usage `json:"max,omitempty"`
}

// ServerUsage sums a server's VNFs and platform processes. Its CPU is a share of the host.
type ServerUsage struct {
	Name string `json:"name"`
	api.Usage
	HostCPUs int `json:"host_cpus"`
	// Polling means that its NFs read 100% CPU at any load.
	Polling  bool                `json:"polling,omitempty"`
	Declared spec.Amounts        `json:"declared"`
	Capacity spec.Amounts        `json:"capacity"`
	Daemons  []api.DaemonReading `json:"daemons"`
	// Drops counts, by reason, the packets that its steering has dropped.
	Drops map[string]uint64 `json:"drops,omitempty"`
	// LinkDown means that its data port is known to have no carrier.
	LinkDown bool `json:"link_down,omitempty"`
	// Max holds the largest of each figure in the window, and Samples the whole window.
	Max     *api.Usage   `json:"max,omitempty"`
	Samples []api.Sample `json:"samples,omitempty"`
}

// Unread is a server without a reading.
type Unread struct {
	Server string `json:"server"`
	Reason string `json:"reason"`
}

// FlowUsage is one direction of a flow, summed over its servers. Each counts from when its steering
// process started or began to carry the flow. Bytes are those of the Ethernet frames, without carriage.
type FlowUsage struct {
	Flow  string `json:"flow"`
	Reply bool   `json:"reply,omitempty"`
	// In is what was admitted, and Out what reached an exit.
	InPackets  uint64 `json:"in_packets"`
	InBytes    uint64 `json:"in_bytes"`
	OutPackets uint64 `json:"out_packets"`
	OutBytes   uint64 `json:"out_bytes"`
	// Rates are absent until each server that has seen a packet has two readings.
	Rates *api.PathRates `json:"rates,omitempty"`
	// Losses are the packets that steering dropped, the most first.
	Losses []Loss `json:"losses,omitempty"`
	// Unaccounted is the rest of the difference: packets on their way, lost on a link, or dropped by a VNF without
	// steering's knowledge. Servers are read at different moments, so under traffic it varies by about a sample interval's packets.
	Unaccounted uint64 `json:"unaccounted,omitempty"`
	// Uncounted lists the flow's servers whose counts are missing from the sums.
	Uncounted []string `json:"uncounted,omitempty"`
}

// HasPackets reports whether anything was counted.
func (u *FlowUsage) HasPackets() bool { return u.InPackets+u.OutPackets > 0 || len(u.Losses) > 0 }

// Loss is the packets of a flow that one server dropped for one reason.
type Loss struct {
	Server  string `json:"server"`
	Reason  string `json:"reason"`
	Packets uint64 `json:"packets"`
}
