// Package fault is the error by which any part of the controller says why it refuses a request.
package fault

import (
	"fmt"

	"mvdp/internal/cli"
)

// The codes of an Error.
const (
	CodeInvalid  = "invalid"   // the request is at fault
	CodeNotFound = "not-found" // it names a flow, a VNF or a server that does not exist
	CodeConflict = "conflict"  // it contradicts what is deployed
	CodeNoFit    = "no-fit"
	CodeFailed   = "failed" // an agent, a VNF or the store failed
)

// Error is a controller's refusal or failure.
type Error struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Errorf returns an Error.
func Errorf(code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return e.Message }

// ExitStatus is the status with which the error ends a command.
func (e *Error) ExitStatus() int {
	switch e.Code {
	case CodeInvalid, CodeNotFound, CodeConflict:
		return cli.ExitBadInput
	case CodeNoFit:
		return cli.ExitNoFit
	default:
		return cli.ExitFailed
	}
}
