package workload

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"mvdp/controller/placement"
)

// Machines is a deployment like a real fleet's: no two servers alike, many resources that are all 85% used, four prices,
// demands with a long tail, and chains of up to 8 that are spread.
type Machines struct{ Servers, VNFs, Resources int }

// Write draws the deployment and writes it to a folder. The capacities follow from a plan that it draws first, so one exists.
func (w Machines) Write(dir string, seed uint64) (*Input, error) {
	const load = 0.85
	random, p := rand.New(rand.NewPCG(seed, 4)), newProblem(w.Resources)
	for range w.Servers {
		p.Servers = append(p.Servers, placement.Server{Price: []float64{1, 1.25, 1.5, 2}[random.IntN(4)], Capacity: make([]float64, w.Resources)})
	}
	for len(p.VNFs) < w.VNFs {
		var chain []placement.Kind
		for _, home := range random.Perm(w.Servers)[:min(1+random.IntN(8), w.Servers, w.VNFs-len(p.VNFs))] {
			size, kind := math.Exp(1.2*random.NormFloat64()), placement.Kind{Demand: make([]float64, w.Resources)}
			for k := range kind.Demand {
				kind.Demand[k] = math.Ceil(1000 * size * math.Exp(0.8*random.NormFloat64()))
				p.Servers[home].Capacity[k] += math.Ceil(kind.Demand[k] / load)
			}
			kind.Cost = []float64{between(random, 5*size, 15*size)}
			chain = append(chain, kind)
		}
		addFlow(p, true, chain...)
	}
	return writeDeployment(dir, fmt.Sprintf("machines-%dx%d", w.VNFs, w.Resources), p)
}

// Packing is a vector packing: alike servers, exactly as few as can hold the VNFs.
type Packing struct {
	Servers, Resources int
	// Largest is the most that a VNF takes of a resource, of which a server has 1,000.
	Largest int
}

// Write draws the packing and writes it to a folder. It fills each server with VNFs for as long as drawing finds one
// that fits, and then tops up one resource. The total of that resource proves that no server can be spared.
func (w Packing) Write(dir string, seed uint64) (*Input, error) {
	const capacity, draws = 1000, 12
	random, p := rand.New(rand.NewPCG(seed, 5)), newProblem(w.Resources)
	var kinds []placement.Kind
	for range w.Servers {
		p.Servers = append(p.Servers, placement.Server{Price: 1, Capacity: slices.Repeat([]float64{capacity}, w.Resources)})
		room := slices.Repeat([]float64{capacity}, w.Resources)
		for misses := 0; misses < draws; {
			demand, left := make([]float64, w.Resources), slices.Clone(room)
			for k := range demand {
				demand[k] = float64(1 + random.IntN(w.Largest))
				left[k] -= demand[k]
			}
			if slices.Min(left) < 0 {
				misses++
				continue
			}
			room, kinds = left, append(kinds, placement.Kind{Cost: []float64{1}, Demand: demand})
		}
		kinds[len(kinds)-1].Demand[0] += max(0, room[0]-float64((capacity-1)/w.Servers))
	}
	for _, at := range random.Perm(len(kinds)) {
		addFlow(p, false, kinds[at])
	}
	return writeDeployment(dir, fmt.Sprintf("packing-%dx%d-%d", w.Servers, w.Resources, w.Largest), p)
}

// Tiny is a deployment of a few servers and functions, with whole and fractional demands, server types, spread and
// restrictions. Its capacities are so tight that some have no plan.
type Tiny struct{ Number int }

// Write draws the deployment and writes it to a folder.
func (w Tiny) Write(dir string, seed uint64) (*Input, error) {
	const types, d = 2, 4
	random, p := rand.New(rand.NewPCG(seed, uint64(6+w.Number))), newProblem(d)
	servers, functions, total := 3+random.IntN(4), make([]placement.Kind, 3+random.IntN(4)), make([]float64, d)
	for f := range functions {
		for range types {
			functions[f].Cost = append(functions[f].Cost, float64(random.IntN(41)))
			functions[f].Demand = append(functions[f].Demand, float64(random.IntN(4)), float64(random.IntN(24)), between(random, 0, 3), between(random, 0, 1))
		}
	}
	for range 6 + random.IntN(9) {
		chain := make([]placement.Kind, 1+random.IntN(min(4, servers-1)))
		for at := range chain {
			if chain[at] = functions[random.IntN(len(functions))]; random.IntN(10) == 0 {
				chain[at].Allowed = &placement.ServerSet{}
				for _, server := range random.Perm(servers)[1:] {
					chain[at].Allowed.Add(server)
				}
			}
			for k, amount := range chain[at].Demand {
				total[k%d] += amount / types
			}
		}
		addFlow(p, random.IntN(2) == 0, chain...)
	}
	for i, ease := 0, between(random, 1, 1.4); i < servers; i++ {
		server := placement.Server{Type: i % types, Price: []float64{0.75, 1, 1.3, 3.7}[random.IntN(4)]}
		for _, amount := range total {
			server.Capacity = append(server.Capacity, math.Ceil(amount/float64(servers)*ease*between(random, 0.75, 1.3)))
		}
		p.Servers = append(p.Servers, server)
	}
	return writeDeployment(dir, fmt.Sprint("tiny-", w.Number), p)
}

