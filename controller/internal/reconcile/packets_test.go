package reconcile

import (
	"fmt"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/observe"
	"mvdp/controller/internal/service"
	"mvdp/nfvm/steering"
)

// probing gives every agent a steering process that probes its neighbours.
func (w *world) probing() *world {
	for _, agent := range w.agents {
		agent.capabilities = []string{api.CapFunctionArgs, api.CapIPv4Match, steering.CapProbes}
	}
	return w
}

func (w *world) serverAt(dataAddress string) string {
	for name, agent := range w.agents {
		if agent.dataAddress == dataAddress {
			return name
		}
	}
	return ""
}

func (w *world) passes(from, to string) bool {
	return !w.agents[from].off && !w.agents[to].off && !w.cut[[2]string{min(from, to), max(from, to)}]
}

func (w *world) neighboursOf(agent *fakeAgent) (neighbours []steering.Neighbour) {
	for _, address := range agent.desired.Steering.Neighbours() {
		if peer := w.serverAt(address); peer != "" && slices.Contains(agent.capabilities, steering.CapProbes) {
			neighbours = append(neighbours, steering.Neighbour{Address: address, Reachable: w.passes(w.serverAt(agent.dataAddress), peer)})
		}
	}
	return neighbours
}

// kill ends a whole server.
func (a *fakeAgent) kill() { a.hung, a.off = true, true }

// send follows a packet of a flow through the tables that the agents hold, silent ones included. It returns why it does not come out.
func (w *world) send(flow, server string) error { return w.sendFrom(0, flow, server) }

// sendFrom is send for the connection with a source port, which decides between replicas.
func (w *world) sendFrom(port uint16, flow, server string) error {
	match := steering.DefaultMatch(flow)
	classifiers := w.agents[server].desired.Steering.Classifiers
	i := slices.IndexFunc(classifiers, func(c steering.Classifier) bool { return c.Match == match })
	if i < 0 || w.agents[server].off {
		return fmt.Errorf("%s does not let it in", server)
	}
	hop := steering.Hop{Path: classifiers[i].Path}
	packet := steering.Packet{Protocol: steering.UDP, Source: match.Source.Addr(), Destination: match.Destination.Addr(), SourcePort: port}
	for range steering.MaxChain {
		agent := w.agents[server]
		switch route, found := agent.desired.Steering.RouteFor(hop, packet); {
		case !found:
			return fmt.Errorf("%s has no route for %+v", server, hop)
		case route.Exit != nil:
			return nil
		case route.Remote != "" && !w.passes(server, w.serverAt(route.Remote)):
			return fmt.Errorf("it is lost between %s and %s", server, w.serverAt(route.Remote))
		case route.Remote != "":
			server = w.serverAt(route.Remote)
		default:
			vnf := agent.desired.VNFs[slices.IndexFunc(agent.desired.VNFs, func(vnf api.VNF) bool { return vnf.ServiceID == route.Local })]
			if vnf.Flow != flow {
				w.Fatalf("a packet of %s enters %+v", flow, vnf)
			}
			if agent.states[flow] != "" {
				return fmt.Errorf("its VNF on %s does not run", server)
			}
			hop.Position = vnf.Position + 1
		}
	}
	return fmt.Errorf("it goes round in a loop at %s", server)
}

// forwards sends a packet where the stored state has the flow enter.
func (w *world) forwards(flow string) bool {
	stored := w.disk.State.Flows[flow]
	return stored != nil && stored.Live != nil && w.send(flow, stored.Live.Ingress[0]) == nil
}

// losslessFor fails the test if, at any step within some time, a packet that enters at a server would not come out.
func (w *world) losslessFor(d time.Duration, flow, server string) {
	w.Helper()
	end := w.clock.Add(d)
	w.runUntil(func() bool {
		if err := w.send(flow, server); err != nil {
			w.Fatalf("a packet of %s is lost: %v, after %v", flow, err, w.events)
		}
		return !w.clock.Before(end) || len(w.queue) == 0
	})
}

func (w *world) answer(command Command) any {
	w.Helper()
	w.do(command)
	return w.replies[w.lastCommand].Value
}

func (w *world) serverStatus(name string) service.ServerStatus {
	w.Helper()
	servers := w.answer(Status{}).(*service.Status).Servers
	return servers[slices.IndexFunc(servers, func(server service.ServerStatus) bool { return server.Name == name })]
}

// askNobody gives the answers for a status that is of the records alone.
func askNobody(w *world) []observe.Answer[api.Status] {
	return slices.Repeat([]observe.Answer[api.Status]{{Err: ErrTimeout}}, len(w.agents))
}
