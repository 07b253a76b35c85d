package report

import (
	"cmp"
	"slices"

	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// stop is the servers that share a flow's packets evenly at one place on its way.
type stop struct {
	servers []int
	// vnfs means that each has a VNF there, which hands its packets back to steering.
	vnfs bool
}

// steeredRates returns the packets a second that each server's steering must pass, by the flows' rates and frame
// sizes. A packet passes it once on reaching the server, and once more after each VNF there.
func steeredRates(p *placement.Problem, assignment []int) []float64 {
	rates := make([]float64, len(p.Servers))
	var way []stop
	for _, flow := range p.Flows {
		traffic, servers := flow.Traffic, assignment[flow.First:flow.First+flow.Length]
		if traffic.Gbps == 0 {
			continue
		}
		way = append(way[:0], stop{servers: traffic.Ingresses})
		for position := 0; len(servers) > 0; position++ {
			count := 1
			if traffic.Replicas != nil {
				count = traffic.Replicas[position]
			}
			way, servers = append(way, stop{servers[:count], true}), servers[count:]
		}
		way = append(way, stop{servers: traffic.Egresses})
		pps := bits(traffic.Gbps) / 8 / float64(cmp.Or(traffic.FrameSize, spec.DefaultFrameSize))
		if addPasses(rates, way, pps); traffic.Symmetric {
			slices.Reverse(way)
			addPasses(rates, way, pps)
		}
	}
	return rates
}

func addPasses(rates []float64, way []stop, pps float64) {
	var previous []int
	for i, next := range way {
		if i == 0 && len(next.servers) == 0 {
			next.servers = way[1].servers[:1]
		}
		for _, server := range next.servers {
			passes := 1.0
			for _, from := range previous {
				if from == server {
					passes -= 1 / float64(len(previous))
				}
			}
			if next.vnfs {
				passes++
			}
			if server != placement.Unplaced {
				rates[server] += pps * passes / float64(len(next.servers))
			}
		}
		previous = next.servers
	}
}
