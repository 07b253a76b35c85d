package placement

import (
	"math"
	"math/rand/v2"
)

const gibibyte = 1 << 30

// sampleFunction is a network function whose CPU grows with the rate of its flow.
type sampleFunction struct {
	cost, cpu, cpuPerGbps, memory, gpu float64
}

// addSampleFlows appends flows through random functions, and returns what they need of each resource in all.
func addSampleFlows(p *Problem, random *rand.Rand, functions []sampleFunction, flows, shortest, longest int, spread bool) []float64 {
	needed := make([]float64, len(p.Resources))
	for range flows {
		length := shortest + random.IntN(longest-shortest+1)
		gbps := min(5000, max(1, math.Round(math.Exp(5.5+0.9*random.NormFloat64())))) / 1000
		p.Flows = append(p.Flows, Flow{First: len(p.VNFs), Length: length, Spread: spread})
		for _, at := range random.Perm(len(functions))[:length] {
			f := functions[at]
			demand := []float64{f.cpu + f.cpuPerGbps*gbps, f.memory, f.gpu}[:len(p.Resources)]
			p.VNFs, p.Kinds = append(p.VNFs, len(p.Kinds)), append(p.Kinds, Kind{Cost: []float64{f.cost}, Demand: demand})
			for k, amount := range demand {
				needed[k] += amount
			}
		}
	}
	return needed
}

// sampleCloud has small VNFs on the paper's eight types of server, whose CPUs they fill to the given load.
func sampleCloud(seed uint64, flows int, load float64, spread bool) *Problem {
	random := rand.New(rand.NewPCG(seed, 10))
	functions := make([]sampleFunction, 12)
	for f := range functions {
		functions[f] = sampleFunction{
			cost: float64(5 + random.IntN(36)), cpu: 0.05 + 0.35*random.Float64(),
			cpuPerGbps: 0.1 + 1.1*random.Float64(), memory: float64(int(1) << (27 + random.IntN(5))),
		}
	}
	p := &Problem{Resources: []string{"cpu", "memory"}}
	needed := addSampleFlows(p, random, functions, flows, 6, 10, spread)
	for _, size := range [][2]float64{{0.5, 0.5}, {0.5, 0.25}, {0.5, 0.75}, {1, 1}, {0.25, 0.25}, {0.5, 0.12}, {0.5, 0.03}, {0.5, 0.97}} {
		for range int(math.Ceil(needed[0] / load / (4.25 * 64))) {
			p.Servers = append(p.Servers, Server{Price: size[0] * size[1], Capacity: []float64{64 * size[0], 256 * gibibyte * size[1]}})
		}
	}
	return p
}

// roughCluster describes servers of many shapes, most without a GPU, that each hold only a handful of VNFs.
type roughCluster struct {
	flows, shapes            int
	load                     float64
	wholeCores, ties, spread bool
}

func (c roughCluster) draw(seed uint64) *Problem {
	random := rand.New(rand.NewPCG(seed, 11))
	p := &Problem{Resources: []string{"cpu", "memory", "gpu"}}
	needed := addSampleFlows(p, random, c.drawFunctions(random), c.flows, 2, 6, c.spread)
	shapes, offered := make([]Server, c.shapes), make([]float64, 3)
	for s := range shapes {
		cores := float64(4 * (4 + random.IntN(13)))
		shapes[s] = Server{Price: math.Pow(cores/32, 0.9) * (0.7 + 0.6*random.Float64()), Capacity: []float64{cores, cores * gibibyte * float64(int(2)<<random.IntN(3)), 0}}
		if s%4 == 0 {
			shapes[s].Capacity[2] = cores / 4
		}
		if c.ties {
			shapes[s].Price = math.Ceil(shapes[s].Price)
		}
		for k := range offered {
			offered[k] += shapes[s].Capacity[k]
		}
	}
	for _, shape := range shapes {
		for range int(math.Ceil(max(needed[0]/offered[0], needed[1]/offered[1], 1.3*needed[2]/offered[2]) / c.load)) {
			p.Servers = append(p.Servers, shape)
		}
	}
	return p
}

func (c roughCluster) drawFunctions(random *rand.Rand) []sampleFunction {
	functions := make([]sampleFunction, 24)
	for at := range functions {
		f := sampleFunction{cost: float64(5 + random.IntN(36)), cpu: 2 + 8*random.Float64(), cpuPerGbps: 1 + 2*random.Float64(), memory: float64(4+random.IntN(40)) * gibibyte}
		if at%6 == 0 {
			f.gpu = 1
		}
		if c.wholeCores {
			f.cpu, f.cpuPerGbps = math.Round(f.cpu), 0
		}
		switch {
		case c.ties && at%8 == 1:
			f.cost = 0
		case c.ties && at%8 == 2:
			f.cpu, f.cpuPerGbps, f.memory = 0, 0, 0
		}
		functions[at] = f
	}
	return functions
}

// sampleMatrix has no two servers or VNFs alike, and its cheap pairs are the heavy ones.
func sampleMatrix(seed uint64, vnfs, servers, d int) *Problem {
	random := rand.New(rand.NewPCG(seed, 12))
	p := &Problem{Resources: make([]string, d)}
	for i := range servers {
		p.Servers = append(p.Servers, Server{Type: i, Price: 1, Capacity: make([]float64, d)})
	}
	for j := range vnfs {
		kind := Kind{Cost: make([]float64, servers), Demand: make([]float64, servers*d)}
		for i := range servers {
			kind.Cost[i] = float64(10100 + random.IntN(2001))
			for k := range d {
				amount := float64(1 + random.IntN(100))
				kind.Demand[i*d+k], kind.Cost[i] = amount, kind.Cost[i]-100*amount/float64(d)
				p.Servers[i].Capacity[k] += 0.8 * amount / float64(servers)
			}
		}
		p.VNFs, p.Kinds = append(p.VNFs, j), append(p.Kinds, kind)
	}
	return p
}

// madeUnlike changes each server's price and capacities by up to a share, so that no two can be pooled.
func madeUnlike(p *Problem, share float64) *Problem {
	random := rand.New(rand.NewPCG(1, 13))
	vary := func(value float64) float64 { return value * (1 + share*(2*random.Float64()-1)) }
	for i, s := range p.Servers {
		p.Servers[i] = Server{Price: vary(s.Price), Capacity: append([]float64{vary(s.Capacity[0]), vary(s.Capacity[1])}, s.Capacity[2:]...)}
	}
	return p
}
