package embedded

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/spf13/pflag"

	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/nf"
	"mvdp/nfvm/embedded/internal/steer"
	"mvdp/nfvm/embedded/internal/stream"
)

// An NF learns which VNF it is from its environment, so that its command line is the catalogue's.
const (
	flowVariable     = "MVDP_FLOW"
	positionVariable = "MVDP_POSITION"
)

// Main runs one of the platform's processes until SIGTERM or SIGINT, and returns
// its exit status. A program that calls New must pass it the arguments that
// follow a first argument of "nf". They have OpenNetVM's three parts:
//
//	FUNCTION -l CORELIST --file-prefix DIR -- -r SERVICE_ID -- FUNCTION_ARGS
//
// For a function of the operator's, FUNCTION_ARGS are its program's path and arguments.
// CORELIST is there for people who read a process list: the agent has done the pinning.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	run, err := parseCommandLine(args)
	if err != nil {
		fmt.Fprintf(os.Stderr, "nf: %v\n", err)
		return 2
	}
	if err := run(ctx); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", args[0], err)
		return 1
	}
	return 0
}

func commandLine(function, coreList, dir, serviceID string, args ...string) []string {
	return append([]string{"nf", function, "-l", coreList, "--file-prefix", dir, "--", "-r", serviceID, "--"}, args...)
}

func parseCommandLine(args []string) (run func(context.Context) error, err error) {
	if len(args) == 0 {
		return nil, errors.New("expected FUNCTION -l CORELIST --file-prefix DIR -- -r SERVICE_ID -- FUNCTION_ARGS")
	}
	host, service := newFlags(), newFlags()
	host.StringP("cores", "l", "", "")
	dir, id := host.String("file-prefix", "", ""), service.IntP("service", "r", 0, "")
	if err := errors.Join(host.Parse(args[1:]), service.Parse(host.Args())); err != nil {
		return nil, err
	}
	if *dir == "" {
		return nil, errors.New("--file-prefix must name the platform's folder")
	}
	if args[0] == steeringName {
		return parseSteering(*dir, service.Args())
	}
	if err := counters.CheckServiceID(*id); err != nil {
		return nil, err
	}
	position, _ := strconv.Atoi(os.Getenv(positionVariable)) // unset for an NF that was started by hand
	instance := nf.Instance{Dir: *dir, ServiceID: *id, Flow: os.Getenv(flowVariable), Position: position}
	if !slices.Contains(nf.Names, args[0]) && filepath.IsAbs(service.Arg(0)) {
		return func(ctx context.Context) error { return stream.Run(ctx, instance, service.Args(), os.Stdout) }, nil
	}
	program, err := nf.Parse(args[0], service.Args())
	return func(ctx context.Context) error { return program.Run(ctx, instance, os.Stdout) }, err
}

func parseSteering(dir string, args []string) (run func(context.Context) error, err error) {
	if len(args) != 1 {
		return nil, errors.New("steering takes one argument, its data address")
	}
	address, err := netip.ParseAddrPort(args[0])
	return func(ctx context.Context) error { return steer.Run(ctx, dir, address, os.Stdout) }, err
}

func newFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("nf", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	return flags
}
