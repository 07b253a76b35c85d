// Package overview watches a controller over time, and cuts what it sees into
// pages that stay small however large the deployment is. The dashboard and the
// Prometheus metrics both come from it.
package overview

import (
	"context"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
)

// The most that one Overview holds in detail.
const (
	pageServers = 12
	pageFlows   = 60
	pageLinks   = 8
	pageEvents  = 40
	pageBinding = 5
)

// Source gives overviews.
type Source interface {
	Overview(ctx context.Context, request Request) (*Overview, error)
}

// Request chooses a page.
type Request struct {
	// Search keeps the servers and flows whose names hold this text, and the servers that such flows cross.
	Search string `json:"search,omitempty"`
	// Flow narrows the page to one flow and the servers of its chain.
	Flow string `json:"flow,omitempty"`
	// Server narrows the history and the flows to one server, and turns to its page.
	Server string `json:"server,omitempty"`
	// Page counts from 0.
	Page int `json:"page,omitempty"`
}

// Overview is one page of the dashboard.
type Overview struct {
	// Time is when the agents were last asked.
	Time       time.Time `json:"time"`
	Cost       float64   `json:"cost"`
	LowerBound float64   `json:"lower_bound"`
	// Changing describes a change that is under way.
	Changing string `json:"changing,omitempty"`
	// VNFs counts the VNFs in each state.
	VNFs      map[api.State]int `json:"vnfs"`
	FlowCount int               `json:"flow_count"`
	// BrokenFlows counts those that have faults.
	BrokenFlows int `json:"broken_flows,omitempty"`
	// Emulated means that some servers' cores are folded onto fewer CPUs.
	Emulated bool `json:"emulated,omitempty"`
	// Fleet is every server in brief, and Servers those of this page in full.
	Fleet   []Brief  `json:"fleet"`
	Servers []Server `json:"servers"`
	Page    int      `json:"page"`
	Pages   int      `json:"pages"`
	// Flows are the first of the FlowsFound that the request selects.
	Flows      []Flow          `json:"flows"`
	FlowsFound int             `json:"flows_found"`
	History    []Point         `json:"history"`
	Events     []service.Event `json:"events"`
	// Links are the fullest of the LinksFound that the request selects. LinkCost is the part of the cost that is paid for all links.
	Links      []service.LinkLoad `json:"links,omitempty"`
	LinksFound int                `json:"links_found,omitempty"`
	LinkCost   float64            `json:"link_cost,omitempty"`
	// Binding and BindingLinks are what more of would save the most, as `plan --explain` has them. They are absent until that has been computed.
	Binding      []Binding             `json:"binding,omitempty"`
	BindingLinks []service.BindingLink `json:"binding_links,omitempty"`
}

// Binding is a resource of which a server, and some Others like it, could use more.
type Binding struct {
	Server   string `json:"server"`
	Others   int    `json:"others,omitempty"`
	Resource string `json:"resource"`
	// Saving is what one more unit would save.
	Saving float64 `json:"saving"`
}

// Brief is a server at a glance.
type Brief struct {
	Name  string `json:"name"`
	State string `json:"state"`
	// Load is the largest share of any capacity, or of its uplink, that is in use, by declared demands.
	Load float64 `json:"load"`
	// NotRunning counts its VNFs that do not forward.
	NotRunning int `json:"ailing,omitempty"`
}

// Server is a server with what runs on it.
type Server struct {
	Brief
	Type   string `json:"type"`
	Reason string `json:"reason,omitempty"`
	// Cores holds one CPU of each core that NFs can be given.
	Cores   []int             `json:"cores"`
	Reading *Reading          `json:"reading,omitempty"`
	VNFs    []VNF             `json:"vnfs"`
	Uplink  *service.LinkLoad `json:"uplink,omitempty"`
}

// VNF is a VNF on a server.
type VNF struct {
	Flow     string    `json:"flow"`
	Position int       `json:"position"`
	Replica  int       `json:"replica,omitempty"`
	Function string    `json:"function"`
	State    api.State `json:"state"`
	Reason   string    `json:"reason,omitempty"`
	// Cores is empty where it shares the platform's.
	Cores   []int    `json:"cores,omitempty"`
	Reading *Reading `json:"reading,omitempty"`
}

// Flow is a chain and where it runs.
type Flow struct {
	Name  string   `json:"name"`
	Chain []string `json:"chain"`
	// Servers holds the server of each position, or "" where there is none.
	Servers []string `json:"servers"`
	// Match describes its packets. It is empty where the file gives none, so that only test packets enter.
	Match string `json:"match,omitempty"`
	// Ingress lists the servers where it enters, and Entry the addresses that lead there, if it has any.
	Ingress []string `json:"ingress"`
	Entry   string   `json:"entry,omitempty"`
	// Egress is the server where it leaves, and where the packets go from there if that is set.
	Egress string `json:"egress"`
	// Forwarding means that it has no Faults.
	Forwarding bool `json:"forwarding"`
	// Faults say why its packets cannot pass. Doubts say what its counters show to be amiss although everything runs.
	Faults []string `json:"faults,omitempty"`
	Doubts []string `json:"doubts,omitempty"`
	// DroppedPPS is the packets a second that its VNFs drop.
	DroppedPPS float64 `json:"dropped_pps,omitempty"`
	// PPS is the packets a second that reach its first VNF.
	PPS *float64     `json:"pps,omitempty"`
	Way *service.Way `json:"way,omitempty"`
	// Usage has each direction that has had a packet, and that all its servers count.
	Usage []service.FlowUsage `json:"usage,omitempty"`
}

// Reading is measured use. It is left out, never zero, where there was no measurement.
type Reading struct {
	// CPUPercent is 100 for one busy core of a VNF, a share of its host for a server, and the servers' mean for a deployment.
	CPUPercent float64 `json:"cpu_percent"`
	// MemoryBytes includes hugepages.
	MemoryBytes float64 `json:"memory_bytes"`
	// PPS sums the packets a second that VNFs received.
	PPS        float64 `json:"pps"`
	DroppedPPS float64 `json:"dropped_pps"`
}

// Point is one moment of the history.
type Point struct {
	Time       time.Time `json:"time"`
	Cost       float64   `json:"cost"`
	LowerBound float64   `json:"lower_bound"`
	Reading    *Reading  `json:"reading,omitempty"`
}
