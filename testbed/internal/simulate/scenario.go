package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/spec"
)

const (
	mixEqual, mixGoogle = "equal", "google"
	// cpu is a share of a processor. Unlike spec.Cores it need not be whole.
	cpu = "cpu"
	// maxExponent keeps prices finite.
	maxExponent = 2
)

// The random streams of a run. Each point of a run draws from the same ones, so
// its functions are the same and differences between points are not noise.
const (
	functionStream = iota
	flowStream
	churnStream
	streams
)

// A scenario is everything that fixes one workload.
type scenario struct {
	*Settings
	run int
	// switches counts those of the access layer, and size the flows.
	switches, size int
	chain          span[int]
	priceExponent  float64
	// epochs is how many follow the first, under churn.
	epochs int
	// wired gives the switches links, which the paper's model lacks.
	wired bool
}

func (s scenario) servers() int { return s.switches * s.Topology.ServersPerSwitch }

func (s scenario) checkSize() error {
	if s.servers() > maxServers {
		return fmt.Errorf("a scenario has %d servers, and the limit is %d", s.servers(), maxServers)
	}
	if vnfs := (s.size + s.epochs*s.replacedEachEpoch()) * s.chain.To; vnfs > maxVNFs {
		return fmt.Errorf("a scenario has up to %d VNFs, and the limit is %d", vnfs, maxVNFs)
	}
	return nil
}

func (s scenario) random(stream int) *rand.Rand {
	return rand.New(rand.NewPCG(s.Seed, uint64(s.run*streams+stream)))
}

// deployment draws the workload.
func (s scenario) deployment() *spec.Deployment {
	d := &spec.Deployment{Servers: s.buildServers()}
	d.Functions = s.drawFunctions(d.Servers)
	rng, popularity := s.random(flowStream), slices.Repeat([]float64{1}, len(d.Functions))
	for range s.size {
		d.Flows = append(d.Flows, s.drawFlow(rng, d, popularity))
	}
	if s.wired {
		s.wire(d)
	}
	return d
}

func typeName(index int) string { return fmt.Sprintf("type%d", index+1) }

// buildServers deals the types out along the access switches, each time the one that is furthest behind its share.
func (s scenario) buildServers() []spec.Server {
	types := s.Servers.Types
	shares, dealt := slices.Repeat([]float64{1}, len(types)), make([]float64, len(types))
	var capacities []spec.Amounts
	for t, kind := range types {
		if s.Servers.Mix == mixGoogle {
			shares[t] = float64(kind.Machines)
		}
		capacities = append(capacities, spec.Amounts{cpu: kind.CPU * s.Servers.CPU, spec.Memory: math.Round(kind.Memory * float64(s.Servers.Memory))})
	}
	servers := make([]spec.Server, s.servers())
	for i := range servers {
		next := 0
		for t := range types {
			if shares[t]/(dealt[t]+0.5) > shares[next]/(dealt[next]+0.5) {
				next = t
			}
		}
		dealt[next]++
		access, aggregation := s.switchesAbove(i)
		servers[i] = spec.Server{
			Name: fmt.Sprintf("agg%d.acc%d.s%d", aggregation+1, access+1, i%s.Topology.ServersPerSwitch+1),
			Type: typeName(next), Price: math.Pow(types[next].CPU*types[next].Memory, s.priceExponent), Capacity: capacities[next],
		}
	}
	return servers
}

func (s scenario) switchesAbove(server int) (access, aggregation int) {
	access = server / s.Topology.ServersPerSwitch
	return access, access / s.Topology.AccessPerAggregation
}

// switchesBetween counts the switches that a packet passes from one server to another.
func (s scenario) switchesBetween(from, to int) int {
	fromAccess, fromAggregation := s.switchesAbove(from)
	toAccess, toAggregation := s.switchesAbove(to)
	switch {
	case from == to:
		return 0
	case fromAccess == toAccess:
		return 1
	case fromAggregation == toAggregation:
		return 3
	default:
		return 5 // up to the core and down again
	}
}

func (r span[T]) draw(rng *rand.Rand) float64 {
	return float64(r.From) + rng.Float64()*float64(r.To-r.From)
}

// rounded keeps an exported file readable.
func rounded(value float64) float64 { return math.Round(value*1e4) / 1e4 }

func (s scenario) drawFunctions(servers []spec.Server) []spec.Function {
	rng := s.random(functionStream)
	variation := span[float64]{1 - s.Functions.TypeVariation, 1 + s.Functions.TypeVariation}
	present := map[string]bool{}
	for _, server := range servers {
		present[server.Type] = true
	}
	var functions []spec.Function
	for _, w := range s.Functions.Weights {
		for n := range w.Count {
			name, cost := fmt.Sprintf("%s-%d", w.Name, n+1), rounded(w.Cost.draw(rng))
			function := spec.Function{Name: name, Run: name, Profile: spec.Profile{Needs: spec.Needs{Cost: &cost}}}
			idle, perGbps, memory := w.CPU.draw(rng), w.CPUPerGbps.draw(rng), w.Memory.draw(rng)
			for t := range s.Servers.Types {
				slowness, bulk := variation.draw(rng), variation.draw(rng)
				if present[typeName(t)] {
					function.ByType = append(function.ByType, spec.TypeNeeds{Type: typeName(t), Needs: spec.Needs{
						Demand:        spec.Amounts{cpu: rounded(idle * slowness), spec.Memory: math.Round(memory*bulk/1024) * 1024},
						DemandPerGbps: spec.Amounts{cpu: rounded(perGbps * slowness)},
					}})
				}
			}
			functions = append(functions, function)
		}
	}
	return functions
}

// drawFlow returns a deployment's next flow, with functions in proportion to their popularity.
func (s scenario) drawFlow(rng *rand.Rand, d *spec.Deployment, popularity []float64) spec.Flow {
	bits := min(float64(s.Flows.LargestRate), float64(s.Flows.MedianRate)*math.Exp(s.Flows.RateSigma*rng.NormFloat64()))
	flow := spec.Flow{
		Name: fmt.Sprintf("f%d", len(d.Flows)+1), Rate: math.Ceil(bits/1e6) * 1e6,
		Ingress: []string{d.Servers[int(rng.Float64()*float64(len(d.Servers)))].Name},
		Chain:   make([]spec.Step, s.chain.From+rng.IntN(s.chain.To-s.chain.From+1)),
	}
	total := floats.Sum(popularity)
	for position := range flow.Chain {
		f, mark := 0, rng.Float64()*total
		for ; f < len(popularity)-1 && mark >= popularity[f]; f++ {
			mark -= popularity[f]
		}
		flow.Chain[position].Function = d.Functions[f].Name
	}
	return flow
}
