package service

import (
	"context"
	"time"

	"mvdp/nfvm/steering"
)

// Inspector holds the requests that send packets or show them. They change nothing, but are for operators only.
type Inspector interface {
	Trace(ctx context.Context, request TraceRequest) (*Trace, error)
	Drops(ctx context.Context, request DropsRequest) (*Drops, error)
	// Capture calls each for one event at a time, and ends with its first error.
	Capture(ctx context.Context, request CaptureRequest, each func(CaptureEvent) error) error
}

// TraceRequest sends one packet through a flow's live chain.
type TraceRequest struct {
	Flow string `json:"flow"`
	// Packet is written as in a ClassifyRequest. The default is one that the flow takes.
	Packet string `json:"packet,omitempty"`
	// Reply sends one of a symmetric flow's replies.
	Reply bool `json:"reply,omitempty"`
	// Ingress is the server where it enters. The default is the flow's first that is up.
	Ingress string `json:"ingress,omitempty"`
	// Timeout is how long it may take to come out; 0 is two seconds.
	Timeout time.Duration `json:"timeout_ns,omitempty"`
}

// Trace is the way that one packet took.
type Trace struct {
	Flow   string `json:"flow"`
	Reply  bool   `json:"reply,omitempty"`
	Packet string `json:"packet"`
	// Delivered means that it reached the flow's exit, where it is discarded.
	Delivered bool       `json:"delivered"`
	Hops      []TraceHop `json:"hops"`
	// LatencyUS is the sum over the hops.
	LatencyUS float64    `json:"latency_us"`
	StoppedAt *TraceStop `json:"stopped_at,omitempty"`
	// NearMisses are senders' packets that no flow took, and that came nearest to this one.
	NearMisses []Drop `json:"near_misses,omitempty"`
}

// The kinds of a TraceHop.
const (
	HopIngress = "ingress"
	HopVNF     = "vnf"
	HopLink    = "link"
	HopExit    = "exit"
)

// TraceHop is a step that the packet completed.
type TraceHop struct {
	// Kind is ingress, vnf, link or exit. A link's Server is the one that it leads to.
	Kind   string `json:"kind"`
	Server string `json:"server"`
	// Position is set only on a VNF, as are Function, and Replica and Replicas as in a VNF.
	Position *int   `json:"position,omitempty"`
	Replica  int    `json:"replica,omitempty"`
	Replicas int    `json:"replicas,omitempty"`
	Function string `json:"function,omitempty"`
	// LatencyUS is the time since the hop before. That of a link is only as good as its servers' clocks agree.
	LatencyUS float64 `json:"latency_us"`
}

// TraceStop is where a packet was lost, or lost from sight.
type TraceStop struct {
	Server string `json:"server"`
	// Position is that of the VNF that it was in or on its way to, if any.
	Position *int   `json:"position,omitempty"`
	Reason   string `json:"reason"`
	// Drop is steering's name for the reason, if steering dropped it.
	Drop string `json:"drop,omitempty"`
}

// ClassifyRequest asks which flow would take a packet. Nothing is sent.
type ClassifyRequest struct {
	// Packet is "udp 10.0.0.1:4000 > 10.1.0.1:53", perhaps after "vlan 7", or key=value with commas
	// between, of vlan, protocol, source, destination, source_port and destination_port.
	Packet string `json:"packet"`
}

// Classification says what becomes of a packet.
type Classification struct {
	Packet string `json:"packet"`
	// Takers are the flows that take it, each at servers of its own.
	Takers []Candidate `json:"takers"`
	// Outranked are those that match it, but lose it to a higher priority wherever they enter.
	Outranked []Candidate `json:"outranked,omitempty"`
	// Nearest is the match that it misses in the fewest fields, if no flow takes it.
	Nearest *Candidate `json:"nearest,omitempty"`
}

// Candidate is one of a flow's matches, as a packet fares with it.
type Candidate struct {
	Flow     string `json:"flow"`
	Reply    bool   `json:"reply,omitempty"`
	Match    string `json:"match"`
	Priority int    `json:"priority"`
	// Servers are where it takes the packet, or else where it applies.
	Servers []string `json:"servers"`
	// Misses says how the packet differs.
	Misses []string `json:"misses,omitempty"`
}

// DropsRequest asks for the samples that steering keeps of what it drops.
type DropsRequest struct {
	// Server selects one server.
	Server string `json:"server,omitempty"`
}

// Drops is the latest few packets that each server dropped for each reason.
type Drops struct {
	Drops []Drop `json:"drops"`
	// Unread lists the servers that gave none.
	Unread []Unread `json:"unread,omitempty"`
}

// Drop is the headers of a packet that steering dropped.
type Drop struct {
	Server string    `json:"server"`
	Reason string    `json:"reason"`
	Time   time.Time `json:"time"`
	// Packet has the start of the frame in hexadecimal, if that is not well-formed IP.
	Packet string `json:"packet"`
	// Nearest is, for an unmatched packet, the match that comes nearest to it now.
	Nearest *Candidate `json:"nearest,omitempty"`
}

// CaptureRequest asks for the packets that a flow hands to the VNFs at one position.
type CaptureRequest struct {
	Flow     string `json:"flow"`
	Position int    `json:"position,omitempty"`
	// Exit takes those that leave the chain instead.
	Exit bool `json:"exit,omitempty"`
	// Reply takes a symmetric flow's replies.
	Reply bool `json:"reply,omitempty"`
	// From is the replica that they come from. It is needed where the step before has several.
	From *int `json:"from,omitempty"`
	// Count ends it after so many packets, unless Duration has done so.
	Count    int           `json:"count"`
	Duration time.Duration `json:"duration_ns"`
	// SnapLength is how many bytes of each are kept; 0 is all.
	SnapLength int `json:"snap_length,omitempty"`
}

// CaptureEvent is one line of a capture, with exactly one field set. Started comes first, and End or Error last.
type CaptureEvent struct {
	// Started names the servers that capture.
	Started []string        `json:"started,omitempty"`
	Frame   *steering.Frame `json:"frame,omitempty"`
	End     *CaptureEnd     `json:"end,omitempty"`
	Error   *Error          `json:"error,omitempty"`
}

// CaptureEnd closes a capture that has reached its count or its time.
type CaptureEnd struct {
	// Missed counts the packets that are known to have come faster than they could be copied. They were forwarded all the same.
	Missed uint64 `json:"missed"`
}
