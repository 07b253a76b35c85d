package configs

import _ "embed" // for go:embed

// Simulation is the default settings of testbed simulate.
//
//go:embed simulation.yaml
var Simulation []byte
