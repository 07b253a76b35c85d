package configs_test

import (
	"path/filepath"
	"testing"

	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

func TestEveryExampleCanBePlaced(t *testing.T) {
	files, _ := filepath.Glob("examples/*.*ml")
	if len(files) == 0 {
		t.Fatal("found no examples")
	}
	for _, file := range append(files, "testbed.yaml") {
		t.Run(file, func(t *testing.T) {
			d, err := spec.Load(file, nil)
			if err != nil {
				t.Fatal(err)
			}
			if len(d.Notes) > 0 {
				t.Errorf("an example should need no notes: %q", d.Notes)
			}
			problem := spec.NewModel(d).Problem()
			result, err := placement.Solve(t.Context(), problem, placement.Options{})
			if err != nil {
				t.Fatal(err)
			}
			if broken := placement.Evaluate(problem, result.Assignment).Violations; len(broken) > 0 {
				t.Errorf("the placement breaks rules: %+v", broken)
			}
		})
	}
}

func TestTheTestbedFitsItsLinksAtPktgensFullRate(t *testing.T) {
	d, err := spec.Load("testbed.yaml", nil)
	if err != nil {
		t.Fatal(err)
	}
	sent := 0.0
	for i := range d.Flows {
		sent += d.Flows[i].WireRate(0)
	}
	if sent < 9.99e9 {
		t.Errorf("the flows take %g bits a second of Pktgen's 10G link", sent)
	}
	problem := spec.NewModel(d).Problem()
	for _, algorithm := range []placement.Algorithm{placement.Opt, placement.Offline, placement.Online} {
		result, err := placement.Solve(t.Context(), problem, placement.Options{Algorithm: algorithm})
		if err != nil {
			t.Fatalf("%s: %v", algorithm, err)
		}
		loads := placement.Evaluate(problem, result.Assignment).LinkLoads
		for server := range d.Servers {
			if load := loads[server]; max(load.Up, load.Down) > 10 {
				t.Errorf("%s loads the link of %s with %+v Gbps", algorithm, d.Servers[server].Name, load)
			}
		}
	}
}

func TestTestbedIsThePapers(t *testing.T) {
	d, err := spec.Load("testbed.yaml", nil)
	if err != nil {
		t.Fatal(err)
	}
	serversByCores, spreadChainsByLength := map[float64]int{}, map[int]int{}
	for _, server := range d.Servers {
		serversByCores[server.Capacity[spec.Cores]]++
	}
	for _, flow := range d.Flows {
		if flow.Spread {
			spreadChainsByLength[len(flow.Chain)]++
		}
	}
	if len(d.Servers) != 5 || serversByCores[12] != 2 || serversByCores[20] != 3 {
		t.Errorf("servers by cores: %v", serversByCores)
	}
	if len(d.Flows) != 14 || spreadChainsByLength[4] != 12 || spreadChainsByLength[2] != 2 {
		t.Errorf("spread chains by length: %v", spreadChainsByLength)
	}
}
