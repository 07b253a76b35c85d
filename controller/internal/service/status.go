package service

import (
	"net/netip"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// Status is what should run, beside what the agents say does.
type Status struct {
	Cost float64 `json:"cost"`
	// LowerBound is 0 where flows have come or gone since it was last computed.
	LowerBound float64 `json:"lower_bound"`
	Generation uint64  `json:"generation"`
	// Changing describes a change that is under way, or was interrupted.
	Changing string         `json:"changing,omitempty"`
	Servers  []ServerStatus `json:"servers"`
	Flows    []Flow         `json:"flows"`
	VNFs     []VNFStatus    `json:"vnfs"`
	// Links are left out where the deployment describes no network. LinkCost is the part of the cost that is paid for them.
	Links    []LinkLoad `json:"links,omitempty"`
	LinkCost float64    `json:"link_cost,omitempty"`
}

// The states of a server.
const (
	ServerReady       = "ready"
	ServerCordoned    = "cordoned" // it keeps its VNFs, and takes no others
	ServerDrained     = "drained"
	ServerUnreachable = "unreachable"
	ServerImpaired    = "impaired" // its agent answers, but it cannot carry packets or store a state
	ServerLost        = "lost"     // it was silent for so long that its VNFs were placed elsewhere
	ServerRetired     = "retired"  // it has left the deployment, and has yet to be told
	ServerForeign     = "foreign"  // its agent obeys another state
)

// ServerStatus is one server.
type ServerStatus struct {
	ServerLoad
	State    string `json:"state"`
	Reason   string `json:"reason,omitempty"`
	AgentPID int    `json:"agent_pid"`
	Agent    string `json:"agent"`
	Type     string `json:"type"`
	Platform string `json:"platform"`
	// DataAddress is where senders reach its steering process.
	DataAddress string `json:"data_address"`
	// Unreached lists the servers with which its probes show that it cannot exchange packets.
	Unreached []string     `json:"unreached,omitempty"`
	NICDrops  api.NICDrops `json:"nic_drops,omitzero"`
	// Cores lists one CPU of each core that NFs can be given.
	Cores string `json:"cores"`
	// FoldedOnto is, for an emulated server, the number of host CPUs that its CPUs share.
	FoldedOnto int                `json:"folded_onto,omitempty"`
	Daemons    []api.DaemonStatus `json:"daemons,omitempty"`
}

// Flow is how a flow's packets enter and leave.
type Flow struct {
	Name  string   `json:"name"`
	Chain []string `json:"chain"`
	// Rate is in bits a second.
	Rate    float64        `json:"rate"`
	Match   steering.Match `json:"match"`
	Ingress []string       `json:"ingress"`
	// Path is its NSH service path identifier.
	Path   uint32      `json:"path"`
	Egress spec.Egress `json:"egress"`
	// Online means that it came by `flow add`, not from the file.
	Online bool `json:"online,omitempty"`
	// Way is left out where the deployment has neither a network nor latencies.
	Way *Way `json:"way,omitempty"`
	// Matches is set where lists of ports make several, of which Match is the first.
	Matches  []steering.Match `json:"matches,omitempty"`
	Priority int              `json:"priority,omitempty"`
	// Entry is left out where senders must use the data address of its ingress.
	Entry *Entry `json:"entry,omitempty"`
	// Replies is left out unless it is symmetric.
	Replies *Replies `json:"replies,omitempty"`
}

// Entry is the addresses that lead to a flow's ingress, whichever server that is.
type Entry struct {
	MAC string       `json:"mac"`
	IPs []netip.Addr `json:"ips,omitempty"`
}

// Replies is how a symmetric flow's replies enter and leave.
type Replies struct {
	// Ingress lists the servers that take them, first the one that Entry leads to.
	Ingress []string    `json:"ingress"`
	Entry   Entry       `json:"entry"`
	Egress  spec.Egress `json:"egress"`
}

// CutOff reports whether a flow's packets have no way in, or none out, while some servers are down.
func (f Flow) CutOff(down func(server string) bool) bool {
	up := func(server string) bool { return !down(server) }
	return len(f.Ingress) > 0 && !slices.ContainsFunc(f.Ingress, up) || f.Egress.Server != "" && down(f.Egress.Server)
}

// Away returns a test for the servers that are lost, unreachable or impaired.
func (s *Status) Away() func(server string) bool {
	away := map[string]bool{}
	for _, server := range s.Servers {
		away[server.Name] = server.State == ServerLost || server.State == ServerUnreachable || server.State == ServerImpaired
	}
	return func(server string) bool { return away[server] }
}

// The states that a VNF can have beside those that an agent reports.
const (
	VNFUnknown api.State = "unknown" // its agent does not answer
	VNFMissing api.State = "missing" // its agent has not been told of it, or it has no server
	VNFStale   api.State = "stale"   // it runs, and should not
)

// VNFStatus is one VNF. While it moves it is listed on both servers.
type VNFStatus struct {
	VNF
	State     api.State `json:"state"`
	PID       int       `json:"pid"`
	Since     time.Time `json:"since,omitzero"`
	Restarts  int       `json:"restarts,omitempty"`
	Repins    int       `json:"repins,omitempty"`
	Reason    string    `json:"reason,omitempty"`
	LastLines []string  `json:"last_lines,omitempty"`
	// LastFailure says what ended the process before this one. Unlike Reason it stays once it runs again.
	LastFailure string `json:"last_failure,omitempty"`
	// Warning says what is wrong with a VNF that runs, and what to do about it.
	Warning string `json:"warning,omitempty"`
}

// Events run from oldest to newest.
type Events struct {
	Events []Event `json:"events"`
}

// The kinds of an Event.
const (
	EventApplied      = "applied"
	EventDestroyed    = "destroyed"
	EventFlowAdded    = "flow-added"
	EventFlowRemoved  = "flow-removed"
	EventMoved        = "moved"
	EventIngressMoved = "ingress-moved"
	EventReplaced     = "replaced"
	EventCordoned     = "cordoned"
	EventDrained      = "drained"
	EventUndrained    = "undrained"
	EventRebalanced   = "rebalanced"
	EventScaled       = "scaled"
	EventMeasured     = "measured"
	EventLost         = "server-lost"
	EventImpaired     = "server-impaired"
	EventRecovered    = "server-recovered"
	EventForgotten    = "server-forgotten"
	EventReturned     = "server-returned"
	EventSuspect      = "controller-suspect"
	EventFailed       = "failed"
)

// Event is something that the controller did or saw.
type Event struct {
	ID       uint64    `json:"id"`
	Time     time.Time `json:"time"`
	Kind     string    `json:"kind"`
	Flow     string    `json:"flow,omitempty"`
	Position *int      `json:"position,omitempty"`
	// Replica is set where the position has several.
	Replica *int `json:"replica,omitempty"`
	// Server is the one concerned. For a move it is the new one, and From the old.
	Server string `json:"server,omitempty"`
	From   string `json:"from,omitempty"`
	// Message says what happened, and why.
	Message string `json:"message"`
}
