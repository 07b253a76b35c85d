package agenttest

import (
	"context"
	"errors"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/state"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

const (
	// firstPID is above any that Linux gives, so that a fake PID can never be a real process's.
	firstPID  = 1 << 23
	killedHow = "was ended by SIGKILL"
	// startTime and exitTime are how long a simulated process takes to become ready, and to obey SIGTERM.
	startTime, exitTime = 8 * time.Millisecond, 2 * time.Millisecond
)

var errKilled = errors.New("the agent has been killed")

// machine is everything that outlives an agent.
type machine struct {
	t           testing.TB
	description nfvm.Description
	// clock is nil unless the machine is simulated.
	clock Clock
	// network is nil unless the Options name one.
	network *Network

	mu    sync.Mutex
	agent *session

	lastPID   int
	processes map[process.ID]*fakeProcess
	// claims are the NFs that the platform has not been told to release, dead or alive.
	claims map[string]NF
	table  steering.Table
	starts int
	// revision rises whenever the table or a process changes.
	revision int
	// steeringCapabilities are those with which the steering process was started.
	steeringCapabilities []string
	link                 Link
	inspected            inspected

	desired  *state.Desired
	records  map[process.ID]state.Record
	logs     map[string][]string
	diskFull bool

	failing  map[string]string
	usage    func(NF) api.Usage
	packets  func(NF) Packets
	problems []api.Problem
}

type fakeProcess struct {
	name   string
	nf     NF
	id     process.ID
	frozen bool
	// It handles packets from being ready until it is exiting.
	ready, exiting bool
	progress       uint64
	// onExit, if set, is called once it has ended.
	onExit func()
	// how is set before ended is closed.
	how   string
	ended chan struct{}
}

func newMachine(t testing.TB, description nfvm.Description) *machine {
	return &machine{
		t: t, description: description, lastPID: firstPID,
		processes: map[process.ID]*fakeProcess{}, claims: map[string]NF{},
		records: map[process.ID]state.Record{}, logs: map[string][]string{}, failing: map[string]string{},
		inspected: inspected{frames: map[steering.Hop][][]byte{}, passages: map[uint64][]steering.Passage{}},
		usage:     func(NF) api.Usage { return api.Usage{CPUPercent: 1, ResKB: 8 << 10} },
		packets:   func(NF) Packets { return Packets{} },
	}
}

func (m *machine) locked(do func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	do()
}

// session is the access to the machine that one start of the agent has. Killing the agent ends it at once.
type session struct {
	*machine
	// changesLeft is negative unless a kill is planned.
	changesLeft int
	onKill      func()
}

func (m *machine) newSession(onKill func()) *session {
	s := &session{machine: m, changesLeft: -1, onKill: onKill}
	m.locked(func() { m.agent = s })
	return s
}

func (m *machine) killAgent() {
	if m.agent != nil {
		m.agent.onKill()
		m.agent = nil
	}
}

// change does something to the machine, unless the agent is dead or is to die now.
func (s *session) change(do func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.agent == s && s.changesLeft == 0 {
		s.killAgent()
	}
	if s.agent != s {
		return errKilled
	}
	s.changesLeft--
	return do()
}

func (m *machine) reboot() {
	for _, p := range m.processes {
		m.exit(p, killedHow)
	}
	clear(m.claims)
	if m.clock == nil {
		m.table = steering.Table{}
	}
	for id, record := range m.records {
		record.EarlierBoot = "earlier"
		m.records[id] = record
	}
}

func (m *machine) run(p *fakeProcess) {
	for _, other := range m.processes {
		if other.name == p.name {
			m.t.Errorf("%s runs twice", p.name)
		}
	}
	m.processes[p.id] = p
	m.after(startTime, func() { p.ready = true })
	m.logs[p.name] = append(m.logs[p.name], p.name+" has started")
	if p.name == "steering" {
		m.steeringCapabilities = m.description.Capabilities
	}
	if p.nf.ServiceID == 0 {
		return
	}
	for name, held := range m.claims {
		if name == p.name || slices.ContainsFunc(held.Cores, func(core int) bool { return slices.Contains(p.nf.Cores, core) }) {
			m.t.Errorf("%+v was started while %+v still had its service ID or a core", p.nf, held)
		}
	}
	m.claims[p.name] = p.nf
	m.starts++
	if lastLine, fails := m.failing[p.nf.Function]; fails {
		m.logs[p.name] = append(m.logs[p.name], lastLine)
		m.exit(p, "exited with status 1")
	}
}

func (m *machine) exit(p *fakeProcess, how string) {
	if m.processes[p.id] == p {
		delete(m.processes, p.id)
		p.how = how
		close(p.ended)
		m.revision++
		if p.onExit != nil {
			p.onExit()
		}
	}
}

// after changes a process once some time has passed on a simulated machine, and on any other at once.
func (m *machine) after(d time.Duration, do func()) {
	m.revision++
	if m.clock == nil {
		do()
		return
	}
	m.clock.AfterFunc(d, func() {
		m.locked(func() {
			m.revision++
			do()
		})
	})
}

// writeFile fails on the full disk of a simulated machine. On any other, that refuses only a desired state.
func (m *machine) writeFile() error {
	if m.diskFull && m.clock != nil {
		return syscall.ENOSPC
	}
	return nil
}

func (m *machine) checks(context.Context) (problems []api.Problem) {
	m.locked(func() { problems = m.problems })
	return problems
}

// gauge is the fake meter.Gauge.
type gauge struct{ *machine }

func (g gauge) Read(ids []process.ID) map[process.ID]api.Usage {
	usage := make(map[process.ID]api.Usage, len(ids))
	g.locked(func() {
		for _, id := range ids {
			if p := g.processes[id]; p != nil && p.nf.ServiceID != 0 {
				usage[id] = g.usage(p.nf)
			} else if p != nil {
				usage[id] = api.Usage{}
			}
		}
	})
	return usage
}
