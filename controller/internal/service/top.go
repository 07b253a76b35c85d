package service

import (
	"mvdp/agent/api"
	"mvdp/controller/spec"
)

// Top is the newest readings. What could not be read is absent, never zero.
type Top struct {
	VNFs    []VNFUsage    `json:"vnfs"`
	Servers []ServerUsage `json:"servers"`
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
	// Max holds the largest of each figure in the window, and Samples the whole window.
	Max     *api.Usage   `json:"max,omitempty"`
	Samples []api.Sample `json:"samples,omitempty"`
}

// Unread is a server without a reading.
type Unread struct {
	Server string `json:"server"`
	Reason string `json:"reason"`
}
