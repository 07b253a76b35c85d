package web

import (
	"cmp"
	"context"
	"crypto/tls"
	_ "embed"
	"errors"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"mvdp/controller/internal/service"
	"mvdp/internal/graceful"
	"mvdp/internal/mtls"
	"mvdp/internal/suggest"
)

const (
	keyHeader      = "Idempotency-Key"
	replayedHeader = "Idempotent-Replayed"

	healthPath  = "/v1/health"
	openAPIPath = "/v1/openapi.json"
	metricsPath = "/metrics"

	defaultReadTimeout = 30 * time.Second
	idleTimeout        = 2 * time.Minute
	shutdownTimeout    = 3 * time.Second
)

//go:embed openapi.json
var openAPI []byte

var (
	operators = []mtls.Role{mtls.Controller, mtls.Operator}
	viewers   = []mtls.Role{mtls.Controller, mtls.Operator, mtls.Viewer}
)

// Health is a controller's own condition.
type Health struct {
	// Leading is false on a follower.
	Leading bool `json:"leading"`
	// Leader is the URL of the leader, where that is another controller.
	Leader string `json:"leader,omitempty"`
	// Term is the leader's own; it rises with every election.
	Term uint64 `json:"term,omitempty"`
	// Problem says why the controller cannot do its work.
	Problem string `json:"problem,omitempty"`
	// Impaired says, on the leader, why each impaired server is. That is no Problem of the controller.
	Impaired map[string]string `json:"impaired,omitempty"`
	Version  string            `json:"version"`
}

// Settings are what a Server needs beyond its leader.
type Settings struct {
	TLS      *tls.Config
	Revoked  *mtls.Revocations
	Logger   *slog.Logger
	Registry *prometheus.Registry
	Health   func(context.Context) Health
	// ReadTimeout bounds the arrival of a request; 0 is the default.
	ReadTimeout time.Duration
}

// Server serves the API. It is a follower except during Lead.
type Server struct {
	settings  Settings
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec

	mutex sync.Mutex
	term  *leaderTerm
}

// NewServer registers the API's own metrics, and returns a follower.
func NewServer(settings Settings) *Server {
	metrics := promauto.With(settings.Registry)
	return &Server{
		settings: settings,
		requests: metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "mvdp_controller_requests_total", Help: "API requests, by route and HTTP status.",
		}, []string{"route", "code"}),
		durations: metrics.NewHistogramVec(prometheus.HistogramOpts{
			Name: "mvdp_controller_request_duration_seconds", Help: "Time taken by API requests.",
			Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
		}, []string{"route"}),
	}
}

// Serve answers on a plain listener, with TLS, until ctx ends.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	readTimeout := cmp.Or(s.settings.ReadTimeout, defaultReadTimeout)
	server := &http.Server{
		Handler:           s.settings.Revoked.Guard(s.handler(), s.refuseRevoked),
		ReadHeaderTimeout: readTimeout / 3,
		ReadTimeout:       readTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(s.settings.Logger.Handler(), slog.LevelWarn),
	}
	return graceful.Serve(ctx, server, tls.NewListener(listener, s.settings.TLS), shutdownTimeout)
}

// endpoint writes its answer, or returns the error to write.
type endpoint struct {
	method string
	access access
	serve  func(http.ResponseWriter, *http.Request, mtls.Identity) error
}

func (s *Server) endpoints() map[string]endpoint {
	metrics := promhttp.HandlerFor(s.settings.Registry, promhttp.HandlerOpts{})
	all := map[string]endpoint{
		healthPath: {method: http.MethodGet, serve: s.serveHealth},
		openAPIPath: {method: http.MethodGet, serve: func(w http.ResponseWriter, _ *http.Request, _ mtls.Identity) error {
			write(w, http.StatusOK, openAPI)
			return nil
		}},
		metricsPath: {method: http.MethodGet, serve: func(w http.ResponseWriter, r *http.Request, _ mtls.Identity) error {
			metrics.ServeHTTP(w, r)
			return nil
		}},
	}
	for _, route := range routes {
		all[route.path] = endpoint{route.method, route.access, func(w http.ResponseWriter, r *http.Request, peer mtls.Identity) error {
			return s.serveRoute(w, r, route, peer)
		}}
	}
	return all
}

