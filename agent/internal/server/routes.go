package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"mvdp/agent/api"
)

const (
	defaultLines = 50
	mostLines    = 10_000
)

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("PUT /v1/desired", s.answer(s.putDesired))
	mux.Handle("GET /v1/desired", s.answer(func(*http.Request, *query) (any, error) { return s.Supervisor.Desired(), nil }))
	mux.Handle("POST /v1/files/missing", s.answer(s.postMissingFiles))
	mux.Handle("PUT /v1/files", s.answer(s.putFiles))
	mux.Handle("PUT /v1/credentials", s.answer(s.putCredentials))
	mux.Handle("GET /v1/status", s.answer(s.getStatus, "wait", "brief"))
	mux.Handle("GET /v1/inventory", s.answer(func(*http.Request, *query) (any, error) { return s.Inventory() }))
	mux.Handle("GET /v1/checks", s.answer(s.getChecks))
	mux.Handle("GET /v1/readings", s.answer(s.getReadings, "window"))
	mux.Handle("GET /v1/logs", s.answer(s.getLogs, "service_id", "daemon", "lines", "after"))
	mux.Handle("POST /v1/trace", s.answer(s.postTrace))
	mux.Handle("GET /v1/trace", s.answer(s.getTrace, "id"))
	mux.Handle("GET /v1/drops", s.notForViewers(s.answer(s.getDrops)))
	mux.Handle("GET /v1/capture", s.notForViewers(http.HandlerFunc(s.getCapture)))
	metrics := sync.OnceValue(s.metricsHandler)
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) { metrics().ServeHTTP(w, r) })
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		s.refuse(w, r, &api.Error{Code: api.CodeNotFound, Message: fmt.Sprintf("an agent has no route %.20s %.100q", r.Method, r.URL.Path)})
	})
	return s.Revoked.Guard(s.guard(mux), s.forbid)
}

func (s *Server) putDesired(r *http.Request, _ *query) (any, error) {
	desired, err := readJSON[api.Desired](r, "a desired state")
	if err != nil {
		return nil, err
	}
	return s.Supervisor.SetDesired(desired)
}

func (s *Server) getStatus(r *http.Request, q *query) (any, error) {
	ctx, cancel := context.WithTimeout(r.Context(), min(q.duration("wait"), longestWait))
	defer cancel()
	brief, status := q.truth("brief"), s.Supervisor.Await(ctx)
	if brief {
		status.Daemons, status.VNFs = []api.DaemonStatus{}, []api.VNFStatus{}
	}
	return status, nil
}

func (s *Server) getChecks(r *http.Request, _ *query) (any, error) {
	return append(append([]api.Problem{}, s.Checks(r.Context())...), s.Supervisor.Problems()...), nil
}

func (s *Server) getReadings(r *http.Request, q *query) (any, error) {
	if window := q.duration("window"); window > 0 || q.err != nil {
		return s.Meter.Readings(time.Now(), window), nil
	}
	return s.latestReadings(r.Context()), nil
}

func (s *Server) getLogs(_ *http.Request, q *query) (any, error) {
	lines := defaultLines
	if asked := q.count("lines"); asked > 0 {
		lines = min(asked, mostLines)
	}
	var after *int64
	if q.Has("after") {
		after = new(int64(q.count("after")))
	}
	switch {
	case q.Has("daemon") == q.Has("service_id"):
		return nil, invalidf("give either service_id or daemon")
	case q.Has("daemon"):
		return s.Supervisor.DaemonLog(q.Get("daemon"), lines, after)
	default:
		return s.Supervisor.VNFLog(q.count("service_id"), lines, after)
	}
}

// answer makes a route that takes the given parameters, and writes JSON.
func (s *Server) answer(handle func(*http.Request, *query) (any, error), parameters ...string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var value any
		var err error
		q := parseQuery(r.URL.RawQuery, parameters)
		if q.err == nil {
			value, err = handle(r, q)
		}
		if q.err != nil {
			err = q.err
		}
		if err != nil {
			s.refuse(w, r, err)
			return
		}
		writeJSON(w, http.StatusOK, value)
	})
}

var statusByCode = map[string]int{
	api.CodeInvalid:     http.StatusBadRequest,
	api.CodeStale:       http.StatusConflict,
	api.CodeOtherOwner:  http.StatusConflict,
	api.CodeForbidden:   http.StatusForbidden,
	api.CodeNotFound:    http.StatusNotFound,
	api.CodeTooLarge:    http.StatusRequestEntityTooLarge,
	api.CodeStorage:     http.StatusInsufficientStorage,
	api.CodeUnsupported: http.StatusNotImplemented,
	api.CodeBusy:        http.StatusConflict,
	api.CodeFailed:      http.StatusInternalServerError,
}

func (s *Server) refuse(w http.ResponseWriter, r *http.Request, err error) {
	refusal := &api.Error{Code: api.CodeFailed, Message: err.Error()}
	errors.As(err, &refusal)
	s.Log.Warn("refused a request", "from", r.RemoteAddr, "method", r.Method, "path", r.URL.Path, "code", refusal.Code, "error", refusal.Message)
	writeJSON(w, statusByCode[refusal.Code], refusal)
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // it fails only when the client has gone
}
