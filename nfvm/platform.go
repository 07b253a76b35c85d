// Package nfvm is the interface between the agent and the platforms that NFs run on.
//
// A platform describes processes and the agent runs them: starting, pinning,
// logging, adopting and stopping are the same everywhere. A Platform value keeps
// nothing that its folder does not hold, so one made by a restarted agent
// carries on with the processes that are already running.
package nfvm

import (
	"context"
	"slices"
	"time"

	"mvdp/nfvm/steering"
)

// Platform is safe for concurrent use.
type Platform interface {
	// Describe returns what does not change while the agent runs.
	Describe() Description
	// Check lists what on this host would keep the platform from working. It changes nothing.
	Check(ctx context.Context) []Problem
	// Command returns the process for an NF. It refuses a function outside the
	// catalogue, and arguments that would override the platform's own. It changes nothing.
	Command(nf NF) (Process, error)
	// Steer replaces the steering table without losing a packet, and returns once
	// the new one is in use. A steering process that starts later loads it by itself.
	Steer(ctx context.Context, table steering.Table) error
	// Observe reports on the daemons and NFs. It is cheap enough to call every few milliseconds.
	Observe(ctx context.Context) (Observation, error)
	// Release frees what a process held. The agent calls it after every exit,
	// clean or not, and before it reuses the name, the service ID or the cores.
	// Calling it twice is harmless.
	Release(ctx context.Context, exited Exited) error
}

// Description is a platform's fixed facts.
type Description struct {
	Name string
	// DataAddress is where other servers and senders reach the steering process.
	DataAddress string
	// DataInterfaces names the NICs that carry packets, by interface name or PCI address.
	DataInterfaces []string
	// MaxServiceID is the highest service ID, and MaxCPU the highest CPU that an NF can have. 0 is no limit.
	MaxServiceID, MaxCPU int
	// HugepageBytes is what the daemons take of the hugepages.
	HugepageBytes uint64
	// Polling NFs read 100% CPU at any load.
	Polling bool
	// PinsThreads means that its processes place their own threads, as DPDK's do.
	// The agent then holds only a main thread to its CPUs. Polling implies it.
	PinsThreads bool
	// Catalogue maps each function to its command line, for display. A line holds
	// the words {corelist} and {service_id}, and the element {args}.
	Catalogue map[string][]string
	// FunctionHugepages has the bytes of hugepages that each process of a function takes beside HugepageBytes, where that is known.
	FunctionHugepages map[string]uint64
	// Refused says why some well-known functions are not in the catalogue.
	Refused map[string]string
	// Capabilities is what a steering process started now would understand, by the names in
	// package steering. Nil stands for what the first release understood.
	Capabilities []string
	// Daemons are the platform's own processes. Each starts once those before it
	// are ready, NFs start after them all, and they stop in reverse.
	Daemons []Process
}

// NF asks for one network function.
type NF struct {
	ServiceID int
	Flow      string
	Position  int
	// Function names a catalogue entry.
	Function string
	Args     []string
	// FilesFolder holds the files that deployments have shipped, which Args may name.
	FilesFolder string
	// Cores is the CORELIST, in the server's own numbering. It is empty for an NF without dedicated cores.
	Cores []int
}

// Process is a program for the agent to run, with no shell.
type Process struct {
	// Name is unique on the server and safe as a file name.
	Name string
	Path string
	// Args leaves out the program's own name.
	Args []string
	// Env is added to the agent's environment.
	Env []string
	// CPUs are the host CPUs that it is pinned to from its first instruction.
	CPUs []int
	// Log is the file that its output is appended to. The agent bounds it by truncating it in place.
	Log string
	// Dir is its working folder, by default that of Log.
	Dir string
	// ReadyWithin is how long it may take to become ready, and StopWithin how long to exit after SIGTERM.
	ReadyWithin, StopWithin time.Duration
	// Vital means that later daemons and all NFs must be restarted when it dies.
	Vital bool
	// KillToStop means that it is stopped by SIGKILL, since it has nothing to save and does not exit safely by itself.
	KillToStop bool
}

