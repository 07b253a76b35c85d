// Command module is a program of another module: an agent with a platform of its own, a controller, and a planner.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"
	"syscall"

	agent "mvdp/agent/command"
	controller "mvdp/controller/command"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var err error
	switch args := os.Args[2:]; os.Args[1] {
	case "agent":
		agent.RegisterPlatform("idle", newPlatform)
		os.Exit(agent.Run(ctx, args, os.Stdin, os.Stdout, os.Stderr))
	case "controller":
		os.Exit(controller.Run(ctx, args, os.Stdin, os.Stdout, os.Stderr))
	case "place":
		err = place(ctx, args[0])
	case "idle":
		err = runNF(ctx, args[0])
	}
	if err != nil {
		log.Fatal(err)
	}
}

func place(ctx context.Context, path string) error {
	deployment, err := spec.Load(path, nil)
	if err != nil {
		return err
	}
	result, err := placement.Solve(ctx, spec.NewModel(deployment).Problem(), placement.Options{})
	if err != nil {
		return err
	}
	fmt.Println("cost", result.Cost, "servers", result.Assignment)
	return nil
}
