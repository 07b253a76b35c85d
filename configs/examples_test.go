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
