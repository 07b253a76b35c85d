package supervisor

import (
	"context"
	"fmt"
	"os"
	"slices"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/nfvm/steering"
)

// Member is a process that runs, or should.
type Member struct {
	Name string
	// VNF is nil for a daemon.
	VNF *api.VNF
	// ID is zero while there is no process.
	ID  process.ID
	Log string
}

// Status returns what runs.
func (s *Supervisor) Status() api.Status { return s.latest.Load().status }

// Await returns the status once the server has settled, a process has failed, or ctx has ended.
func (s *Supervisor) Await(ctx context.Context) api.Status {
	for {
		latest := s.latest.Load()
		if Concluded(latest.status) {
			return latest.status
		}
		select {
		case <-latest.replaced:
		case <-ctx.Done():
			return s.Status()
		}
	}
}

// Desired returns the stored desired state.
func (s *Supervisor) Desired() api.Desired { return s.latest.Load().desired }

// Members returns the daemons, the desired VNFs and then the leaving ones.
func (s *Supervisor) Members() []Member { return s.latest.Load().members }

// Problems returns what supervision has found wrong with the server.
func (s *Supervisor) Problems() []api.Problem {
	problems := slices.Clone(s.latest.Load().problems)
	if s.Desired().Owner == "" {
		// The file is read afresh, so that moving it away clears the problem.
		if _, damage := s.config.Store.LoadDesired(); damage != nil {
			problems = append(problems, DamageProblem(damage))
		}
	}
	return problems
}

// VNFLog returns the last lines of a VNF, or of the steering process, which is the last daemon.
// Given an offset, it returns the lines from there on.
func (s *Supervisor) VNFLog(serviceID, lines int, after *int64) (api.Log, error) {
	if daemons := s.description.Daemons; serviceID == steering.ServiceID && len(daemons) > 0 {
		return s.DaemonLog(daemons[len(daemons)-1].Name, lines, after)
	}
	return s.log(fmt.Sprintf("service %d", serviceID), lines, after, func(m Member) bool { return m.VNF != nil && m.VNF.ServiceID == serviceID })
}

// DaemonLog is VNFLog for a platform process.
func (s *Supervisor) DaemonLog(name string, lines int, after *int64) (api.Log, error) {
	return s.log(fmt.Sprintf("daemon %.100q", name), lines, after, func(m Member) bool { return m.VNF == nil && m.Name == name })
}

func (s *Supervisor) log(wanted string, lines int, after *int64, is func(Member) bool) (api.Log, error) {
	members := s.Members()
	at := slices.IndexFunc(members, is)
	if at < 0 {
		return api.Log{}, &api.Error{Code: api.CodeNotFound, Message: "this server has no " + wanted}
	}
	return s.config.Runner.ReadLog(members[at].Log, lines, after)
}

// publish is called with mu held.
func (s *Supervisor) publish() *report {
	next := &report{
		status: s.model.status(s.scheduler.Now()), desired: api.Desired{VNFs: []api.VNF{}},
		members: s.model.members(), problems: s.model.problems(s.description.DataAddress), replaced: make(chan struct{}),
	}
	next.status.AgentPID, next.status.StartID = os.Getpid(), s.config.StartID
	if s.model.desired != nil {
		next.desired = s.model.desired.Desired
	}
	if last := s.latest.Swap(next); last != nil {
		close(last.replaced)
	}
	return next
}

func (m *model) members() []Member {
	members := make([]Member, 0, len(m.daemons)+len(m.vnfs))
	for s := range m.slots() {
		member := Member{Name: s.spec.Name, VNF: s.vnf, Log: s.spec.Log}
		if i := s.current; i != nil && i.live() {
			member.ID, member.Log = i.ID, i.Log
		}
		members = append(members, member)
	}
	for _, i := range m.instances {
		if i.slot == nil && i.live() {
			members = append(members, Member{Name: i.Name, VNF: i.VNF, ID: i.ID, Log: i.Log})
		}
	}
	return members
}

func (m *model) problems(dataAddress string) []api.Problem {
	var problems []api.Problem
	for s := range m.slots() {
		i := s.current
		if i == nil || !i.live() {
			continue
		}
		if s.repins > 0 {
			problems = append(problems, api.Problem{
				Code:    "affinity-changed",
				Message: fmt.Sprintf("%s was found off CPUs %s, and pinned again (times: %d)", s, api.FormatCoreList(i.CPUs), s.repins),
				Fix:     "find what changes its affinity: the NF itself, taskset, tuned, numad or a change of cpuset",
			})
		}
		if m.outdated(s) && !m.idle() {
			problems = append(problems, outdatedProblem(s, dataAddress))
		}
	}
	return problems
}
