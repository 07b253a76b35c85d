// Package cli is what the three commands share: exit statuses, signals, the
// version, the -o flag and tables.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// The exit statuses.
const (
	ExitDone     = 0
	ExitFailed   = 1
	ExitBadInput = 2
	ExitNoFit    = 3
)

// Streams are a command's standard input, output and error.
type Streams struct {
	In       io.Reader
	Out, Err io.Writer
}

type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error   { return e.error }
func (e statusError) ExitStatus() int { return e.status }

// WithStatus makes err end the command with the given exit status. It keeps nil as nil.
func WithStatus(status int, err error) error {
	if err == nil {
		return nil
	}
	return statusError{err, status}
}

// BadInputf returns an error that ends the command with ExitBadInput.
func BadInputf(format string, args ...any) error {
	return WithStatus(ExitBadInput, fmt.Errorf(format, args...))
}

// Status returns the exit status for err: that of the outermost error in it
// with an ExitStatus method, or else ExitFailed.
func Status(err error) int {
	var marked interface{ ExitStatus() int }
	switch {
	case err == nil:
		return ExitDone
	case errors.As(err, &marked):
		return marked.ExitStatus()
	default:
		return ExitFailed
	}
}

// Main runs a command as the whole process. The first SIGINT or SIGTERM cancels
// its context, and a second ends the process.
func Main(run func(ctx context.Context, args []string, in io.Reader, out, errOut io.Writer) int) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// Run executes a command tree, prints its error if there is one, and returns the exit status.
func Run(ctx context.Context, root *cobra.Command, args []string, streams Streams) int {
	root.Version = Version()
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(append([]string{}, args...)) // given nil, cobra would read os.Args
	root.SetIn(streams.In)
	root.SetOut(streams.Out)
	root.SetErr(streams.Err)
	root.SetFlagErrorFunc(explainFlag)

	started := false
	watch(root, &started)
	failed, err := root.ExecuteContextC(ctx)
	if err == nil {
		return ExitDone
	}
	fmt.Fprintf(streams.Err, "%s: %s\n", root.Name(), PrintableLines(err.Error()))
	if !started {
		fmt.Fprintf(streams.Err, "See '%s --help'.\n", failed.CommandPath())
		return ExitBadInput
	}
	return Status(err)
}

// watch notes when a command's own code starts: whatever fails before that is a usage error.
func watch(command *cobra.Command, started *bool) {
	if run := command.RunE; run != nil {
		if command.Args == nil {
			command.Args = cobra.NoArgs
		}
		command.Args = explainArgs(command.Args)
		if file := command.Flags().Lookup(fileFlag); file != nil {
			file.Value = &oneFile{Value: file.Value}
		}
		command.RunE = func(c *cobra.Command, args []string) error {
			*started = true
			return run(c, args)
		}
	} else if command.Run == nil && command.HasSubCommands() {
		// Left alone, cobra answers a mistyped subcommand of a group with help and status 0.
		command.Args = cobra.ArbitraryArgs
		command.RunE = helpOrSuggestCommand
	}
	for _, child := range command.Commands() {
		watch(child, started)
	}
}
