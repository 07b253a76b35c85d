// Package prepare makes a host ready for OpenNetVM: hugepages, fixed addresses, and NICs handed to DPDK.
//
// Plan only reads, and finds every obstacle that can be known beforehand. Apply
// takes the steps, and undoes them all if one fails.
package prepare

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mvdp/internal/cli"
	"mvdp/internal/shell"
)

// Want is the state that a host is to be brought to.
type Want struct {
	// Pages is the least number of 2 MB hugepages on each NUMA node.
	Pages int
	// Mount is where they are mounted, unless a hugetlbfs with that page size is mounted
	// anywhere. With MountHere no other place will do.
	Mount     string
	MountHere bool
	// NICs are the PCI addresses to bind to Driver.
	NICs   []string
	Driver string
	// TakeIdle allows a NIC that is up, as long as nothing uses it. Network managers bring up every NIC at boot.
	TakeIdle bool
	// Home is the OpenNetVM tree, whose DPDK may have built the driver.
	Home string
}

// Host is a machine whose /proc and /sys are under Root.
type Host struct {
	Root   string
	Kernel Kernel
}

// Kernel does what a copy of /proc and /sys cannot.
type Kernel interface {
	// Write sets an attribute, which must exist.
	Write(path, value string) error
	// Run runs a program, and returns its complaint if it fails.
	Run(program string, args ...string) error
	// Addresses returns an interface's IP addresses, other than link-local ones.
	Addresses(name string) ([]string, error)
}

// Step is one change to the host.
type Step struct {
	// Text is the shell command that would make the change.
	Text string
	do   func() error
	// undo is nil where the change is harmless. It also runs after a do that failed, which may have done half its work.
	undo func() error
}

// Plan returns the steps that the host lacks, or everything that stands in their way.
func (h Host) Plan(want Want) ([]Step, error) {
	reserve, pagesErr := h.reservePages(want.Pages)
	bind, nicsErr := h.bindNICs(want)
	if err := errors.Join(pagesErr, nicsErr); err != nil {
		return nil, err
	}
	// The NICs come last, so that no other failure can disturb them.
	return slices.Concat(reserve, h.mountPages(want), h.fixAddresses(), bind), nil
}

// Apply takes the steps and prints each. After a failure, or once ctx ends, it undoes them in reverse.
func Apply(ctx context.Context, steps []Step, out io.Writer) error {
	for n, step := range steps {
		if err := context.Cause(ctx); err != nil {
			return rollBack(steps[:n], err, out)
		}
		fmt.Fprintln(out, cli.Printable(step.Text))
		if err := step.do(); err != nil {
			return rollBack(steps[:n+1], err, out)
		}
	}
	return nil
}

func rollBack(taken []Step, cause error, out io.Writer) error {
	var left []error
	for _, step := range slices.Backward(taken) {
		if step.undo == nil {
			continue
		}
		fmt.Fprintln(out, "undoing:", cli.Printable(step.Text))
		if err := step.undo(); err != nil {
			left = append(left, fmt.Errorf("could not undo '%s': %w", step.Text, err))
		}
	}
	if len(left) > 0 {
		return errors.Join(cause, errors.Join(left...))
	}
	return fmt.Errorf("%w; the host is as it was", cause)
}

// write returns a step that cannot be undone by itself.
func (h Host) write(path, value string) Step {
	shown := filepath.Join("/", strings.TrimPrefix(path, h.Root))
	return Step{Text: fmt.Sprintf("echo %s > %s", value, shown), do: func() error { return h.Kernel.Write(path, value) }}
}

// replace returns a step that sets an attribute, and is undone by setting the earlier value.
func (h Host) replace(path, earlier, value string) Step {
	step := h.write(path, value)
	step.undo = func() error {
		if readText(path) == earlier {
			return nil
		}
		return h.Kernel.Write(path, earlier)
	}
	return step
}

func (h Host) run(program string, args ...string) Step {
	words := []string{program}
	for _, arg := range args {
		words = append(words, shell.Word(arg))
	}
	return Step{Text: strings.Join(words, " "), do: func() error { return h.Kernel.Run(program, args...) }}
}

// verified returns the step with a check of its effect, for writes that the kernel accepts without obeying them.
func (s Step) verified(check func() error) Step {
	do := s.do
	s.do = func() error {
		if err := do(); err != nil {
			return err
		}
		return check()
	}
	return s
}

func (h Host) path(name ...string) string { return filepath.Join(h.Root, filepath.Join(name...)) }

func (h Host) glob(pattern string) []string {
	paths, _ := filepath.Glob(h.path(pattern)) // a malformed pattern matches nothing
	return paths
}

// readText returns nothing for a file that cannot be read.
func readText(path string) string {
	data, _ := os.ReadFile(path)
	return strings.TrimSpace(string(data))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
