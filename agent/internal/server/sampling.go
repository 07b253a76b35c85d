package server

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/logfile"
	"mvdp/agent/internal/meter"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/supervisor"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

const (
	observeWithin = 2 * time.Second
	// countsWithin keeps a steering process that has frozen from holding up the other readings for long.
	countsWithin = 500 * time.Millisecond
	samplerSlack = 10 * time.Second
	// freshWithin bounds the wait for a sample that covers a newly started process.
	freshWithin = 2 * time.Second
	trimEvery   = time.Second
)

func (s *Server) sampleEvery(ctx context.Context) {
	// A timer, not a ticker: after a late sample a ticker fires early, and over a very short interval CPU readings are noise.
	timer := time.NewTimer(0)
	defer timer.Stop()
	trim := time.NewTicker(trimEvery)
	defer trim.Stop()
	if s.LogLimit == 0 {
		trim.Stop()
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-trim.C:
			s.trimLogs()
		case <-timer.C:
			s.sample(ctx)
			timer.Reset(s.SampleInterval)
		}
	}
}

func (s *Server) sample(ctx context.Context) {
	s.samplePaths(ctx)
	ctx, cancel := context.WithTimeout(ctx, observeWithin)
	defer cancel()
	seen, err := s.Platform.Observe(ctx)
	if err != nil {
		seen = nfvm.Observation{} // the supervisor reports this, and CPU and memory can still be read
	}
	s.Meter.Sample(time.Now(), subjects(s.Supervisor.Members(), seen), seen)
	s.Supervisor.Repin()
	s.sampled.Store(new(time.Now()))
}

func (s *Server) samplePaths(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, countsWithin)
	defer cancel()
	var counts []steering.PathCounts
	accountant, err := capable[nfvm.Accountant](s, steering.CapPathCounts)
	if err == nil {
		counts, err = accountant.PathCounts(ctx)
	}
	if err != nil {
		s.Meter.NoPaths() // the status says why
		return
	}
	s.Meter.SamplePaths(time.Now(), counts)
}

// subjects lists the supervised processes, and the daemons that the operator runs.
func subjects(members []supervisor.Member, seen nfvm.Observation) []meter.Subject {
	var list []meter.Subject
	for _, name := range slices.Sorted(maps.Keys(seen.Daemons)) {
		if slices.ContainsFunc(members, func(m supervisor.Member) bool { return m.Name == name }) {
			continue
		}
		if id, err := process.Identify(seen.Daemons[name].PID); err == nil {
			list = append(list, meter.Subject{ID: id, Name: name})
		}
	}
	for _, member := range members {
		if member.ID.PID != 0 {
			list = append(list, meter.Subject{ID: member.ID, Name: member.Name, VNF: *cmp.Or(member.VNF, &api.VNF{})})
		}
	}
	return list
}

func (s *Server) trimLogs() {
	for _, member := range s.Supervisor.Members() {
		if err := logfile.Trim(member.Log, s.LogLimit); err != nil {
			s.Log.Warn("cannot trim a log", "process", member.Name, "error", err)
		}
	}
}

// latestReadings waits a moment for a sample that has every VNF, so that top straight after apply misses none.
func (s *Server) latestReadings(ctx context.Context) api.Readings {
	ctx, cancel := context.WithTimeout(ctx, freshWithin)
	defer cancel()
	for range 2 { // a sample may already be under way
		next := s.Meter.Next()
		if readings := s.Meter.Readings(time.Now(), 0); covers(readings, s.Supervisor.Members()) {
			return readings
		}
		select {
		case <-next:
		case <-ctx.Done():
		}
	}
	return s.Meter.Readings(time.Now(), 0)
}

func covers(readings api.Readings, members []supervisor.Member) bool {
	if len(readings.Samples) == 0 {
		return false
	}
	read := map[int]bool{0: true}
	for _, vnf := range readings.Samples[0].VNFs {
		read[vnf.PID] = true
	}
	return !slices.ContainsFunc(members, func(m supervisor.Member) bool { return m.VNF != nil && !read[m.ID.PID] })
}