func (s *Server) handler() http.Handler {
	endpoints := s.endpoints()
	paths := slices.Sorted(maps.Keys(endpoints))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		start := time.Now()
		found, known := endpoints[r.URL.Path]
		route := r.URL.Path
		if !known {
			route = "unknown"
			found = endpoint{method: r.Method, serve: func(http.ResponseWriter, *http.Request, mtls.Identity) error {
				return service.Errorf(service.CodeNotFound, "there is no route %.80q%s", r.URL.Path, suggest.Hint(r.URL.Path, paths))
			}}
		}
		peer, err := found.authorize(w, r)
		if err == nil {
			err = found.serve(w, r, peer)
		}
		if err != nil {
			writeError(w, err)
		}
		s.record(r, route, found, peer, time.Since(start), err)
	})
}

func (s *Server) refuseRevoked(w http.ResponseWriter, r *http.Request, reason error) {
	err := service.Errorf(codeForbidden, "%v", reason)
	writeError(w, err)
	s.record(r, "unknown", endpoint{}, mtls.Identity{}, 0, err)
}

func (e endpoint) authorize(w http.ResponseWriter, r *http.Request) (mtls.Identity, error) {
	allowed := viewers
	if e.access != reads {
		allowed = operators
	}
	peer, err := mtls.Authorize(w, r, allowed...)
	if err == nil {
		// A browser that holds an operator's certificate would present it for any site's form.
		err = new(http.CrossOriginProtection).Check(r)
	}
	if err != nil {
		return peer, service.Errorf(codeForbidden, "%v", err)
	}
	if r.Method != e.method {
		w.Header().Set("Allow", e.method)
		return peer, statusError{http.StatusMethodNotAllowed, service.Errorf(service.CodeInvalid, "%s takes %s, not %s", r.URL.Path, e.method, r.Method)}
	}
	return peer, nil
}

// record logs who changed or inspected what, and who was turned away. Reads are logged only for debugging.
func (s *Server) record(r *http.Request, route string, served endpoint, peer mtls.Identity, took time.Duration, err error) {
	status, level := http.StatusOK, slog.LevelDebug
	attributes := []any{"route", route, "query", r.URL.RawQuery, "role", peer.Role, "peer", peer.Name, "took", took}
	if err != nil {
		status = statusOf(err)
		attributes = append(attributes, "error", err)
	}
	if status == http.StatusForbidden || status == http.StatusInternalServerError {
		level = slog.LevelWarn
	} else if served.access != reads {
		level = slog.LevelInfo
	}
	s.settings.Logger.Log(r.Context(), level, "request", append(attributes, "status", status)...)
	s.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	s.durations.WithLabelValues(route).Observe(took.Seconds())
}

func (s *Server) serveHealth(w http.ResponseWriter, r *http.Request, _ mtls.Identity) error {
	health := s.settings.Health(r.Context())
	if health.Problem != "" {
		return statusError{http.StatusServiceUnavailable, errors.New(health.Problem)}
	}
	body, err := encode(health)
	if err == nil {
		write(w, http.StatusOK, body)
	}
	return err
}

func (s *Server) serveRoute(w http.ResponseWriter, r *http.Request, route *route, peer mtls.Identity) error {
	body, err := readBody(w, r)
	if err != nil {
		return err
	}
	term := s.enterTerm()
	if term == nil {
		return s.redirect(w, r)
	}
	if route == captureRoute {
		defer term.requests.Done()
		return term.capture(w, r, body)
	}
	answer, err := term.answer(w, r, route, peer, body)
	term.requests.Done()
	if err == nil {
		write(w, http.StatusOK, answer)
	}
	return err
}
