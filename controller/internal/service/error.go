package service

import (
	"errors"

	"mvdp/controller/internal/fault"
	"mvdp/internal/cli"
)

// Error is a controller's refusal or failure.
type Error = fault.Error

// The codes of an Error.
const (
	CodeInvalid  = fault.CodeInvalid
	CodeNotFound = fault.CodeNotFound
	CodeConflict = fault.CodeConflict
	CodeNoFit    = fault.CodeNoFit
	CodeFailed   = fault.CodeFailed
)

// Errorf returns an Error.
func Errorf(code, format string, args ...any) error { return fault.Errorf(code, format, args...) }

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
