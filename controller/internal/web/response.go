package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"mvdp/controller/internal/service"
)

// The codes that the API adds to those of a service.Error.
const (
	codeForbidden = "forbidden"
	// After these two the request is to be sent again. A controller that was deposed may have carried it out.
	codeNotLeader = "not-leader"
	codeDeposed   = "deposed"
)

// answerTimeout ends the answer to a client that has stopped reading.
const answerTimeout = time.Minute

var statusOfCode = map[string]int{
	service.CodeInvalid:  http.StatusBadRequest,
	codeForbidden:        http.StatusForbidden,
	service.CodeNotFound: http.StatusNotFound,
	service.CodeConflict: http.StatusConflict,
	service.CodeNoFit:    http.StatusUnprocessableEntity,
	codeDeposed:          http.StatusServiceUnavailable,
	codeNotLeader:        http.StatusServiceUnavailable,
}

// statusError is an error with a more exact HTTP status than its code has.
type statusError struct {
	status int
	error
}

func (r statusError) Unwrap() error { return r.error }

func statusOf(err error) int {
	if exact, ok := errors.AsType[statusError](err); ok {
		return exact.status
	}
	if status, known := statusOfCode[service.AsError(err).Code]; known {
		return status
	}
	return http.StatusInternalServerError
}

func encode(answer any) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(answer)
	return text.Bytes(), err
}

func setHeaders(w http.ResponseWriter, media string) {
	w.Header().Set("Content-Type", media)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
}

func write(w http.ResponseWriter, status int, body []byte) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(answerTimeout))
	setHeaders(w, "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone cannot be told
}

func writeError(w http.ResponseWriter, err error) {
	body, _ := encode(service.AsError(err)) // two strings always encode
	write(w, statusOf(err), body)
}
