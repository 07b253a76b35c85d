package api

import (
	"time"

	"mvdp/nfvm/steering"
)

// Readings is the meter's record. A process that could not be read is absent, never zero.
type Readings struct {
	// HostCPUs is the count by which a server's CPU share is divided.
	HostCPUs int `json:"host_cpus"`
	// Age is how long ago the newest sample was taken, by the agent's own clock.
	Age time.Duration `json:"age_ns"`
	// Samples run from oldest to newest over the window asked for. With no window there is only the newest.
	Samples []Sample `json:"samples"`
	// Paths is what steering had counted of each flow at the newest sample, by path. It leaves out those without a packet.
	Paths []PathReading `json:"paths,omitempty"`
}

// PathReading is one direction of a flow on one server.
type PathReading struct {
	steering.PathCounts
	// Rates are over the newest interval. They are absent without an earlier reading to take them from.
	Rates *PathRates `json:"rates,omitempty"`
}

// PathRates are in packets and in bits a second.
type PathRates struct {
	InPPS  float64 `json:"in_pps"`
	InBPS  float64 `json:"in_bps"`
	OutPPS float64 `json:"out_pps"`
	OutBPS float64 `json:"out_bps"`
}

// Sample covers one interval.
type Sample struct {
	Time     time.Time     `json:"time"`
	Interval time.Duration `json:"interval_ns"`
	// Server sums the VNFs and the daemons, with CPU as a share of the host.
	// Its hugepages are those of the largest mapping, since the processes share them.
	Server  Usage           `json:"server"`
	Daemons []DaemonReading `json:"daemons"`
	VNFs    []VNFReading    `json:"vnfs"`
	// Drops counts, by reason, the packets that steering has dropped since it started.
	Drops map[string]uint64 `json:"drops,omitempty"`
	// LinkDown means that the data port was known to have no carrier.
	LinkDown bool `json:"link_down,omitempty"`
}

// Usage is CPU and memory by top's formulas. A process's CPU is 100 for one busy core.
type Usage struct {
	CPUPercent  float64 `json:"cpu_percent"`
	ResKB       uint64  `json:"res_kb"`
	HugepagesKB uint64  `json:"hugepages_kb"`
}

// Traffic is a process's packet counters since it started, and their rates over the interval.
type Traffic struct {
	Received    uint64  `json:"received"`
	Sent        uint64  `json:"sent"`
	Dropped     uint64  `json:"dropped"`
	ReceivedPPS float64 `json:"received_pps"`
	DroppedPPS  float64 `json:"dropped_pps"`
}

// DaemonReading is one platform process in one interval.
type DaemonReading struct {
	Name string `json:"name"`
	PID  int    `json:"pid"`
	Usage
	Traffic *Traffic `json:"traffic,omitempty"`
}

// VNFReading is one VNF in one interval.
type VNFReading struct {
	ServiceID int    `json:"service_id"`
	Flow      string `json:"flow"`
	Position  int    `json:"position"`
	Replica   int    `json:"replica,omitempty"`
	PID       int    `json:"pid"`
	Usage
	Traffic *Traffic `json:"traffic,omitempty"`
}
