package workload

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"mvdp/controller/placement"
)

// wiring adds up what flows put on the links. It follows the documented model, and shares no code with the controller's.
type wiring struct {
	uplinks []placement.Uplink
	cost    float64
	loads   map[placement.Link]float64
}

// checkFlows returns what an assignment's flows pay for links, or the first rule of spread, latency or speed that they break.
func checkFlows(p *placement.Problem, assignment []int) (float64, error) {
	w := &wiring{loads: map[placement.Link]float64{}}
	if p.Network != nil {
		w.uplinks = p.Network.Uplinks
	}
	for f, flow := range p.Flows {
		traffic := cmp.Or(flow.Traffic, &placement.Traffic{})
		positions := byPosition(assignment[flow.First:][:flow.Length], traffic)
		if flow.Spread && !isSpread(positions, flow.Domains) {
			return 0, fmt.Errorf("flow %d is not spread", f)
		}
		if latency := w.send(traffic, positions); traffic.MaxLatency > 0 && latency > traffic.MaxLatency {
			return 0, fmt.Errorf("flow %d takes %v, and may take %v", f, latency, traffic.MaxLatency)
		}
	}
	for link, gbps := range w.loads {
		if speed := w.uplinks[link.Node].Gbps; speed > 0 && gbps > speed*(1+tolerance) {
			return 0, fmt.Errorf("link %+v carries %g of its %g Gbps", link, gbps, speed)
		}
	}
	return w.cost, nil
}

// byPosition cuts a flow's servers into those of each position's replicas.
func byPosition(servers []int, t *placement.Traffic) (positions [][]int) {
	for len(servers) > 0 {
		count := 1
		if t != nil && len(t.Replicas) > 0 {
			count = t.Replicas[len(positions)]
		}
		positions, servers = append(positions, servers[:count]), servers[count:]
	}
	return positions
}

func isSpread(positions [][]int, domains *placement.Domains) bool {
	holder := map[int]int{}
	for position, servers := range positions {
		for _, domain := range servers {
			if domains != nil {
				domain = domains.Of[domain]
			}
			if other, taken := holder[domain]; taken && other != position {
				return false
			}
			holder[domain] = position
		}
	}
	return true
}

// send loads the links with a flow, and returns the latency of its slowest way.
func (w *wiring) send(t *placement.Traffic, positions [][]int) time.Duration {
	if len(positions) == 0 || w.uplinks == nil {
		return t.Processing
	}
	root, entries := []int{placement.Root}, t.Ingresses
	if len(entries) == 0 {
		entries = positions[0][:1]
	}
	stages := slices.Concat([][]int{root, entries}, positions, [][]int{t.Egresses, root})
	stages = slices.DeleteFunc(stages, func(stage []int) bool { return len(stage) == 0 })
	reached := []time.Duration{0}
	for at, targets := range stages[1:] {
		next := make([]time.Duration, len(targets))
		for a, source := range stages[at] {
			for b, target := range targets {
				next[b] = max(next[b], reached[a]+w.cross(t, source, target, t.Gbps/float64(len(stages[at])*len(targets))))
			}
		}
		reached = next
	}
	return reached[0] + t.Processing
}

// cross sends some Gbps of a flow from one node to another, and returns how long that takes.
func (w *wiring) cross(t *placement.Traffic, source, target int, gbps float64) (latency time.Duration) {
	size := cmp.Or(t.FrameSize, 1518)
	onWire := size + 20
	if source != placement.Root && target != placement.Root {
		onWire += t.CarriageBytes
	}
	rising, falling := w.ancestry(source), w.ancestry(target)
	for _, node := range slices.Concat(rising, falling) {
		down := slices.Contains(falling, node)
		if down && slices.Contains(rising, node) {
			continue
		}
		directions := []bool{down}
		if t.Symmetric {
			directions = append(directions, !down)
		}
		for _, direction := range directions {
			w.loads[placement.Link{Node: node, Down: direction}] += gbps * float64(onWire) / float64(size)
			w.cost += gbps * w.uplinks[node].Cost
		}
		latency += w.uplinks[node].Latency
	}
	return latency
}

func (w *wiring) ancestry(node int) (nodes []int) {
	for ; node != placement.Root; node = w.uplinks[node].To {
		nodes = append(nodes, node)
	}
	return nodes
}