// Instances is the flows of a long trace, of one VNF each, like a cloud's virtual machines: so large that a few fill a server,
// and now and then one that needs the largest server whole. The servers hold Present of them at three quarters of their CPU.
type Instances struct {
	Flows, Present int
	// ByCore makes costs proportional to cores, which leaves prices nothing to gain.
	ByCore bool
}

// Write draws the deployment and writes it to a folder.
func (w Instances) Write(dir string, seed uint64) (*Input, error) {
	random, p := rand.New(rand.NewPCG(seed, 7)), newProblem(2)
	functions, cores := make([]placement.Kind, 75), 0.0
	for f := range functions {
		size := []float64{2, 4, 8, 8, 16, 16, 24, 32, 48, 64}[random.IntN(10)]
		if f == 0 {
			size = 128
		}
		if functions[f] = (placement.Kind{Cost: []float64{size}, Demand: []float64{size, size * float64(int(2)<<random.IntN(3))}}); !w.ByCore {
			functions[f].Cost[0] = between(random, 2*math.Sqrt(size), 8*math.Sqrt(size))
		}
		cores += size / float64(len(functions)) * float64(w.Present)
	}
	for range w.Flows {
		addFlow(p, false, functions[random.IntN(len(functions))])
	}
	for offered := 0.0; offered < cores/0.75; {
		for _, s := range [][3]float64{{1, 64, 256}, {1.15, 64, 512}, {1.3, 96, 384}, {1.7, 128, 1024}} {
			p.Servers, offered = append(p.Servers, placement.Server{Price: s[0], Capacity: s[1:]}), offered+s[1]
		}
	}
	return writeDeployment(dir, map[bool]string{false: "instances", true: "instances-by-core"}[w.ByCore], p)
}

func newProblem(resources int) *placement.Problem {
	p := &placement.Problem{}
	for k := range resources {
		p.Resources = append(p.Resources, fmt.Sprint("r", k))
	}
	return p
}

func addFlow(p *placement.Problem, spread bool, chain ...placement.Kind) {
	p.Flows = append(p.Flows, placement.Flow{First: len(p.VNFs), Length: len(chain), Spread: spread})
	for _, kind := range chain {
		p.VNFs, p.Kinds = append(p.VNFs, len(p.Kinds)), append(p.Kinds, kind)
	}
}

// writeDeployment states a problem as a deployment file, with a function for each kind.
func writeDeployment(dir, name string, p *placement.Problem) (*Input, error) {
	in := &Input{Name: name, Path: filepath.Join(dir, name+".json"), Problem: p}
	named := func(row []float64) object {
		amounts := object{}
		for k, resource := range p.Resources {
			amounts[resource] = row[k]
		}
		return amounts
	}
	var servers, functions, flows []object
	for i, s := range p.Servers {
		in.Servers = append(in.Servers, fmt.Sprint("s", i))
		servers = append(servers, object{"name": in.Servers[i], "type": fmt.Sprint("t", s.Type), "price": s.Price, "capacity": named(s.Capacity)})
	}
	for n, kind := range p.Kinds {
		function, others := object{"name": functionName(n), "cost": kind.Cost[0], "demand": named(kind.Demand)}, []object{}
		for t := 1; t < len(kind.Cost); t++ {
			others = append(others, object{"type": fmt.Sprint("t", t), "cost": kind.Cost[t], "demand": named(kind.Demand[t*len(p.Resources):])})
		}
		if function["by_type"] = others; kind.Allowed != nil {
			function["only"] = slices.DeleteFunc(slices.Clone(in.Servers), func(name string) bool { return !kind.Allowed.Has(slices.Index(in.Servers, name)) })
		}
		functions = append(functions, function)
	}
	for f, flow := range p.Flows {
		var chain []string
		for _, kind := range p.VNFs[flow.First:][:flow.Length] {
			chain = append(chain, functionName(kind))
		}
		in.Flows = append(in.Flows, fmt.Sprint("f", f))
		flows = append(flows, object{"name": in.Flows[f], "spread": flow.Spread, "chain": chain})
	}
	data, err := json.Marshal(object{"servers": servers, "functions": functions, "flows": flows})
	if err != nil {
		return nil, err
	}
	return in, os.WriteFile(in.Path, data, 0o600)
}
