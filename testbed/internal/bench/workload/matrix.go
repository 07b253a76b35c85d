package workload

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"

	"mvdp/controller/placement"
)

// Family is a way to draw a matrix's costs and demands.
type Family string

// The families. C, D and E are drawn as OR-Library's types of those names are.
const (
	// Fine has cheap pairs that are heavy, and so wide a range of costs that few tie.
	Fine Family = "matrix"
	C    Family = "c"
	D    Family = "d"
	E    Family = "e"
)

// Matrix is a problem in which no two servers or VNFs are alike.
type Matrix struct {
	Family                   Family
	Servers, VNFs, Resources int
}

// Write draws the matrix and writes it to a folder. Each capacity is 80% of an even share of what could be asked of it.
func (w Matrix) Write(dir string, seed uint64) (*Input, error) {
	random := rand.New(rand.NewPCG(seed, 3))
	p := emptyMatrix(w.Servers, w.VNFs, w.Resources)
	for vnf := range p.VNFs {
		for server := range p.Servers {
			p.Kinds[vnf].Cost[server] = w.Family.draw(random, p.Demand(vnf, server))
			for k, amount := range p.Demand(vnf, server) {
				p.Servers[server].Capacity[k] += amount
			}
		}
	}
	for _, server := range p.Servers {
		for k, asked := range server.Capacity {
			server.Capacity[k] = math.Floor(0.8 * asked / float64(w.Servers))
		}
	}
	return writeMatrix(dir, fmt.Sprintf("%s-%dx%d-%d", w.Family, w.Servers, w.VNFs, seed), p)
}

// draw fills in one pair's demand, and returns its cost.
func (f Family) draw(random *rand.Rand, demand []float64) float64 {
	whole := func(low, high int) float64 { return float64(low + random.IntN(high-low+1)) }
	mean := 0.0
	for k := range demand {
		switch f {
		case C:
			demand[k] = whole(5, 25)
		case E:
			demand[k] = math.Floor(1 + 10*random.ExpFloat64())
		default:
			demand[k] = whole(1, 100)
		}
		mean += demand[k] / float64(len(demand))
	}
	switch f {
	case C:
		return whole(10, 50)
	case D:
		return math.Round(111-mean) + whole(-10, 10)
	case E:
		return max(1, math.Floor(1000/mean-10*random.Float64()))
	default:
		return math.Round(11100-100*mean) + whole(-1000, 1000)
	}
}

// emptyMatrix returns a problem of zeros, in which each server is a type and each VNF a kind.
func emptyMatrix(servers, vnfs, resources int) *placement.Problem {
	p := &placement.Problem{Resources: make([]string, resources)}
	for i := range servers {
		p.Servers = append(p.Servers, placement.Server{Type: i, Price: 1, Capacity: make([]float64, resources)})
	}
	for j := range vnfs {
		p.VNFs = append(p.VNFs, j)
		p.Kinds = append(p.Kinds, placement.Kind{Cost: make([]float64, servers), Demand: make([]float64, servers*resources)})
	}
	return p
}

// eachNumber visits a matrix's numbers in the order of its file, and says which of them end a line.
func eachNumber(p *placement.Problem, visit func(value *float64, last bool)) {
	for server := range p.Servers {
		for vnf := range p.VNFs {
			visit(&p.Kinds[vnf].Cost[server], vnf == len(p.VNFs)-1)
		}
	}
	for k := range p.Resources {
		for server := range p.Servers {
			for vnf := range p.VNFs {
				visit(&p.Demand(vnf, server)[k], vnf == len(p.VNFs)-1)
			}
		}
	}
	for k := range p.Resources {
		for server := range p.Servers {
			visit(&p.Servers[server].Capacity[k], server == len(p.Servers)-1)
		}
	}
}

func writeMatrix(dir, name string, p *placement.Problem) (*Input, error) {
	text := fmt.Appendf(nil, "%d %d %d\n", len(p.Servers), len(p.VNFs), len(p.Resources))
	eachNumber(p, func(value *float64, last bool) {
		text = append(strconv.AppendFloat(text, *value, 'f', -1, 64), ' ')
		if last {
			text[len(text)-1] = '\n'
		}
	})
	in := &Input{Name: name, Path: filepath.Join(dir, name+".txt"), Problem: p, Instance: 1}
	return in, os.WriteFile(in.Path, text, 0o600)
}

// WritePooled writes, as a matrix of its own, the problem in which each set of like
// servers has become one large one, and no flow is spread. Its relaxation has the
// same optimum as that of the input without spread, and is what a peer is given.
func (in *Input) WritePooled(dir string) (*Input, error) {
	p, pools := in.Problem, poolsOf(in.Problem)
	pooled := emptyMatrix(len(pools), len(p.VNFs), max(1, len(p.Resources)))
	for i, pool := range pools {
		single, capacity := p.Servers[pool[0]].Capacity, pooled.Servers[i].Capacity
		for k, amount := range single {
			capacity[k] = amount * float64(len(pool))
		}
		for vnf, kind := range p.VNFs {
			pooled.Kinds[vnf].Cost[i] = p.Cost(vnf, pool[0])
			barred := !p.Kinds[kind].Allowed.Has(pool[0])
			for k, amount := range p.Demand(vnf, pool[0]) {
				pooled.Demand(vnf, i)[k], barred = amount, barred || amount > single[k]*(1+1e-10)
			}
			if barred {
				// A matrix forbids a pair by a demand that exceeds the server.
				pooled.Demand(vnf, i)[0] = 2*capacity[0] + 1
			}
		}
	}
	written, err := writeMatrix(dir, "pooled", pooled)
	written.Maximize = in.Maximize
	return written, err
}

func poolsOf(p *placement.Problem) [][]int {
	var restrictions []*placement.ServerSet
	seen := map[*placement.ServerSet]bool{}
	for _, kind := range p.Kinds {
		if !seen[kind.Allowed] {
			seen[kind.Allowed], restrictions = true, append(restrictions, kind.Allowed)
		}
	}
	var pools [][]int
	index := map[string]int{}
	for i, server := range p.Servers {
		key := fmt.Append(nil, server)
		for _, allowed := range restrictions {
			key = strconv.AppendBool(key, allowed.Has(i))
		}
		if _, known := index[string(key)]; !known {
			index[string(key)], pools = len(pools), append(pools, nil)
		}
		pools[index[string(key)]] = append(pools[index[string(key)]], i)
	}
	return pools
}
