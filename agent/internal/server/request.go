package server

import (
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"mvdp/agent/api"
	"mvdp/internal/document"
	"mvdp/internal/suggest"
)

// requestName is what messages call a body. Its extension selects the parser.
const requestName = "request.json"

var errTooLarge = &api.Error{Code: api.CodeTooLarge, Message: fmt.Sprintf("a request is limited to %d MiB", api.MaxRequestBytes>>20)}

func invalidf(format string, args ...any) error {
	return &api.Error{Code: api.CodeInvalid, Message: fmt.Sprintf(format, args...)}
}

// readJSON refuses unknown and repeated keys, since to ignore a misspelt "vnfs" would stop every VNF.
func readJSON[T any](r *http.Request, what string) (T, error) {
	var value T
	body, err := readBody(r)
	if err != nil {
		return value, err
	}
	root, err := document.Decode(requestName, body)
	if err == nil {
		checker := document.NewChecker(requestName)
		checker.Bind(root, what, &value)
		err = checker.Err()
	}
	if err != nil {
		return value, invalidf("%v", err)
	}
	return value, nil
}

func readBody(r *http.Request) ([]byte, error) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		return nil, invalidf("the Content-Type must be application/json")
	}
	if r.ContentLength > api.MaxRequestBytes {
		return nil, errTooLarge
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, api.MaxRequestBytes+1))
	switch {
	case len(body) > api.MaxRequestBytes:
		return nil, errTooLarge
	case err != nil:
		return nil, invalidf("the request did not arrive whole and in time: %v", err)
	}
	return body, nil
}

// query is a request's parameters. A getter that meets a fault notes it in err, and returns zero.
type query struct {
	url.Values
	err error
}

func parseQuery(raw string, known []string) *query {
	values, err := url.ParseQuery(raw)
	q := &query{Values: values}
	if err != nil {
		q.fault("%v", err)
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(known, key) {
			q.fault("unknown parameter %.100q%s", key, suggest.Hint(key, known))
		} else if len(values[key]) > 1 {
			q.fault("parameter %s is repeated", key)
		}
	}
	return q
}

func (q *query) fault(format string, args ...any) {
	if q.err == nil {
		q.err = invalidf(format, args...)
	}
}

func (q *query) duration(key string) time.Duration {
	return parameter(q, key, "a length of time, such as 10s", time.ParseDuration)
}

func (q *query) count(key string) int { return parameter(q, key, "a whole number", strconv.Atoi) }

func (q *query) truth(key string) bool {
	value, err := strconv.ParseBool(q.Get(key))
	if err != nil && q.Has(key) {
		q.fault("%s=%.100q is not true or false", key, q.Get(key))
	}
	return value
}

func parameter[T ~int | ~int64](q *query, key, wanted string, parse func(string) (T, error)) T {
	if !q.Has(key) {
		return 0
	}
	value, err := parse(q.Get(key))
	if err != nil || value < 0 {
		q.fault("%s=%.100q is not %s", key, q.Get(key), wanted)
		return 0
	}
	return value
}
