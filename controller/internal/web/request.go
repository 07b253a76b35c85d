package web

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"reflect"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
)

// bodyName stands for the body where a message would name a file.
const bodyName = "request"

func tooLarge() error {
	return service.Errorf(service.CodeInvalid, "the request is over the limit of %d MiB", api.MaxRequestBytes>>20)
}

// readBody refuses a body that announces too great a length before reading any of it.
func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	if r.ContentLength > api.MaxRequestBytes {
		return nil, statusError{http.StatusRequestEntityTooLarge, tooLarge()}
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, api.MaxRequestBytes))
	var overLimit *http.MaxBytesError
	switch {
	case errors.As(err, &overLimit):
		return nil, statusError{http.StatusRequestEntityTooLarge, tooLarge()}
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, statusError{http.StatusRequestTimeout, errors.New("the request's body did not arrive in time")}
	case err != nil:
		return nil, service.Errorf(service.CodeInvalid, "reading the request: %v", err)
	}
	return body, nil
}

func (s shape) encodeBody(request reflect.Value) (payload, error) {
	if s.body == nil || request.FieldByIndex(s.body.index).IsNil() {
		return payload{}, nil
	}
	value := request.FieldByIndex(s.body.index)
	if s.body.of == flowType {
		return payload{data: value.Bytes()}, nil
	}
	if s.source != nil && !s.source.in(request).IsNil() {
		// A text that is too long may still fit once it is rewritten, without its comments.
		if body := encodeSource(s.source.in(request).Interface().(*spec.Source)); len(body.data) <= api.MaxRequestBytes {
			return body, nil
		}
	}
	var file bytes.Buffer
	err := spec.Write(&file, value.Interface().(*spec.Deployment))
	return payload{header: http.Header{rewrittenHeader: {"true"}}, data: file.Bytes()}, err
}

func (s shape) decodeBody(body payload, request reflect.Value) error {
	switch empty := len(bytes.TrimSpace(body.data)) == 0; {
	case s.body == nil && !empty:
		return errors.New("this request takes no body: give its options as query parameters")
	case s.body != nil && s.body.required && empty:
		return fmt.Errorf("this request needs a %s as its body", s.body.name)
	case empty:
		return nil
	case s.body.of == flowType:
		s.body.in(request).SetBytes(body.data) // only the controller knows the functions that it may name
		return nil
	}
	deployment, source, err := decodeDeployment(body)
	s.body.in(request).Set(reflect.ValueOf(deployment))
	if s.source != nil && body.header.Get(rewrittenHeader) == "" {
		s.source.in(request).Set(reflect.ValueOf(source))
	}
	return err
}

func (s shape) decode(query string, body payload, request any) error {
	value := reflect.ValueOf(request).Elem()
	if err := errors.Join(s.decodeQuery(query, value), s.decodeBody(body, value)); err != nil {
		return service.Errorf(service.CodeInvalid, "%v", err)
	}
	return nil
}
