// Package nf holds the embedded platform's network functions, and the loop that runs one as a process.
package nf

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"mvdp/internal/quantity"
	"mvdp/internal/suggest"
)

// Names lists the built-in functions.
var Names = []string{"forward", "monitor"}

// function is what differs between NFs. Every one hands each packet on.
type function interface {
	handle(frame []byte)
	// tick is called at each heartbeat, and last when the NF stops.
	tick(now time.Time, last bool, log io.Writer)
}

type forward struct{}

func (forward) handle([]byte)                   {}
func (forward) tick(time.Time, bool, io.Writer) {}

// Program is a function with its arguments.
type Program struct {
	name     string
	function function
	// hold is the memory that it keeps resident, in bytes, to stand in for a function with state.
	hold int
}

// Parse reads the arguments that a deployment file gives a function.
func Parse(name string, args []string) (*Program, error) {
	if !slices.Contains(Names, name) {
		return nil, fmt.Errorf("%q is not a built-in function%s", name, suggest.Hint(name, Names))
	}
	flags := pflag.NewFlagSet(name, pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	takes, hold, seconds := "--hold SIZE", flags.String("hold", "0", ""), new(float64)
	if name == "monitor" {
		takes, seconds = takes+" and -p SECONDS", flags.Float64P("print", "p", 2, "")
	}
	err := flags.Parse(args)
	if err == nil && flags.NArg() > 0 {
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	program := &Program{name: name, function: forward{}}
	if err == nil {
		program.hold, err = parseHold(*hold)
	}
	if err == nil && name == "monitor" {
		program.function, err = newMonitor(*seconds)
	}
	if err != nil {
		return nil, fmt.Errorf("%s takes only %s: %w", name, takes, err)
	}
	return program, nil
}

func parseHold(text string) (int, error) {
	bytes, err := quantity.ParseBytes(text)
	if err == nil && (bytes < 0 || bytes >= math.MaxInt) {
		err = errors.New("the size is out of range")
	}
	return int(bytes), err
}
