// The controller command places chains of VNFs on servers and has their agents run them.
package main

import (
	"mvdp/controller/command"
	"mvdp/internal/cli"
)

func main() {
	cli.Main(command.Run)
}
