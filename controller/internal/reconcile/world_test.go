package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/records"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// world drives a Reconciler with no I/O: its clock is virtual, its store and its
// agents are values, and how long each piece of work takes is drawn from a seed.
type world struct {
	*testing.T
	*Reconciler
	random *rand.Rand
	clock  time.Time
	// agents has the servers s1, s2, ..., each dearer than the one before, by name.
	agents map[string]*fakeAgent
	// disk is what has been saved, unless saveErr refused it.
	disk    *records.Records
	events  []service.Event
	saveErr error
	// searchTime is added to the next Compute.
	searchTime time.Duration
	// cut holds the pairs of servers between which no packet passes, the lesser name first.
	cut map[[2]string]bool
	// announcedBreak means that a plan has had a VNF stop before its successor starts.
	announcedBreak bool

	queue       []*delivery
	lastCommand uint64
	replies     map[uint64]Reply
	// transcript has a line for each save and call.
	transcript []string
}

// delivery is work that will be done at a certain time.
type delivery struct {
	at   time.Time
	work Work
	// err, if set, takes the place of doing it.
	err error
}

// fakeAgent runs at once whatever it is told.
type fakeAgent struct {
	desired              api.Desired
	startID, dataAddress string
	capabilities         []string
	hung, diskFull       bool
	// off means that no packet passes the server, and fault is what it reports of itself.
	off   bool
	fault string
	// states holds the state of the VNFs of each flow whose VNFs do not run.
	states map[string]api.State
}

func newWorld(t *testing.T, servers int, seed uint64) *world {
	w := &world{
		T: t, random: rand.New(rand.NewPCG(seed, 0)), clock: time.Unix(1e9, 0), agents: map[string]*fakeAgent{},
		disk: &records.Records{State: state.New()}, replies: map[uint64]Reply{}, cut: map[[2]string]bool{},
	}
	for n := range servers {
		w.agents[fmt.Sprint("s", n+1)] = &fakeAgent{startID: "first", dataAddress: fmt.Sprintf("192.0.2.%d:4790", n+1)}
	}
	w.restart()
	t.Cleanup(w.kill)
	return w
}

// kill ends every operation, and lets nothing that they still ask for take effect.
func (w *world) kill() {
	if w.Reconciler == nil {
		return
	}
	killed := errors.New("killed")
	for id := range w.commands {
		w.Step(w.clock, Cancel{id, killed})
	}
	for len(w.pending) > 0 {
		for id := range w.pending {
			w.Step(w.clock, Done{ID: id, Err: killed})
		}
	}
	w.queue = nil
}

// restart replaces the reconciler by one that knows only what was saved.
func (w *world) restart() {
	w.kill()
	loaded := *w.disk
	loaded.State = w.disk.State.Clone()
	w.Reconciler = New(w.clock, &loaded, Config{NewOwner: "owner", Patience: 10 * time.Second})
}

func (w *world) step(input Input) {
	out := w.Step(w.clock, input)
	for _, work := range out.Work {
		d := &delivery{at: w.clock.Add(time.Duration(1+w.random.IntN(20)) * time.Millisecond), work: work}
		if sleep, is := work.Action.(Sleep); is {
			d.at = w.clock.Add(time.Duration(sleep))
		} else if call, is := work.Action.(Call); is && w.agentAt(call.Address).hung {
			d.at, d.err = w.clock.Add(call.Timeout), ErrTimeout
		}
		if _, is := work.Action.(Compute); is {
			d.at, w.searchTime = d.at.Add(w.searchTime), 0
		}
		w.queue = append(w.queue, d)
	}
	for _, abort := range out.Aborts {
		d := w.queue[slices.IndexFunc(w.queue, func(d *delivery) bool { return d.work.ID == abort.ID })]
		d.at, d.err = w.clock, abort.Cause
	}
	for _, reply := range out.Replies {
		w.replies[reply.ID] = reply
	}
}

func (w *world) agentAt(address string) *fakeAgent {
	name, _, _ := strings.Cut(address, ".")
	return w.agents[name]
}

// runUntil does work in the order of time until a condition holds, and returns how long that took.
func (w *world) runUntil(reached func() bool) time.Duration {
	w.Helper()
	start := w.clock
	for !reached() {
		if len(w.queue) == 0 || w.clock.Sub(start) > time.Hour {
			w.Fatalf("stuck after %v, with the events %v", w.clock.Sub(start), w.events)
		}
		slices.SortStableFunc(w.queue, func(a, b *delivery) int { return a.at.Compare(b.at) })
		d := w.queue[0]
		w.queue, w.clock = w.queue[1:], d.at
		done := Done{ID: d.work.ID, Err: d.err}
		if d.err == nil {
			done.Value, done.Err = w.perform(d.work.Action)
		}
		w.step(done)
	}
	return w.clock.Sub(start)
}

