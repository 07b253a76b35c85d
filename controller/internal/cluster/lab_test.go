package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/internal/store"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// memoryStore is a store whose writer can be killed.
type memoryStore struct {
	mutex   sync.Mutex
	entries map[string][]byte
	writes  int
	// written counts the bytes of the last write.
	written int
	// intercept, if set, decides whether a write is stored, and what it returns.
	intercept func() (stored bool, err error)
}

func (m *memoryStore) Read(_ context.Context, prefixes ...string) (map[string][]byte, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	entries := maps.Clone(m.entries)
	maps.DeleteFunc(entries, func(key string, _ []byte) bool { return !store.HasAnyPrefix(key, prefixes) })
	return entries, nil
}

func (m *memoryStore) Write(_ context.Context, changes store.Changes) (err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.intercept != nil {
		var stored bool
		if stored, err = m.intercept(); !stored {
			return err
		}
	}
	m.writes, m.written = m.writes+1, 0
	for key, value := range changes {
		m.written += len(key) + len(value)
		if m.entries[key] = value; value == nil {
			delete(m.entries, key)
		}
	}
	return err
}

func (m *memoryStore) setIntercept(intercept func() (bool, error)) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.intercept = intercept
}

func (m *memoryStore) copy() *memoryStore {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return &memoryStore{entries: maps.Clone(m.entries)}
}

func (*memoryStore) Term() uint64 { return 0 }
func (*memoryStore) Close() error { return nil }

// lab is some agents s1, s2, ..., each dearer than the one before, and a controller.
type lab struct {
	testing.TB
	*Controller
	agents []*agenttest.Agent
	stored *memoryStore
	// capacity and functions go into every file.
	capacity, functions string
	beats               atomic.Int64
}

func newLab(t testing.TB, servers int, options agenttest.Options) *lab {
	l := &lab{
		TB: t, stored: &memoryStore{entries: map[string][]byte{}}, capacity: "cores: 4, memory: 1GiB",
		functions: "[{name: forward, demand: {cores: 1, memory: 64MiB}}, {name: monitor, demand: {cores: 1, memory: 64MiB}}]",
	}
	for range servers {
		l.agents = append(l.agents, agenttest.Start(t, options))
	}
	l.reopen()
	return l
}

// open returns another controller. Its patience is for a machine under load.
func (l *lab) open(from store.Store) *Controller {
	l.Helper()
	c, err := Open(l.Context(), from, Settings{Patience: time.Minute})
	if err != nil {
		l.Fatal(err)
	}
	l.Cleanup(c.Close)
	return c
}

// reopen replaces the controller by one that knows only what was stored.
func (l *lab) reopen() {
	if l.Controller != nil {
		l.Close()
	}
	l.Controller = l.open(l.stored)
}

// file has a flow for each of some entries such as "web: forward, monitor".
func (l *lab) file(flows ...string) *spec.Deployment {
	l.Helper()
	var text strings.Builder
	text.WriteString("servers:\n")
	for i, agent := range l.agents {
		fmt.Fprintf(&text, "- {name: s%d, agent: %q, price: %d, capacity: {%s}}\n", i+1, agent.Address(), i+1, l.capacity)
	}
	fmt.Fprintf(&text, "functions: %s\nflows: [", l.functions)
	for _, flow := range flows {
		name, chain, _ := strings.Cut(flow, ":")
		fmt.Fprintf(&text, "{name: %s, chain: [%s]}, ", name, chain)
	}
	d, err := spec.Parse("lab.yaml", []byte(text.String()+"]"))
	if err != nil {
		l.Fatal(err)
	}
	return d
}

func (l *lab) tryApply(d *spec.Deployment) (*service.Plan, error) {
	return l.Apply(l.Context(), service.ApplyRequest{Deployment: d})
}

// apply also checks that the agents end up running exactly the plan.
func (l *lab) apply(d *spec.Deployment) *service.Plan {
	l.Helper()
	return l.mustRun(l.tryApply(d))
}

func (l *lab) mustRun(planned *service.Plan, err error) *service.Plan {
	l.Helper()
	if err == nil {
		err = l.runsExactly(planned)
	}
	if err != nil {
		l.Fatal(err)
	}
	return planned
}

func (l *lab) runsExactly(planned *service.Plan) error {
	var want, got []string
	for _, vnf := range planned.VNFs {
		want = append(want, fmt.Sprint(vnf.Server, " ", vnf.Flow, "/", vnf.ID, " ", vnf.ServiceID, " ", vnf.CoreList))
	}
	for i, agent := range l.agents {
		for _, nf := range agent.NFs() {
			got = append(got, fmt.Sprint("s", i+1, " ", nf.Flow, "/", nf.Position, " ", nf.ServiceID, " ", api.FormatCoreList(nf.Cores)))
		}
	}
	if slices.Sort(want); !slices.Equal(slices.Sorted(slices.Values(got)), want) {
		return fmt.Errorf("the agents run %q, and the plan has %q", got, want)
	}
	return l.forwards()
}

