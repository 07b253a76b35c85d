package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// shownFaults bounds the faults in one error.
const shownFaults = 10

// faults is several errors, of which the first few are shown, one to a line.
type faults []error

func joinFaults(errs []error) error {
	errs = slices.DeleteFunc(errs, func(err error) bool { return err == nil })
	if len(errs) == 0 {
		return nil
	}
	return faults(errs)
}

func (f faults) Unwrap() []error { return f }

func (f faults) Error() string {
	lines := make([]string, len(f))
	for i, err := range f {
		lines[i] = err.Error()
	}
	return strings.Join(abridgeLines(slices.Compact(lines)), "\n")
}

func abridgeLines(lines []string) []string {
	if len(lines) <= shownFaults {
		return lines
	}
	return append(lines[:shownFaults:shownFaults], fmt.Sprintf("and %d more", len(lines)-shownFaults))
}

// serverFault is the failure of one server to take a step.
type serverFault struct {
	server string
	error
}

func (f serverFault) Unwrap() error { return f.error }

// faultyServers returns the servers that made a change fail.
func faultyServers(err error) []string {
	var servers []string
	all, _ := errors.AsType[faults](err)
	for _, one := range all {
		if fault, is := errors.AsType[serverFault](one); is {
			servers = append(servers, fault.server)
		}
	}
	return servers
}
