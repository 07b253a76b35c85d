// Command agent runs, watches and measures the VNFs of one server.
package main

import (
	"mvdp/agent/command"
	"mvdp/internal/cli"
)

func main() {
	cli.Main(command.Run)
}
