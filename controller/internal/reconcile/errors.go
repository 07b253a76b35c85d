package reconcile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
)

var (
	// errUndone marks the failure of a change that has been taken back.
	errUndone          = errors.New("the change was taken back")
	errNothingDeployed = service.Errorf(service.CodeConflict, "nothing is deployed: run `controller apply` first, or give the right --state")
)

// unreachableError is a call that got no answer from the agent, not even a refusal.
type unreachableError struct {
	server string
	cause  error
	// slow means that the call had to be waited out.
	slow bool
}

func (e *unreachableError) Error() string {
	return fmt.Sprintf("server %s is unreachable: %v", e.server, e.cause)
}

func (e *unreachableError) Unwrap() error { return e.cause }

func isUnreachable(err error) bool {
	var unreachable *unreachableError
	return errors.As(err, &unreachable)
}

func forceHint(err error) string {
	if isUnreachable(err) {
		return "\nto go on without a server that is down, use `controller drain --force SERVER`"
	}
	return ""
}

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