func (w *world) runFor(d time.Duration) {
	w.Helper()
	end := w.clock.Add(d)
	w.runUntil(func() bool { return !w.clock.Before(end) })
}

func (w *world) perform(action Action) (any, error) {
	switch action := action.(type) {
	case Compute:
		return nil, Contain(w.config.Logger, func() error { return action(context.Background()) })
	case Save:
		if w.saveErr != nil {
			return nil, w.saveErr
		}
		w.disk.Apply(action.Transaction)
		w.events = append(w.events, action.Events...)
		w.transcript = append(w.transcript, fmt.Sprintf("save %d: %v", action.Header.Generation, cmp.Or(w.disk.State.Changing(), "done")))
	case Call:
		line := fmt.Sprint(action.Method, " ", action.Address)
		if desired := action.Desired; desired != nil {
			line = fmt.Sprintf("tell %s %d: %d VNFs", desired.Server, desired.Generation, len(desired.VNFs))
			if desired.Generation > w.disk.Header.Generation {
				w.Errorf("%s, which is not stored", line)
			}
		}
		w.transcript = append(w.transcript, line)
		answer, err := w.agentAt(action.Address).answer(action)
		if status, is := answer.(api.Status); is {
			status.Neighbours = w.neighboursOf(w.agentAt(action.Address))
			return status, err
		}
		return answer, err
	}
	return nil, nil
}

func (a *fakeAgent) answer(call Call) (any, error) {
	switch call.Method {
	case GetChecks:
		return []api.Problem{}, nil
	case GetInventory:
		inventory := api.Inventory{MemoryBytes: 1 << 30, Platform: api.Platform{DataAddress: a.dataAddress, Catalogue: []api.Entry{{Name: "forward"}}}}
		for id := range 4 {
			inventory.CPUs = append(inventory.CPUs, api.CPU{ID: id, Core: id, Allowed: true})
		}
		return inventory, nil
	case SetDesired:
		if a.diskFull {
			return nil, &api.Error{Code: api.CodeStorage, Message: "no space left"}
		}
		a.desired = *call.Desired
	}
	status := api.Status{Version: a.desired.Version, Server: a.desired.Server, AgentPID: 1, StartID: a.startID, Capabilities: a.capabilities, Steered: true, Fault: a.fault}
	for _, vnf := range a.desired.VNFs {
		status.VNFs = append(status.VNFs, api.VNFStatus{VNF: vnf, Process: api.Process{State: cmp.Or(a.states[vnf.Flow], api.Running)}})
	}
	return status, nil
}

func (w *world) submit(command Command) uint64 {
	w.lastCommand++
	w.step(Submit{w.lastCommand, command})
	return w.lastCommand
}

func (w *world) await(id uint64) error {
	w.Helper()
	w.runUntil(func() bool { _, replied := w.replies[id]; return replied })
	return w.replies[id].Err
}

func (w *world) do(command Command) {
	w.Helper()
	if err := w.await(w.submit(command)); err != nil {
		w.Fatal(err)
	}
}

// underLock is a command that does some work while holding the write lock.
type underLock func(*operation) error

func (work underLock) run(o *operation) (any, error) {
	return locked(o, func() (any, error) { return nil, work(o) })
}

const grace = 15 * time.Second

func (w *world) watch() {
	w.submit(Watch{Grace: grace, Interval: time.Second})
	w.runFor(2 * time.Second)
}

// file has four cores on each server, and flows such as "{name: x, chain: [forward]}".
func (w *world) file(flows ...string) Apply {
	w.Helper()
	text := "functions: [{name: forward, demand: {cores: 1}}, {name: tuned, run: forward, args: [-v], demand: {cores: 1}}]\nservers:\n"
	for n := 1; n <= len(w.agents); n++ {
		text += fmt.Sprintf("- {name: s%d, agent: s%[1]d.example, price: %[1]d, capacity: {cores: 4}}\n", n)
	}
	d, err := spec.Parse("world.yaml", []byte(text+"flows: ["+strings.Join(flows, ", ")+"]"))
	if err != nil {
		w.Fatal(err)
	}
	return Apply{Request: plan.Request{Deployment: d}}
}

func arrival(name, chain string) AddFlow {
	return AddFlow{Flow: service.AddFlowRequest{Flow: fmt.Appendf(nil, "{\"name\": %q, \"chain\": [\"%s\"]}", name, strings.ReplaceAll(chain, " ", `", "`))}.Parse}
}

// runs lists the flows of the VNFs that an agent was last told.
func (w *world) runs(server string) string {
	var flows []string
	for _, vnf := range w.agents[server].desired.VNFs {
		flows = append(flows, vnf.Flow)
	}
	slices.Sort(flows)
	return cmp.Or(strings.Join(flows, " "), "nothing")
}

func (w *world) count(kind string) (n int) {
	for _, event := range w.events {
		if event.Kind == kind {
			n++
		}
	}
	return n
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want an error with %q", err, part)
	}
}
