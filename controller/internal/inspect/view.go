// Package inspect looks into live chains: it traces a packet, captures a hop, and says which flow takes what.
//
// A View decides, and does no I/O. An Inspector makes the calls to the agents that a View asks for.
package inspect

import (
	"maps"
	"slices"

	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// View is the chains that carry packets at one moment. It outlives changes to the state.
type View struct {
	chains  map[string]*state.Chain
	servers map[string]*state.Server
	listed  []string
}

// NewView takes a view of a state. A flow that is changing has the form that its ingress has switched to.
func NewView(current *state.State) *View {
	v := &View{chains: map[string]*state.Chain{}, servers: maps.Clone(current.Servers), listed: current.Listed()}
	for name, flow := range current.Flows {
		chain, stage := current.Next(flow)
		if !stage.Switched() {
			chain = flow.Live
		}
		if chain != nil {
			v.chains[name] = chain
		}
	}
	return v
}

func invalidf(format string, args ...any) error {
	return service.Errorf(service.CodeInvalid, format, args...)
}

// course is a chain as the packets of one direction pass it.
type course struct {
	*state.Chain
	reply bool
}

func (v *View) course(flow string, reply bool) (course, error) {
	chain := v.chains[flow]
	switch {
	case chain == nil:
		return course{}, report.NoSuchFlow(flow, slices.Collect(maps.Keys(v.chains)))
	case reply && !chain.Flow.Symmetric:
		return course{}, invalidf("flow %s is not symmetric, so it has no replies", flow)
	}
	return course{chain, reply}, nil
}

func (c course) entrances() []string {
	if c.reply {
		return c.ReplyIngress
	}
	return c.Entrances()
}

// egress is empty where packets leave at their last VNF.
func (c course) egress() string {
	if c.reply {
		return c.ReplyEgress
	}
	return c.Flow.Egress.Server
}

// step is what takes a packet from one position to the next.
func (c course) step() int {
	if c.reply {
		return -1
	}
	return 1
}

// ends returns the positions of the first and the last VNF that a packet passes.
func (c course) ends() (first, last int) {
	if c.reply {
		return len(c.Flow.Chain) - 1, 0
	}
	return 0, len(c.Flow.Chain) - 1
}

func (c course) has(position int) bool { return position >= 0 && position < len(c.Flow.Chain) }

// leadsTo returns the position that a hop's packets visit next, or nil if that is the exit or the hop is not this course's.
func (c course) leadsTo(hop steering.Hop) *int {
	position, _ := c.ends()
	if previous, index := c.Find(hop.Position - 1); previous != nil {
		position, _ = c.Flow.Locate(index)
		position += c.step()
	} else if hop.Position != 0 {
		return nil
	}
	if hop.Path != c.Path || !c.has(position) {
		return nil
	}
	return &position
}

// up leaves out the servers that are down, unless all are.
func (v *View) up(servers []string) []string {
	live := slices.DeleteFunc(slices.Clone(servers), func(name string) bool { return v.servers[name].Down() })
	if len(live) == 0 {
		return servers
	}
	return live
}

func serversOf(vnfs []state.VNF) (servers []string) {
	for _, vnf := range vnfs {
		if vnf.Server != "" && !slices.Contains(servers, vnf.Server) {
			servers = append(servers, vnf.Server)
		}
	}
	return servers
}

// tap returns the hop that a capture asks for, and the servers that take it.
func (v *View) tap(r service.CaptureRequest) (hop steering.Hop, servers []string, err error) {
	c, err := v.course(r.Flow, r.Reply)
	if err != nil {
		return hop, nil, err
	}
	before := r.Position - c.step()
	if r.Exit {
		_, before = c.ends()
	} else if !c.has(r.Position) {
		return hop, nil, service.Errorf(service.CodeNotFound, "flow %s has no position %d: its VNFs are at 0 to %d, and %[1]s/exit is what leaves it",
			r.Flow, r.Position, len(c.Flow.Chain)-1)
	}
	hop = steering.Hop{Path: c.Path, Reply: r.Reply}
	var feeding []state.VNF
	if c.has(before) {
		feeding = c.Replicas(before)
	}
	switch {
	case r.From != nil && (*r.From < 0 || *r.From >= len(feeding)):
		return hop, nil, invalidf("these packets come from no replica %d: the step before has %d, counted from 0", *r.From, len(feeding))
	case r.From != nil:
		feeding = feeding[*r.From:][:1]
	case len(feeding) > 1:
		return hop, nil, invalidf("these packets come from the %d replicas of %s/%d, and a server captures those of one at a time: choose with --from, from 0 to %d",
			len(feeding), r.Flow, before, len(feeding)-1)
	}
	if len(feeding) > 0 {
		hop.Position = feeding[0].ID + 1
	}
	switch {
	case !r.Exit:
		servers = serversOf(c.Replicas(r.Position))
	case c.egress() != "":
		servers = []string{c.egress()}
	default:
		servers = serversOf(feeding)
	}
	if len(servers) == 0 {
		return hop, nil, service.Errorf(service.CodeNotFound, "that VNF of flow %s has no server: run apply", r.Flow)
	}
	return hop, v.up(servers), nil
}
