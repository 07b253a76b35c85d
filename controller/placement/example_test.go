package placement_test

import (
	"context"
	"errors"
	"fmt"

	"mvdp/controller/placement"
)

func ExampleSolve() {
	const firewall, monitor = 0, 1
	problem := &placement.Problem{
		Resources: []string{"cores", "memory"},
		Servers: []placement.Server{
			{Price: 1, Capacity: []float64{4, 8 << 30}},
			{Price: 3, Capacity: []float64{16, 64 << 30}},
		},
		Kinds: []placement.Kind{
			firewall: {Cost: []float64{10}, Demand: []float64{2, 1 << 30}},
			monitor:  {Cost: []float64{4}, Demand: []float64{1, 6 << 30}},
		},
		VNFs:  []int{firewall, monitor, firewall},
		Flows: []placement.Flow{{First: 0, Length: 2, Spread: true}, {First: 2, Length: 1}},
	}
	result, err := placement.Solve(context.Background(), problem, placement.Options{})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println("servers:", result.Assignment)
	fmt.Println("cost:", result.Cost, "optimal:", result.Optimal)
	// Output:
	// servers: [0 1 0]
	// cost: 32 optimal: true
}

func ExampleNoFitError() {
	problem := &placement.Problem{
		Resources: []string{"cores"},
		Servers:   []placement.Server{{Price: 1, Capacity: []float64{4}}},
		Kinds:     []placement.Kind{{Cost: []float64{1}, Demand: []float64{2}}},
		VNFs:      []int{0, 0, 0},
	}
	_, err := placement.Solve(context.Background(), problem, placement.Options{})
	if noFit, ok := errors.AsType[*placement.NoFitError](err); ok {
		fmt.Println(noFit)
		for _, short := range noFit.Shortages {
			fmt.Printf("%s: %g needed, %g available\n", problem.Resources[short.Resource], short.Needed, short.Available)
		}
	}
	// Output:
	// no placement fits: proved impossible
	// cores: 6 needed, 4 available
}
