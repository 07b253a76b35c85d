package plan_test

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// tester is what testing.T and rapid.T have in common.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func parse(t tester, text string) *spec.Deployment {
	t.Helper()
	d, err := spec.Parse("test.yaml", []byte(text))
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return d
}

// machine returns a host with one thread to a core, whose first four are reserved.
func machine(name string, cpus int) *api.Inventory {
	inventory := &api.Inventory{MemoryBytes: 1 << 40, Platform: api.Platform{DataAddress: "data-" + name}}
	for id := range cpus {
		inventory.CPUs = append(inventory.CPUs, api.CPU{ID: id, Core: id, Allowed: true, Reserved: id < 4})
	}
	for _, run := range []string{"a", "b", "c"} {
		inventory.Platform.Catalogue = append(inventory.Platform.Catalogue, api.Entry{Name: run})
	}
	return inventory
}

func machinesFor(d *spec.Deployment) map[string]*api.Inventory {
	inventories := map[string]*api.Inventory{}
	for _, server := range d.Servers {
		inventories[server.Name] = machine(server.Name, 4+int(server.Capacity[spec.Cores]))
	}
	return inventories
}

func mustMake(t tester, s *state.State, request plan.Request) *plan.Plan {
	t.Helper()
	p, err := plan.Make(context.Background(), s, request)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return p
}

// deploy takes a state through a whole file, and returns the plan's report and its events.
func deploy(t tester, s *state.State, text string) (*service.Plan, []service.Event) {
	t.Helper()
	d := parse(t, text)
	p := mustMake(t, s, plan.Request{Deployment: d, Inventories: machinesFor(d), Compare: true})
	shown := report.Plan(p, false)
	update, _ := p.Begin("apply")
	var events []service.Event
	for s.Apply(update); len(s.Changes) > 0; s.Apply(update) {
		update, events = rollout.Advance(s, state.MainChange, nil), append(events, report.WaveEvents(s, state.MainChange)...)
	}
	return shown, events
}

// network is what each server has been told.
type network map[string]api.Desired

func networkOf(s *state.State) network {
	n := network{}
	for name := range s.Servers {
		n[name] = rollout.Desired(s, name)
	}
	return n
}

// visit is a packet's passage through a VNF.
type visit struct {
	server string
	api.VNF
}

// connections returns packets of a chain's flow that differ in their source port.
func connections(chain *state.Chain, count int) []steering.Packet {
	packets := slices.Repeat([]steering.Packet{chain.Flow.Packets().Sample()}, count)
	for i := range packets {
		packets[i].SourcePort += uint16(i)
	}
	return packets
}

// trace follows a packet as the steering processes would. It fails if the packet is
// dropped, or if a server sends on a packet that another sent to it, other than to a replica.
func (n network) trace(server string, packet steering.Packet) (visits []visit, exit string, err error) {
	classifier, found := n[server].Steering.Classify(packet)
	if !found {
		return nil, "", fmt.Errorf("%s does not classify it", server)
	}
	return n.follow(server, classifier.Hop(), packet)
}

// follow is trace for a packet that is already at a hop.
func (n network) follow(server string, hop steering.Hop, packet steering.Packet) (visits []visit, exit string, err error) {
	for passed := []string{}; ; {
		desired := n[server]
		route, routed := desired.Steering.RouteFor(hop, packet)
		chosen := slices.ContainsFunc(desired.Steering.Routes, func(r steering.Route) bool { return r.Hop == hop && r.Replica != route.Replica })
		switch {
		case !routed:
			return nil, "", fmt.Errorf("%s has no route for %+v", server, hop)
		case route.Exit != nil:
			return visits, server, nil
		case route.Remote != "" && (len(passed) > 0 && !chosen || len(passed) > len(n)):
			return nil, "", fmt.Errorf("%s was sent %+v, and sends it on", server, hop)
		case route.Remote != "":
			server, passed = strings.TrimPrefix(route.Remote, "data-"), append(passed, server)
		default:
			v := slices.IndexFunc(desired.VNFs, func(v api.VNF) bool { return v.ServiceID == route.Local })
			s := slices.IndexFunc(desired.Steering.Services, func(s steering.Service) bool { return s.ID == route.Local })
			if v < 0 || s < 0 || len(visits) > steering.MaxChain {
				return nil, "", fmt.Errorf("%s hands %+v to service %d, which is missing or in a loop", server, hop, route.Local)
			}
			visits, passed = append(visits, visit{server, desired.VNFs[v]}), nil
			hop = desired.Steering.Services[s].After(hop.Reply)
		}
	}
}

func (n network) runs(v visit) bool {
	return slices.ContainsFunc(n[v.server].VNFs, func(other api.VNF) bool {
		other.Function = v.Function
		return state.Alike(other, v.VNF)
	})
}
