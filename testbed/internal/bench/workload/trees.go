package workload

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"

	"go.yaml.in/yaml/v4"

	"mvdp/configs"
)

// WriteWiredTestbed writes the paper's testbed with 10G ports and NSH, and flows of 64-byte frames at some rate.
// They enter at each server in turn.
func WriteWiredTestbed(dir string, mbps int) (*Input, error) {
	var testbed struct{ Servers, Functions, Flows []object }
	if err := yaml.Unmarshal(configs.Testbed, &testbed); err != nil {
		return nil, err
	}
	for _, server := range testbed.Servers {
		server["uplink"] = object{"speed": "10Gbps"}
	}
	for f, flow := range testbed.Flows {
		flow["ingress"] = testbed.Servers[f%len(testbed.Servers)]["name"]
		flow["rate"], flow["frame_size"] = fmt.Sprint(mbps, "Mbps"), 64
	}
	return writeAndRead(filepath.Join(dir, fmt.Sprintf("testbed-%dMbps.json", mbps)),
		object{"carriage": "nsh", "servers": testbed.Servers, "functions": testbed.Functions, "flows": testbed.Flows})
}

func writeAndRead(path string, file object) (*Input, error) {
	if err := writeJSON(path, file); err != nil {
		return nil, err
	}
	inputs, err := readDeployment(path)
	if err != nil {
		return nil, err
	}
	return inputs[0], nil
}

// treeVNFs keeps a tree small enough for brute force.
const treeVNFs = 7

type treeDrawer struct {
	*rand.Rand
	servers, switches int
}

func oneOf[T any](d treeDrawer, values ...T) T { return values[d.IntN(len(values))] }

// WriteTree draws a small deployment with every feature of the network, and writes it to a folder. Some have no plan.
func WriteTree(dir string, seed, number uint64) (*Input, error) {
	d := treeDrawer{Rand: rand.New(rand.NewPCG(seed, number))}
	d.servers, d.switches = 3+d.IntN(3), d.IntN(4)
	var servers, switches, functions, flows []object
	for i := range d.servers {
		servers = append(servers, object{
			"name": fmt.Sprint("s", i), "price": oneOf(d, 0.5, 1, 1.25, 2), "capacity": object{"cpu": 2 + d.IntN(5)},
			"labels": object{"rack": fmt.Sprint("r", d.IntN(4))}, "uplink": d.uplink(0),
		})
	}
	for i := range d.switches {
		switches = append(switches, object{"name": fmt.Sprint("w", i), "uplink": d.uplink(i + 1)})
	}
	for vnfs := 0; vnfs < treeVNFs-1; {
		var chain []string
		for length := 1 + d.IntN(3); length > 0 && vnfs < treeVNFs; length-- {
			name, replicas := functionName(len(functions)), min(oneOf(d, 1, 1, 1, 2), treeVNFs-vnfs)
			functions = append(functions, object{
				"name": name, "cost": 1 + d.IntN(9), "demand": object{"cpu": oneOf(d, 1, 1, 2)}, "replicas": replicas, "latency": fmt.Sprint(d.IntN(4), "us"),
			})
			chain, vnfs = append(chain, name), vnfs+replicas
		}
		flows = append(flows, d.flow(len(flows), chain))
	}
	file := object{"carriage": oneOf(d, "nsh", "mac"), "servers": servers, "functions": functions, "flows": flows}
	if switches != nil {
		file["switches"] = switches
	}
	return writeAndRead(filepath.Join(dir, fmt.Sprintf("tree-%d.json", number)), file)
}

// uplink leads to the root, or to a switch from the first on.
func (d treeDrawer) uplink(first int) object {
	uplink := object{"speed": oneOf(d, "5Gbps", "8Gbps", "10Gbps", "25Gbps"), "cost": oneOf(d, 0, 0.1, 0.5, 1), "latency": fmt.Sprint(d.IntN(6), "us")}
	if above := first + d.IntN(d.switches+1); above < d.switches {
		uplink["to"] = fmt.Sprint("w", above)
	}
	return uplink
}

func (d treeDrawer) flow(number int, chain []string) object {
	flow := object{
		"name": fmt.Sprint("f", number), "chain": chain, "rate": oneOf(d, "500Mbps", "1Gbps", "2Gbps", "3Gbps"),
		"frame_size": oneOf(d, 64, 512, 1518), "spread": oneOf[any](d, false, false, false, true, "rack"),
	}
	var ingresses []string
	for _, server := range d.Perm(d.servers)[:oneOf(d, 0, 0, 1, 1, 2)] {
		ingresses = append(ingresses, fmt.Sprint("s", server))
		flow["ingress"] = ingresses
	}
	if d.IntN(3) == 0 {
		flow["egress"], flow["symmetric"] = fmt.Sprint("s", d.IntN(d.servers)), len(ingresses) == 1 && d.IntN(2) == 0
	}
	if d.IntN(3) == 0 {
		flow["max_latency"] = fmt.Sprint(18+d.IntN(30), "us")
	}
	return flow
}

// LeastCost tries every assignment, and returns the optimum, or +Inf if nothing fits.
func (in *Input) LeastCost() float64 {
	least, assignment := math.Inf(1), make([]int, len(in.Problem.VNFs))
	for {
		// Links only add to the cost, so most assignments need no check.
		hosting := 0.0
		for vnf, server := range assignment {
			hosting += in.Problem.Cost(vnf, server)
		}
		if hosting < least {
			if cost, err := in.Cost(assignment); err == nil {
				least = min(least, cost)
			}
		}
		vnf := 0
		for ; vnf < len(assignment) && assignment[vnf] == len(in.Problem.Servers)-1; vnf++ {
			assignment[vnf] = 0
		}
		if vnf == len(assignment) {
			return least
		}
		assignment[vnf]++
	}
}