// forwards follows each flow through the tables that are loaded and the NFs that live, whatever the agents believe.
func (l *lab) forwards() error {
	current := l.snapshot()
	byName, byData := map[string]*agenttest.Agent{}, map[string]*agenttest.Agent{}
	for name, server := range current.Servers {
		if i := slices.IndexFunc(l.agents, func(a *agenttest.Agent) bool { return a.Address() == server.Agent }); i >= 0 {
			byName[name], byData[server.Inventory.Platform.DataAddress] = l.agents[i], l.agents[i]
		}
	}
	for name, flow := range current.Flows {
		if chain := flow.Live; chain != nil && len(flow.Pending) == 0 {
			if passed, err := follow(byName[chain.Ingress[0]], byData, name, chain.Flow.Packets()); err != nil || !slices.EqualFunc(passed, chain.VNFs, func(id int, vnf state.VNF) bool { return id == vnf.ID }) {
				return fmt.Errorf("flow %s passes the VNFs %v of %v: %w", name, passed, chain.VNFs, err)
			}
		}
	}
	return nil
}

func follow(at *agenttest.Agent, byData map[string]*agenttest.Agent, flow string, match steering.Match) (passed []int, err error) {
	classifiers := at.Table().Classifiers
	i := slices.IndexFunc(classifiers, func(c steering.Classifier) bool { return c.Match == match })
	if i < 0 {
		return nil, errors.New("no classifier")
	}
	hop := steering.Hop{Path: classifiers[i].Path}
	for range 4 * steering.MaxChain {
		routes := at.Table().Routes
		r := slices.IndexFunc(routes, func(r steering.Route) bool { return r.Hop == hop })
		switch {
		case r < 0:
			return passed, errors.New("no route")
		case routes[r].Exit != nil:
			return passed, nil
		case routes[r].Remote != "":
			if at = byData[routes[r].Remote]; at == nil {
				return passed, errors.New("a route to nowhere")
			}
		default:
			nfs, services := at.NFs(), at.Table().Services
			n := slices.IndexFunc(nfs, func(nf agenttest.NF) bool { return nf.ServiceID == routes[r].Local && nf.Flow == flow })
			s := slices.IndexFunc(services, func(s steering.Service) bool { return s.ID == routes[r].Local })
			if n < 0 || s < 0 {
				return passed, errors.New("no NF")
			}
			passed, hop.Position = append(passed, nfs[n].Position), services[s].Position+1
		}
	}
	return passed, errors.New("a loop")
}

func (l *lab) starts() (total int) {
	for _, agent := range l.agents {
		total += agent.Starts()
	}
	return total
}

// processes lists every live NF, with its PID.
func (l *lab) processes() string {
	var all [][]agenttest.NF
	for _, agent := range l.agents {
		all = append(all, agent.NFs())
	}
	return fmt.Sprint(all)
}

func (l *lab) eventsOf(kind string) []service.Event {
	l.Helper()
	events, err := l.Events(l.Context(), service.EventsRequest{})
	if err != nil {
		l.Fatal(err)
	}
	return slices.DeleteFunc(events.Events, func(event service.Event) bool { return event.Kind != kind })
}

func (l *lab) add(name, chain string) (*service.FlowChange, error) {
	return l.AddFlow(l.Context(), arrival(name, chain))
}

func arrival(name, chain string) service.AddFlowRequest {
	return service.AddFlowRequest{Name: name, Flow: fmt.Appendf(nil, `{"name": %q, "chain": ["%s"]}`, name, strings.ReplaceAll(chain, ", ", `", "`))}
}

// run keeps the loop going until the test ends.
func (l *lab) run(loop Loop) {
	var group sync.WaitGroup
	group.Go(func() {
		if err := l.Run(l.Context(), loop, func() { l.beats.Add(1) }); err != nil {
			l.Error(err)
		}
	})
	l.Cleanup(group.Wait)
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got %v, want an error with %q", err, part)
		}
	}
}

// snapshot returns a copy of the controller's state.
func (l *lab) snapshot() *state.State {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.reconciler.Records().State.Clone()
}

func inParallel[Item, Result any](items []Item, do func(Item) Result) []Result {
	results := make([]Result, len(items))
	var group sync.WaitGroup
	for i, item := range items {
		group.Go(func() { results[i] = do(item) })
	}
	group.Wait()
	return results
}
