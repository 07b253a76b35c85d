package service

import (
	"errors"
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

// AsError returns the form in which any error is sent, with the same text and exit status.
func AsError(err error) *Error {
	sent := &Error{Code: CodeFailed, Message: err.Error()}
	var known *Error
	switch {
	case errors.As(err, &known):
		sent.Code = known.Code
	case cli.Status(err) == cli.ExitBadInput:
		sent.Code = CodeInvalid
	case cli.Status(err) == cli.ExitNoFit:
		sent.Code = CodeNoFit
	}
	return sent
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
