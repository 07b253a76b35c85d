package agenttest

import (
	"context"
	"slices"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/supervisor"
	"mvdp/nfvm/steering"
)

// Clock is the virtual time of a simulation, which calls one function at a time.
type Clock interface {
	Now() time.Time
	// AfterFunc has do called once d or more has passed, and never before it has itself returned.
	AfterFunc(d time.Duration, do func())
}

// Simulated is the real supervisor on a fake machine, with no goroutine and no socket. It
// acts only within its methods and its Clock's calls, so the same calls give the same run.
//
// Its machine is less forgiving than that of Start. Processes take time to start and to exit,
// a full disk refuses every write, and the steering table outlasts a reboot.
// Its methods take the place of Client, and need a living agent.
type Simulated struct {
	*Agent
	current *stepper
	hung    bool
	// held is what the agent would have done while it was hung.
	held []func()
}

// Simulate returns a running agent. Nothing listens on its address, which is also its data address.
func Simulate(t testing.TB, options Options, address string, clock Clock) *Simulated {
	s := &Simulated{Agent: newAgent(t, options, address)}
	s.machine.clock, s.begin = clock, s.start
	s.Restart()
	return s
}

func (s *Simulated) start() (err error) {
	ctx, kill := context.WithCancel(context.Background())
	agent := &stepper{Simulated: s, ctx: ctx}
	config := s.supervisorConfig(s.machine.newSession(kill))
	config.Scheduler = agent
	if agent.supervisor, err = supervisor.New(config); err == nil {
		s.current, s.hung, s.held = agent, false, nil
		agent.stepAfter(0)
	}
	return err
}

// SetDesired is the agent's route of that name. If the agent is killed meanwhile, the answer means nothing.
func (s *Simulated) SetDesired(desired api.Desired) (api.Status, error) {
	defer s.current.stepAfter(0)
	return s.current.supervisor.SetDesired(desired)
}

// Status calls answer once the server has settled, a process has failed or wait has passed, unless the agent dies first.
func (s *Simulated) Status(wait time.Duration, answer func(api.Status)) {
	agent := s.current
	if status := agent.supervisor.Status(); wait <= 0 || supervisor.Concluded(status) {
		answer(status)
		return
	}
	agent.waiting = append(agent.waiting, &answer)
	agent.after(wait, func() {
		if at := slices.Index(agent.waiting, &answer); at >= 0 {
			agent.waiting = slices.Delete(agent.waiting, at, at+1)
			answer(agent.supervisor.Status())
		}
	})
}

// Inventory is the agent's route of that name.
func (s *Simulated) Inventory() api.Inventory { return s.inventory }

// Checks is the agent's route of that name.
func (s *Simulated) Checks() []api.Problem {
	return slices.Concat(s.machine.checks(s.current.ctx), s.current.supervisor.Problems())
}

// Hang stops the agent as SIGSTOP would, until Resume or Restart. Its processes go on. The caller holds back its requests.
func (s *Simulated) Hang() { s.hung = true }

// Resume ends a Hang.
func (s *Simulated) Resume() {
	for _, do := range s.held {
		s.machine.clock.AfterFunc(0, do)
	}
	s.hung, s.held = false, nil
}

// PowerOff ends the agent and every process, until Restart.
func (s *Simulated) PowerOff() {
	s.Kill()
	s.machine.locked(s.machine.reboot)
}

// Forwarding returns the NF that would handle a packet for a service ID now, if any would.
// For steering.ServiceID it reports whether all of the platform's daemons work.
func (s *Simulated) Forwarding(serviceID int) (nf NF, works bool) {
	found := 0
	for _, p := range s.machine.processes {
		isDaemon := p.nf.ServiceID == 0
		if (p.nf.ServiceID == serviceID || isDaemon && serviceID == steering.ServiceID) && p.ready && !p.exiting && !p.frozen {
			nf = p.nf
			found++
		}
	}
	if serviceID == steering.ServiceID {
		return NF{}, found == len(s.machine.description.Daemons)
	}
	return nf, found > 0
}

// Revision rises whenever Table, NFs or Forwarding may have changed.
func (s *Simulated) Revision() int { return s.machine.revision }

// stepper is one start of a simulated agent. It is the supervisor's Scheduler, and takes the place of its Run.
type stepper struct {
	*Simulated
	supervisor *supervisor.Supervisor
	// ctx ends when the agent is killed.
	ctx context.Context
	// timers counts the steps that were planned. Only the latest is taken.
	timers int
	// woken means that the latest is due at once.
	woken   bool
	waiting []*func(api.Status)
}

func (a *stepper) Now() time.Time { return a.machine.clock.Now() }

func (a *stepper) Go(job func()) {
	a.after(0, func() {
		job()
		a.stepAfter(0)
	})
}

func (a *stepper) Watch(awaited supervisor.Handle, job func()) {
	if p := awaited.(*handle).process; p.how == "" {
		p.onExit = func() { a.Go(job) }
	} else {
		a.Go(job)
	}
}

// after does something if the agent still lives by then, and once it is not hung.
func (a *stepper) after(d time.Duration, do func()) {
	a.machine.clock.AfterFunc(d, func() {
		switch {
		case a.ctx.Err() != nil:
		case a.hung:
			a.held = append(a.held, func() { a.after(0, do) })
		default:
			do()
		}
	})
}

func (a *stepper) stepAfter(pause time.Duration) {
	if a.woken {
		return
	}
	a.timers++
	a.woken = pause == 0
	timer := a.timers
	a.after(pause, func() {
		if timer == a.timers {
			a.step()
		}
	})
}

func (a *stepper) step() {
	a.woken = false
	pause, _ := a.supervisor.Step(a.ctx)
	a.stepAfter(pause)
	if status := a.supervisor.Status(); a.ctx.Err() == nil && supervisor.Concluded(status) {
		waiting := a.waiting
		a.waiting = nil
		for _, answer := range waiting {
			(*answer)(status)
		}
	}
}
