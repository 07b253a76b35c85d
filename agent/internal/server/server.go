// Package server is a running agent: the supervisor, the meter, and the HTTP API in front of them.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/filestore"
	"mvdp/agent/internal/meter"
	"mvdp/agent/internal/supervisor"
	"mvdp/internal/graceful"
	"mvdp/internal/mtls"
	"mvdp/nfvm"
)

const (
	defaultReadWithin = 30 * time.Second
	idleFor           = 2 * time.Minute
	longestWait       = 5 * time.Minute
	closeWithin       = 2 * time.Second
	maxHeaderBytes    = 16 << 10
)

// Config is what a Server is made of.
type Config struct {
	Supervisor *supervisor.Supervisor
	Platform   nfvm.Platform
	Meter      *meter.Meter
	Files      *filestore.Store
	// Inventory and Checks look at the host afresh.
	Inventory func() (api.Inventory, error)
	Checks    func(context.Context) []api.Problem
	// TLS is nil for plain HTTP, which is for loopback alone.
	TLS *tls.Config
	// Credentials are the files behind TLS, and Revoked the keys to refuse. Without Revoked neither can be brought up to date.
	Credentials    mtls.Files
	Revoked        *mtls.Revocations
	SampleInterval time.Duration
	// LogLimit bounds each process's output on disk. 0 is no bound.
	LogLimit int64
	// ReadWithin is how long a client may take over its request. 0 is the default.
	ReadWithin time.Duration
	// StopNFs makes the end of Run stop every process too.
	StopNFs bool
	Log     *slog.Logger
}

// Server is an agent.
type Server struct {
	Config
	// sampled is when the sampler last finished a round.
	sampled atomic.Pointer[time.Time]
}

// New returns a server that is yet to Run.
func New(config Config) *Server {
	s := &Server{Config: config}
	s.ReadWithin = cmp.Or(s.ReadWithin, defaultReadWithin)
	s.sampled.Store(new(time.Now()))
	return s
}

// Run supervises, samples and serves until ctx ends. It closes the listener.
func (s *Server) Run(ctx context.Context, listener net.Listener) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// Supervision outlasts the API, so that no request is answered by a supervisor that has gone.
	supervising, endSupervision := context.WithCancel(context.WithoutCancel(ctx))
	defer endSupervision()

	var tasks sync.WaitGroup
	var supervised error
	tasks.Go(func() { supervised = s.Supervisor.Run(supervising) })
	tasks.Go(func() { s.sampleEvery(ctx) })
	tasks.Go(func() { s.sweepFiles(ctx) })
	served := s.serve(ctx, listener)
	cancel()
	if s.StopNFs {
		s.Supervisor.StopAll()
	} else {
		endSupervision()
	}
	tasks.Wait()
	return errors.Join(served, supervised)
}

func (s *Server) serve(ctx context.Context, listener net.Listener) error {
	if s.TLS != nil {
		listener = tls.NewListener(listener, s.TLS)
	}
	web := &http.Server{
		Handler:           s.routes(),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: s.ReadWithin,
		ReadTimeout:       s.ReadWithin,
		WriteTimeout:      longestWait + s.ReadWithin,
		IdleTimeout:       idleFor,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	return graceful.Serve(ctx, web, listener, closeWithin)
}

// Healthy returns nil if the supervisor takes another step, and the meter is not far behind.
// It says nothing of the NFs, which restarting the agent would not repair.
func (s *Server) Healthy(ctx context.Context) error {
	if late := time.Since(*s.sampled.Load()); late > 2*s.SampleInterval+samplerSlack {
		return errors.New("the meter has been stuck for " + late.Round(time.Second).String())
	}
	return s.Supervisor.Healthy(ctx)
}
