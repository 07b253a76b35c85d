package document

import (
	"errors"
	"fmt"
	"strings"

	"mvdp/internal/cli"
)

// ErrOverLimit marks a document that was too large to read to its end.
var ErrOverLimit = errors.New("over a limit")

// Fault is one thing wrong with a document.
type Fault struct {
	// Place is zero for a fault of the whole.
	Place
	Message   string
	overLimit bool
}

func (f Fault) Error() string { return f.Message }

// In returns the fault as file:line:column: message.
func (f Fault) In(file string) string {
	switch {
	case f.Line == 0:
		return fmt.Sprintf("%s: %s", file, f.Message)
	case f.Column == 0:
		return fmt.Sprintf("%s:%d: %s", file, f.Line, f.Message)
	default:
		return fmt.Sprintf("%s:%d:%d: %s", file, f.Line, f.Column, f.Message)
	}
}

// Faults is everything wrong with a document, in the order of its lines.
type Faults struct {
	File string
	List []Fault
	// More means that there were too many to list.
	More bool
}

func (f *Faults) Error() string {
	var lines []string
	if len(f.List) > 1 {
		lines = append(lines, fmt.Sprintf("%s has %d errors:", f.File, len(f.List)))
	}
	for _, fault := range f.List {
		lines = append(lines, fault.In(f.File))
	}
	if f.More {
		lines[0] = fmt.Sprintf("%s has more errors than these %d:", f.File, len(f.List))
	}
	return strings.Join(lines, "\n")
}

// ExitStatus marks the error as bad input.
func (f *Faults) ExitStatus() int { return cli.ExitBadInput }

// Is makes errors.Is find ErrOverLimit.
func (f *Faults) Is(target error) bool { return target == ErrOverLimit && f.List[0].overLimit }

// Faultf returns the error for a document with a single fault.
func Faultf(file string, at Place, format string, args ...any) error {
	return inFile(file, faultf(at, format, args...))
}

func faultf(at Place, format string, args ...any) Fault {
	return Fault{Place: at, Message: fmt.Sprintf(format, args...)}
}

func inFile(file string, err error) error {
	if err == nil {
		return nil
	}
	fault := Fault{Message: err.Error()}
	errors.As(err, &fault)
	return &Faults{File: file, List: []Fault{fault}}
}

func overLimit(at Place, message string) error {
	return Fault{Place: at, Message: message, overLimit: true}
}

func tooDeep(at Place) error {
	return faultf(at, "it goes past the limit of %d levels of nesting", MaxDepth)
}