// Exited names a process that has ended.
type Exited struct {
	// Name is the Process's. ServiceID is 0 for a daemon, and where only the name is known.
	Name      string
	ServiceID int
	PID       int
	// Function is an NF's catalogue entry, where that is known.
	Function string
	// Clean means that it had been ready, and is known to have exited with status 0.
	Clean bool
}

// Observation is the platform's view of its processes. One that is absent is not ready.
type Observation struct {
	// Daemons is keyed by name. It may hold one that the operator runs, which the agent only measures.
	Daemons map[string]Activity
	// NFs is keyed by service ID.
	NFs map[int]Activity
	// Drops counts, by reason, the packets that steering has dropped since it started.
	Drops map[string]uint64
	// Neighbours is what steering's probes have found, ordered by address. The caller does not change it.
	Neighbours []steering.Neighbour
	// LinkDown means that the data port is known to have no carrier.
	LinkDown bool
}

// Of returns the activity of an NF, or with service ID 0 of a named daemon.
// It ignores what the platform still remembers of an earlier process with another PID.
func (o Observation) Of(name string, serviceID, pid int) (activity Activity, observed bool) {
	if activity, observed = o.NFs[serviceID]; serviceID == 0 {
		activity, observed = o.Daemons[name]
	}
	if activity.PID != 0 && activity.PID != pid {
		return Activity{}, false
	}
	return activity, observed
}

// Activity is what one process is doing.
type Activity struct {
	// PID is 0 where the platform cannot tell.
	PID int
	// Ready means that a packet sent to it now would be handled.
	Ready bool
	// Fault, if set, says why a starting process can never become ready. The agent then does not wait for it.
	Fault string
	// Warning, if it has a message, says what is wrong with a process that runs.
	Warning Problem
	// Progress keeps changing while the process is healthy, with or without traffic.
	Progress uint64
	// Received, Sent and Dropped count packets since it started, and Queued those that wait for it or in it.
	Received, Sent, Dropped, Queued uint64
}

// Problem is something about the host that harms or prevents a deployment.
type Problem struct {
	// Code is stable, for scripts.
	Code string
	// Blocking is false for a warning.
	Blocking     bool
	Message, Fix string
}

// Diagnoser is a Platform that can name the likely cause of a failure from a process's last lines.
type Diagnoser interface {
	Diagnose(lastLines []string) (cause string, known bool)
}

// Editioned is a Platform that can say which release of its software is installed. The answer is empty where it cannot tell.
type Editioned interface {
	Edition() string
}

// TableChecker is a Platform that can tell beforehand that Steer would refuse a table.
// The agent then refuses the desired state, and keeps the one that it has.
type TableChecker interface {
	CheckTable(table steering.Table) error
}

// PlaceChecker is a Platform with functions that work only at some places in a chain.
// The agent refuses a desired state whose table puts one elsewhere.
type PlaceChecker interface {
	CheckPlace(function string, service steering.Service, table steering.Table) error
}

// Host is what the agent tells a platform about the server.
type Host struct {
	// Dir is the platform's own folder. It outlives the agent.
	Dir string
	// Reserved are the CPUs of the daemons, and Offered those that NFs can be given, in the server's own numbering.
	Reserved, Offered []int
	// FoldOnto lists the host CPUs that an emulated server's CPUs share. It is empty on a real server.
	FoldOnto []int
}

// HostCPUs returns the host CPUs on which some of the server's own CPUs run.
func (h Host) HostCPUs(cpus []int) []int {
	folded := slices.Clone(cpus)
	if len(h.FoldOnto) > 0 {
		for i, cpu := range cpus {
			folded[i] = h.FoldOnto[cpu%len(h.FoldOnto)]
		}
	}
	slices.Sort(folded)
	return slices.Compact(folded)
}
