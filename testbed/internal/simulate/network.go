package simulate

import (
	"context"
	"fmt"
	"slices"

	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// A layer is the uplinks of the servers, of the access switches or of the aggregation switches.
type layer struct {
	Speed rate    `mapstructure:"speed"`
	Cost  float64 `mapstructure:"cost"`
}

func (l layer) to(above string) spec.Uplink {
	return spec.Uplink{To: above, Speed: float64(l.Speed), Cost: l.Cost}
}

// wire gives a workload its switches, its links and its frame size. The core is the root.
func (s scenario) wire(d *spec.Deployment) {
	listed := map[string]bool{}
	list := func(name string, uplink spec.Uplink) {
		if !listed[name] {
			listed[name], d.Network.Switches = true, append(d.Network.Switches, spec.Switch{Name: name, Uplink: uplink})
		}
	}
	for i := range d.Servers {
		access, aggregation := s.switchesAbove(i)
		upper := fmt.Sprintf("agg%d", aggregation+1)
		lower := fmt.Sprintf("%s.acc%d", upper, access+1)
		list(upper, s.Network.Aggregation.to(""))
		list(lower, s.Network.Access.to(upper))
		d.Servers[i].Uplink = s.Network.Server.to(lower)
	}
	for i := range d.Flows {
		d.Flows[i].FrameSize = s.Network.FrameSize
	}
}

// inThePapersModel returns a problem as the paper states it: with no links, and with nothing known of where packets go.
func inThePapersModel(p *placement.Problem) *placement.Problem {
	bare := *p
	bare.Network, bare.Flows = nil, slices.Clone(p.Flows)
	for f := range bare.Flows {
		bare.Flows[f].Traffic = nil
	}
	return &bare
}

// withNetwork holds the schemes of the network's figure. OPT with d·R is left out, since its capacities are not the real ones.
var withNetwork = slices.DeleteFunc(slices.Clone(schemes), func(s scheme) bool { return s.enlarged || s.live })

// withoutNetwork holds the same schemes, when they plan in the paper's model and are then charged for the links.
var withoutNetwork = func() (blind []scheme) {
	for _, s := range withNetwork {
		blind = append(blind, s.withoutNetwork())
	}
	return blind
}()

func (s scheme) withoutNetwork() scheme {
	s.name, s.label, s.muted = s.name+"-without-network", s.label+", blind to the links", true
	return s
}

// runNetwork places one workload by each scheme twice, and judges both plans on the real links.
func runNetwork(ctx context.Context, s scenario) ([]outcome, error) {
	wired := spec.NewModel(s.deployment()).Problem()
	blind := trial{scenario: s, problem: inThePapersModel(wired), actual: wired}
	without, err := blind.measureAll(ctx, withoutNetwork)
	if err != nil {
		return nil, err
	}
	aware := trial{scenario: s, problem: wired, actual: wired}
	with, err := aware.measureAll(ctx, withNetwork)
	return append(without, with...), err
}

// assessLinks adds what the links cost, and how full the fullest is.
func (o *outcome) assessLinks(p *placement.Problem, evaluation placement.Evaluation) {
	o.LinkCost = evaluation.LinkCost
	for node, load := range evaluation.LinkLoads {
		o.LinkLoad = max(o.LinkLoad, max(load.Up, load.Down)/p.Network.Uplinks[node].Gbps)
	}
}

var linkLoadMetric = metric{column: "peak_link_load", label: "fullest link (× its speed)", value: func(s sample) float64 { return s.ifPlaced(s.LinkLoad) }}

func (r *results) networkSheet() sheet {
	aboveAuto := metric{column: "above_auto_percent", label: "cost with links, above auto's (%)",
		value: func(s sample) float64 { return s.ifPlaced(100 * (s.Cost/s.of(auto).cost() - 1)) }}
	linkCost := metric{column: "link_cost", value: func(s sample) float64 { return s.ifPlaced(s.LinkCost) }}
	s := sheet{table: r.table([]study{byNetwork}, schemesOf(byNetwork), planCostMetric, linkLoadMetric, refusedMetric, linkCost, switchesMetric, aboveAuto)}
	for _, f := range []family{
		{"Offline", []scheme{offline.withoutNetwork(), offline, auto.withoutNetwork(), auto}},
		{"Online", []scheme{online.withoutNetwork(), online, priced.withoutNetwork(), priced}},
	} {
		s.panels = append(s.panels, r.panels(byNetwork, f, aboveAuto, linkLoadMetric, refusedMetric)...)
	}
	return s
}

func (r *results) networkNotes() []string {
	return []string{
		r.meansNote(),
		fmt.Sprintf("%d servers. Plans that were made blind to the links are charged for them all the same. The other schemes are in the table.",
			r.Network.AccessSwitches*r.Topology.ServersPerSwitch),
	}
}

func (s *Settings) checkNetwork(network section) {
	within(network, "access_switches", 1, maxServers, s.Network.AccessSwitches)
	sweep(network, "flows", 1, maxVNFs, s.Network.Flows)
	within(network, "frame_size", 64, 9216, s.Network.FrameSize)
	for i, l := range []layer{s.Network.Server, s.Network.Access, s.Network.Aggregation} {
		in := network.in([]string{"server", "access", "aggregation"}[i])
		within(in, "speed", 1e6, 1e15, l.Speed)
		within(in, "cost", 0, 1e9, l.Cost)
	}
}

// withoutRefused returns a problem in which a flow that has no servers sends nothing, not even to its ingress.
func withoutRefused(p *placement.Problem, assignment []int) *placement.Problem {
	admitted := *p
	admitted.Flows = slices.Clone(p.Flows)
	for f, flow := range p.Flows {
		if assignment[flow.First] == placement.Unplaced {
			admitted.Flows[f].Traffic = nil
		}
	}
	return &admitted
}
