// Command testbed runs the paper's experiments: an emulated cluster, its
// traffic, Table 2, the simulations and the benchmarks.
package main

import (
	"mvdp/internal/cli"
	"mvdp/testbed/internal/command"
)

func main() {
	cli.Main(command.Run)
}
