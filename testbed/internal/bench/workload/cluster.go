package workload

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"

	"mvdp/controller/placement"
)

const (
	mebibyte = 1 << 20
	gibibyte = 1 << 30
)

// resources gives the order of amounts.
var resources = []string{"cpu", "memory", "gpu"}

type amounts [3]float64

// cluster is a deployment being drawn.
type cluster struct {
	shapes    []shape
	functions []function
	flows     []flow
	spread    bool
}

type shape struct {
	count    int
	price    float64
	capacity amounts
}

type function struct {
	cost, cpuPerGbps float64
	demand           amounts
}

type flow struct {
	mbps  float64
	chain []int
}

func (f function) demandAt(mbps float64) amounts {
	f.demand[0] += f.cpuPerGbps * mbps / 1000
	return f.demand
}

func between(random *rand.Rand, low, high float64) float64 {
	return math.Round(1000*(low+(high-low)*random.Float64())) / 1000
}

// drawFlows gives each flow a chain of distinct functions and a log-normal rate, and returns the whole demand.
func (c *cluster) drawFlows(random *rand.Rand, count, shortest, longest int) (total amounts) {
	for range count {
		f := flow{
			mbps:  min(max(math.Round(math.Exp(5.5+0.9*random.NormFloat64())), 1), 5000),
			chain: random.Perm(len(c.functions))[:shortest+random.IntN(longest-shortest+1)],
		}
		for _, index := range f.chain {
			for k, amount := range c.functions[index].demandAt(f.mbps) {
				total[k] += amount
			}
		}
		c.flows = append(c.flows, f)
	}
	return total
}

// copies returns how many of each shape it takes for one resource to be loaded no more than the given share.
func (c *cluster) copies(total amounts, resource int, load float64) int {
	offered := 0.0
	for _, s := range c.shapes {
		offered += s.capacity[resource]
	}
	return max(1, int(math.Ceil(total[resource]/load/offered)))
}

// Cloud is a deployment on the eight server types of the paper's Table 3, with chains of 6 to 10 small VNFs.
type Cloud struct {
	Flows int
	// Load is the demand for CPU over its capacity.
	Load   float64
	Spread bool
}

// Write draws the deployment and writes it to a folder.
func (w Cloud) Write(dir string, seed uint64) (*Input, error) {
	return w.draw(rand.New(rand.NewPCG(seed, 1))).write(dir, fmt.Sprintf("cloud-%d-%g", w.Flows, w.Load), 2)
}

func (w Cloud) draw(random *rand.Rand) *cluster {
	c := &cluster{spread: w.Spread}
	for range 12 {
		c.functions = append(c.functions, function{
			cost: float64(5 + random.IntN(36)), cpuPerGbps: between(random, 0.1, 1.2),
			demand: amounts{between(random, 0.05, 0.4), float64(int(128*mebibyte) << random.IntN(5))},
		})
	}
	for _, size := range [][2]float64{{0.5, 0.5}, {0.5, 0.25}, {0.5, 0.75}, {1, 1}, {0.25, 0.25}, {0.5, 0.12}, {0.5, 0.03}, {0.5, 0.97}} {
		c.shapes = append(c.shapes, shape{price: size[0] * size[1], capacity: amounts{64 * size[0], math.Round(256*1024*size[1]) * mebibyte}})
	}
	count := c.copies(c.drawFlows(random, w.Flows, 6, 10), 0, w.Load)
	for i := range c.shapes {
		c.shapes[i].count = count
	}
	return c
}

// Rough is a deployment in which packing decides the cost: 36 shapes of server,
// a quarter of them with GPUs, and VNFs so large that a handful fill a server.
type Rough struct {
	Name  string
	Flows int
	// WholeCores leaves few kinds of VNF. Ties rounds prices, and zeroes some costs and demands. Unlike makes every server a shape of its own.
	WholeCores, Ties, Spread, Unlike bool
}

// Write draws the deployment and writes it to a folder.
func (w Rough) Write(dir string, seed uint64) (*Input, error) {
	const load = 0.8
	random := rand.New(rand.NewPCG(seed, 2))
	c := cluster{spread: w.Spread}
	for i := range 24 {
		c.functions = append(c.functions, w.drawFunction(random, i))
	}
	for i := range 36 {
		c.shapes = append(c.shapes, w.drawShape(random, i))
	}
	total := c.drawFlows(random, w.Flows, 2, 6)
	count := max(c.copies(total, 0, load), c.copies(total, 1, load), c.copies(total, 2, load*load))
	for i := range c.shapes {
		c.shapes[i].count = count
	}
	if w.Unlike {
		c.makeUnlike(random)
	}
	return c.write(dir, "cluster-"+w.Name, 3)
}

