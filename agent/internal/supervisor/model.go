package supervisor

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/state"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

// A rank is a place in the order of starting. vnfRank puts every VNF after every daemon.
const vnfRank = math.MaxInt32

// unwatchedEnd is all that is known of a process that ended between two agents, or with a reboot.
const unwatchedEnd = "ended while no agent watched it"

// model is all that the supervisor knows. Its methods do no I/O and read no clock.
type model struct {
	timing                                  Timing
	agentCapabilities, platformCapabilities []string

	// desired is nil while no stored state can be read. Then what runs is kept as it is.
	desired *state.Desired
	// stoppingAll means that everything is to stop.
	stoppingAll bool

	daemons, vnfs []*slot
	instances     []*instance
	steering      steeringState
	storage       storage
	// neighbours and linkDown are as last observed.
	neighbours []steering.Neighbour
	linkDown   bool
	nicDrops   api.NICDrops
}

// slot is a process that should run. It lasts through that process's restarts.
type slot struct {
	// vnf is nil for a daemon.
	vnf  *api.VNF
	rank int
	spec nfvm.Process
	// unrunnable is set when a stored VNF no longer suits the host or the catalogue.
	unrunnable error
	// cores are physical cores, each named by its first CPU.
	cores   []int
	current *instance

	starts, repins int
	// failures counts those in a row.
	failures    int
	retryAt     time.Time
	lastFailure string
	lastLines   []string
}

type phase int

const (
	alive phase = iota
	terminating
	killed
	exited
	releasing
)

// instance is a process, from its start until the platform has released it.
// For all that time it holds its name, its service ID and its cores.
type instance struct {
	state.Record
	handle Handle
	cores  []int
	// slot is nil once the process is no longer desired.
	slot    *slot
	adopted bool

	phase phase
	// due is when the next step of ending it may be taken: SIGKILL, or another try at releasing.
	due time.Time
	// exitedCleanly means that it had been ready, and then exited with status 0.
	exitedCleanly bool
	// killReason is nil unless the supervisor killed it.
	killReason      *killReason
	releaseError    error
	releaseFailures int
	pinError        error

	health  health
	leaving leaving
}

// killReason is why the supervisor sends SIGKILL.
type killReason struct {
	reason string
	// hung puts the fault in the process itself, so that it counts towards its back-off.
	hung bool
}

func (s *slot) String() string     { return describe(s.vnf, s.spec.Name) }
func (i *instance) String() string { return describe(i.VNF, i.Name) }

func describe(vnf *api.VNF, name string) string {
	if vnf == nil {
		return name
	}
	return fmt.Sprintf("service %d (flow %q, position %d)", vnf.ServiceID, vnf.Flow, vnf.Position)
}

func (i *instance) live() bool       { return i.phase < exited }
func (i *instance) forwarding() bool { return i.phase == alive && i.health.ready }
func (s *slot) forwarding() bool     { return s.current != nil && s.current.forwarding() }

func (i *instance) serviceID() int {
	if i.VNF == nil {
		return 0
	}
	return i.VNF.ServiceID
}

// slots yields the slots in the order of starting.
func (m *model) slots() iter.Seq[*slot] {
	return func(yield func(*slot) bool) {
		for _, group := range [][]*slot{m.daemons, m.vnfs} {
			for _, s := range group {
				if !yield(s) {
					return
				}
			}
		}
	}
}

// daemonBefore returns the first daemon that starts before a rank and meets a condition.
func (m *model) daemonBefore(rank int, meets func(*slot) bool) *slot {
	for _, daemon := range m.daemons {
		if daemon.rank < rank && meets(daemon) {
			return daemon
		}
	}
	return nil
}

// awaitedDaemon returns the daemon that a process of some rank is still waiting for.
func (m *model) awaitedDaemon(rank int) *slot {
	return m.daemonBefore(rank, func(daemon *slot) bool { return !daemon.forwarding() || m.shouldRestart(daemon) })
}

func (m *model) instanceAfter(rank int) *instance {
	for _, i := range m.instances {
		if i.Rank > rank {
			return i
		}
	}
	return nil
}

// sameProcess reports whether a running VNF can stay for a desired one.
func sameProcess(a, b *api.VNF) bool {
	return a.ServiceID == b.ServiceID && a.Flow == b.Flow && a.Position == b.Position &&
		a.Run == b.Run && a.CoreList == b.CoreList && slices.Equal(a.Args, b.Args)
}

// serves reports whether a process is the one that a slot asks for. If its record is unreadable, only the name is compared.
func (i *instance) serves(s *slot) bool {
	if i.VNF == nil || s.vnf == nil {
		return i.Name == s.spec.Name && (i.Unreadable != nil || i.VNF == s.vnf)
	}
	return sameProcess(i.VNF, s.vnf)
}

// link gives each process without a slot the one that it serves, if there is one.
func (m *model) link(now time.Time) {
	for _, i := range m.instances {
		if i.slot != nil {
			continue
		}
		for s := range m.slots() {
			if s.current == nil && i.serves(s) {
				i.fill(s)
				break
			}
		}
		if i.slot == nil && i.leaving.since.IsZero() {
			i.leaving.since = now
		}
	}
}

func (i *instance) fill(s *slot) {
	s.current, s.starts = i, max(s.starts, i.Restarts+1)
	i.slot, i.leaving = s, leaving{}
	if i.adopted && i.handle == nil {
		s.lastFailure = unwatchedEnd
	}
	if i.Unreadable != nil {
		i.Unreadable = nil
		i.VNF, i.Rank, i.cores = s.vnf, s.rank, s.cores
		i.CPUs, i.Log, i.StopWithin = s.spec.CPUs, s.spec.Log, s.spec.StopWithin
	}
}

// setDesired replaces the VNFs' slots, keeping those that stay. It returns the logs of
// the slots that are dropped with no process, unless another process writes to them.
func (m *model) setDesired(desired *state.Desired, slots []*slot, now time.Time) (unusedLogs []string) {
	old := make(map[int]*slot, len(m.vnfs))
	for _, s := range m.vnfs {
		old[s.vnf.ServiceID] = s
	}
	for n, s := range slots {
		if kept := old[s.vnf.ServiceID]; kept != nil && sameProcess(kept.vnf, s.vnf) {
			kept.vnf, kept.spec, kept.unrunnable = s.vnf, s.spec, s.unrunnable
			slots[n] = kept
			delete(old, s.vnf.ServiceID)
		}
	}
	m.steering.invalidate()
	for _, s := range old {
		if m.steering.vacate(s.vnf.ServiceID); s.current != nil {
			s.current.slot = nil
		} else if !slices.ContainsFunc(m.instances, func(i *instance) bool { return i.Log == s.spec.Log }) {
			unusedLogs = append(unusedLogs, s.spec.Log)
		}
	}
	m.desired, m.vnfs = desired, slots
	m.link(now)
	return unusedLogs
}

// retryNow ends every back-off, as an operator expects who has fixed a fault and applies again.
func (m *model) retryNow() {
	for s := range m.slots() {
		s.retryAt = time.Time{}
	}
	m.steering.retryAt = time.Time{}
}

func (m *model) remove(gone *instance) {
	m.instances = slices.DeleteFunc(m.instances, func(i *instance) bool { return i == gone })
	if gone.slot != nil {
		gone.slot.current = nil
	} else {
		m.steering.wanted++
		m.steering.vacate(gone.serviceID())
	}
}
