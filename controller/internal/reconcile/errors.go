package reconcile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

var (
	// errUndone marks the failure of a change that has been taken back.
	errUndone = errors.New("the change was taken back")
	// errOvertaken marks that of one that had to make way for a failover, or for the end of the deployment.
	errOvertaken       = errors.New("the change was cut short")
	errNothingDeployed = service.Errorf(service.CodeConflict, "nothing is deployed: run `controller apply` first, or give the right --state")
)

// busyError is a refusal that may not hold once some changes have ended.
type busyError struct {
	changes []uint64
	error
}

func (e *busyError) Unwrap() error { return e.error }

// waitForRoom makes a lack of room a busyError, if there are changes under way that hold some for the time being.
func waitForRoom(s *state.State, err error) error {
	if refusal, is := errors.AsType[*service.Error](err); is && refusal.Code == service.CodeNoFit && len(s.Changes) > 0 {
		return &busyError{s.ChangeIDs(), err}
	}
	return err
}

// lackError is the refusal of a change that needs capabilities which some servers lack.
type lackError struct {
	servers []string
	error
}

func (e *lackError) Unwrap() error { return e.error }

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
func faultyServers(err error) (servers []string) {
	switch err := err.(type) { //nolint:errorlint // this walks the whole tree, where errors.As stops at the first
	case serverFault:
		return []string{err.server}
	case interface{ Unwrap() []error }:
		for _, one := range err.Unwrap() {
			servers = append(servers, faultyServers(one)...)
		}
	case interface{ Unwrap() error }:
		return faultyServers(err.Unwrap())
	}
	return servers
}
