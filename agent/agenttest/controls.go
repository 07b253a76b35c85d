package agenttest

import (
	"cmp"
	"slices"

	"mvdp/agent/api"
	"mvdp/nfvm/steering"
)

// NF is a live fake process.
type NF struct {
	ServiceID int
	Flow      string
	Position  int
	// Function is its entry in the catalogue.
	Function string
	Args     []string
	Cores    []int
	PID      int
}

// NFs returns the live NFs by service ID, whatever the agent believes.
func (a *Agent) NFs() (nfs []NF) {
	a.machine.locked(func() {
		for _, p := range a.machine.processes {
			if p.nf.ServiceID != 0 {
				nfs = append(nfs, p.nf)
			}
		}
	})
	slices.SortFunc(nfs, func(a, b NF) int { return cmp.Compare(a.ServiceID, b.ServiceID) })
	return nfs
}

// Table returns the steering table that is loaded.
func (a *Agent) Table() (table steering.Table) {
	a.machine.locked(func() { table = a.machine.table })
	return table
}

// Starts counts the NFs that were ever started.
func (a *Agent) Starts() (starts int) {
	a.machine.locked(func() { starts = a.machine.starts })
	return starts
}

// FailFunction makes every NF of a catalogue entry that starts from now on write a line and exit.
func (a *Agent) FailFunction(run, lastLine string) {
	a.machine.locked(func() { a.machine.failing[run] = lastLine })
}

// MendFunction undoes FailFunction, so that the entry's NFs start normally again.
func (a *Agent) MendFunction(run string) { a.machine.locked(func() { delete(a.machine.failing, run) }) }

// KillNF ends an NF as SIGKILL would.
func (a *Agent) KillNF(serviceID int) {
	a.withProcess(nfName(serviceID), func(p *fakeProcess) { a.machine.exit(p, killedHow) })
}

// KillDaemon ends "steering" or "manager" as SIGKILL would.
func (a *Agent) KillDaemon(name string) {
	a.withProcess(name, func(p *fakeProcess) { a.machine.exit(p, killedHow) })
}

// FreezeNF makes an NF stop making progress and ignore SIGTERM.
func (a *Agent) FreezeNF(serviceID int) {
	a.withProcess(nfName(serviceID), func(p *fakeProcess) {
		p.frozen = true
		a.machine.revision++
	})
}

// SetUsage says what each NF uses. By default all use 1% of a core and 8 MiB. The function must not call the Agent.
func (a *Agent) SetUsage(usage func(NF) api.Usage) {
	a.machine.locked(func() { a.machine.usage = usage })
}

// Packets are an NF's counters since it started, and the packets that wait in it.
type Packets struct{ Received, Dropped, Queued uint64 }

// SetPackets says what the platform sees of each NF. The function must not call the Agent.
func (a *Agent) SetPackets(packets func(NF) Packets) {
	a.machine.locked(func() { a.machine.packets = packets })
}

// SetProblems says what the agent's checks find.
func (a *Agent) SetProblems(problems ...api.Problem) {
	a.machine.locked(func() { a.machine.problems = problems })
}

// SetDiskFull makes storing a desired state fail, or work again.
func (a *Agent) SetDiskFull(full bool) { a.machine.locked(func() { a.machine.diskFull = full }) }

func (a *Agent) withProcess(name string, do func(*fakeProcess)) {
	a.t.Helper()
	found := false
	a.machine.locked(func() {
		for _, p := range a.machine.processes {
			if p.name == name {
				found = true
				do(p)
			}
		}
	})
	if !found {
		a.t.Errorf("no process %s runs", name)
	}
}