func (w Rough) drawFunction(random *rand.Rand, index int) function {
	f := function{
		cost: float64(5 + random.IntN(36)), cpuPerGbps: between(random, 1, 2),
		demand: amounts{between(random, 2, 10), float64(4+random.IntN(40)) * gibibyte},
	}
	if index%6 == 0 {
		f.demand[2] = 1
	}
	if w.WholeCores {
		f.demand[0], f.cpuPerGbps = math.Round(f.demand[0]), 0
	}
	if w.Ties && index%8 == 1 {
		f.cost = 0
	} else if w.Ties && index%8 == 2 {
		f.demand, f.cpuPerGbps = amounts{}, 0
	}
	return f
}

func (w Rough) drawShape(random *rand.Rand, index int) shape {
	cores := float64(16 + 4*random.IntN(13))
	s := shape{
		price:    math.Pow(cores/32, 0.9) * between(random, 0.7, 1.3),
		capacity: amounts{cores, cores * float64(int(2*gibibyte)<<random.IntN(3))},
	}
	if index%4 == 0 {
		s.capacity[2] = cores / 4
	}
	if w.Ties {
		s.price = math.Ceil(s.price)
	}
	return s
}

func (c *cluster) makeUnlike(random *rand.Rand) {
	var servers []shape
	for _, s := range c.shapes {
		for range s.count {
			capacity := amounts{s.capacity[0] * between(random, 1, 1.1), math.Round(s.capacity[1] * between(random, 1, 1.1)), s.capacity[2]}
			servers = append(servers, shape{1, s.price * between(random, 0.9, 1.1), capacity})
		}
	}
	c.shapes = servers
}

func (c *cluster) write(dir, name string, d int) (*Input, error) {
	in, file := c.state(dir, name, d)
	return in, writeJSON(in.Path, file)
}

// state states the cluster twice, in its first d resources: as the problem to check answers against, and as a file's lists.
func (c *cluster) state(dir, name string, d int) (*Input, map[string][]object) {
	in := &Input{Name: name, Path: filepath.Join(dir, name+".json"), Problem: &placement.Problem{Resources: resources[:d]}}
	return in, map[string][]object{"servers": c.addServers(in), "functions": c.listFunctions(), "flows": c.addFlows(in)}
}

func writeJSON(path string, file any) error {
	data, err := json.Marshal(file)
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}

type object map[string]any

func (a amounts) byName() object {
	named := object{}
	for k, amount := range a {
		if amount > 0 {
			named[resources[k]] = amount
		}
	}
	return named
}

func (c *cluster) addServers(in *Input) (entries []object) {
	p := in.Problem
	for i, s := range c.shapes {
		name := fmt.Sprint("shape", i)
		entries = append(entries, object{"name": name, "count": s.count, "price": s.price, "capacity": s.capacity.byName()})
		for n := range s.count {
			in.Servers = append(in.Servers, fmt.Sprintf("%s-%d", name, n+1))
			p.Servers = append(p.Servers, placement.Server{Price: s.price, Capacity: s.capacity[:len(p.Resources)]})
		}
	}
	return entries
}

func functionName(index int) string { return fmt.Sprint("nf", index) }

func (c *cluster) listFunctions() (entries []object) {
	for i, f := range c.functions {
		entries = append(entries, object{
			"name": functionName(i), "cost": f.cost, "demand": f.demand.byName(), "demand_per_gbps": amounts{f.cpuPerGbps}.byName(),
		})
	}
	return entries
}

func (c *cluster) addFlows(in *Input) (entries []object) {
	p := in.Problem
	for i, f := range c.flows {
		in.Flows = append(in.Flows, fmt.Sprint("f", i))
		p.Flows = append(p.Flows, placement.Flow{First: len(p.VNFs), Length: len(f.chain), Spread: c.spread})
		var chain []string
		for _, index := range f.chain {
			demand := c.functions[index].demandAt(f.mbps)
			chain, p.VNFs = append(chain, functionName(index)), append(p.VNFs, len(p.Kinds))
			p.Kinds = append(p.Kinds, placement.Kind{Cost: []float64{c.functions[index].cost}, Demand: demand[:len(p.Resources)]})
		}
		entries = append(entries, object{"name": in.Flows[i], "rate": fmt.Sprint(f.mbps, "Mbps"), "spread": c.spread, "chain": chain})
	}
	return entries
}
