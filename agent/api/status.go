package api

import (
	"cmp"
	"strconv"
	"time"

	"mvdp/nfvm/steering"
)

// State is where a process stands in its life.
type State string

// The states of a process.
const (
	// Pending waits for the platform, or for a core or service ID that another process still holds.
	Pending State = "pending"
	// Starting has a process that does not forward yet.
	Starting State = "starting"
	// Running forwards packets.
	Running State = "running"
	// Hung has a process that has stopped responding. The agent replaces it.
	Hung State = "hung"
	// Backoff failed, and waits to be started again.
	Backoff State = "backoff"
	// Stopping is no longer desired, and is emptying or exiting.
	Stopping State = "stopping"
)

// Status is what runs on a server.
type Status struct {
	// Version is that of the stored desired state.
	Version
	Server   string `json:"server"`
	AgentPID int    `json:"agent_pid"`
	// StartID is new each time that the agent starts. The first release sends none: see Start.
	StartID string `json:"start_id,omitempty"`
	// Capabilities is what a desired state can use now, and AfterRestart what it could also use once
	// the steering process was restarted. The first release sends neither: see Supports.
	Capabilities []string `json:"capabilities,omitzero"`
	AfterRestart []string `json:"capabilities_after_restart,omitempty"`
	// Settled means that the steering table is loaded, every desired VNF runs, and no other is left.
	Settled bool `json:"settled"`
	// Steered means that the steering table of this Version is loaded.
	Steered bool `json:"steered"`
	// Neighbours is what steering's probes have found. It is empty while steering is not running.
	// A neighbour without steering.CapProbes never answers, so it reads as unreachable.
	Neighbours []steering.Neighbour `json:"neighbours,omitempty"`
	// LinkDown means that the data port is known to have no carrier.
	LinkDown bool     `json:"link_down,omitempty"`
	NICDrops NICDrops `json:"nic_drops,omitzero"`
	// Fault, if set, says why the server should be given no VNF: it cannot store its state, or a daemon keeps failing.
	Fault string `json:"fault,omitempty"`
	// Daemons are the platform's own processes.
	Daemons []DaemonStatus `json:"daemons"`
	VNFs    []VNFStatus    `json:"vnfs"`
}

// NICDrops counts the frames that a server's NICs have dropped by themselves since its steering process started.
type NICDrops struct {
	// Missed found no room in the NIC, and Errors arrived damaged.
	Missed uint64 `json:"missed"`
	Errors uint64 `json:"errors"`
}

// NICDropsAmong picks them out of a server's drops by reason.
func NICDropsAmong(drops map[string]uint64) NICDrops {
	return NICDrops{Missed: drops[steering.DropNICMissed], Errors: drops[steering.DropNICErrors]}
}

// Start tells one start of the agent from another. It falls back on the PID, which a reboot can repeat.
func (s Status) Start() string { return cmp.Or(s.StartID, strconv.Itoa(s.AgentPID)) }

// Process is the state of one supervised process.
type Process struct {
	State    State     `json:"state"`
	PID      int       `json:"pid,omitempty"`
	Since    time.Time `json:"since,omitzero"`
	Restarts int       `json:"restarts,omitempty"`
	// Repins counts the times that its affinity was found changed and was set again.
	Repins int `json:"repins,omitempty"`
	// Reason says why it is not running, and LastLines is the end of its output when it last failed.
	Reason    string   `json:"reason,omitempty"`
	LastLines []string `json:"last_lines,omitempty"`
	// LastFailure says what ended the process before this one. Unlike Reason it stays once it runs again.
	LastFailure string `json:"last_failure,omitempty"`
	// Warning says what is wrong with a process that runs, and what to do about it.
	Warning string `json:"warning,omitempty"`
}

// DaemonStatus is the state of a platform process, such as the steering process or the manager.
type DaemonStatus struct {
	Name string `json:"name"`
	Process
}

// VNFStatus is the state of a VNF.
type VNFStatus struct {
	VNF
	Process
}

// Log is the end of a process's output.
type Log struct {
	Lines []string `json:"lines"`
	// Next is the offset at which to go on reading. Cutting the log does not change offsets. The first release sends none.
	Next *int64 `json:"next,omitempty"`
	// Unfinished means that the last line has no end yet. Next is then where it begins.
	Unfinished bool `json:"unfinished,omitempty"`
	// Skipped counts the bytes after the offset asked for that were cut away before they were read.
	Skipped int64 `json:"skipped_bytes,omitempty"`
}

// Problem is something about a host that harms or prevents a deployment.
type Problem struct {
	// Code is stable, for scripts.
	Code string `json:"code"`
	// Blocking is false for a warning.
	Blocking bool   `json:"blocking"`
	Message  string `json:"message"`
	Fix      string `json:"fix"`
}

// The codes of an Error.
const (
	CodeInvalid     = "invalid"     // the request is malformed, or asks for what this host cannot run
	CodeStale       = "stale"       // the agent holds a newer Version
	CodeOtherOwner  = "other-owner" // another deployment's VNFs are desired here
	CodeForbidden   = "forbidden"   // the caller's certificate does not allow it
	CodeNotFound    = "not-found"
	CodeTooLarge    = "too-large"   // the request is longer than MaxRequestBytes
	CodeFailed      = "failed"      // the agent could not do it, for a reason of its own
	CodeStorage     = "storage"     // the state could not be stored, and nothing has changed
	CodeUnsupported = "unsupported" // the server lacks the capability
	CodeBusy        = "busy"        // another capture is running
)

// Error is an agent's refusal.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
	// Held is the agent's own Version, with CodeStale and CodeOtherOwner.
	Held Version `json:"held,omitzero"`
}

func (e *Error) Error() string { return e.Message }
