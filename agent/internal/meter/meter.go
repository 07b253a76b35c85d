// Package meter samples the CPU, memory and packets of a server's processes, and keeps the recent samples.
package meter

import (
	"slices"
	"sort"
	"sync"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/nfvm"
)

// Subject is a process to measure.
type Subject struct {
	ID   process.ID
	Name string
	// VNF is zero for a daemon.
	VNF api.VNF
}

// Meter is safe for one sampler and any number of readers.
type Meter struct {
	gauge    Gauge
	hostCPUs int
	lastAt   time.Time
	packets  map[process.ID]nfvm.Activity

	mu sync.Mutex
	// samples holds the last size samples, oldest first. A stored sample is never changed.
	samples []api.Sample
	size    int
	next    chan struct{}
	// paths are kept only as of the newest sample, since a server can see thousands.
	paths   []api.PathReading
	pathsAt time.Time
}

// New returns a meter that keeps size samples.
func New(gauge Gauge, hostCPUs, size int) *Meter {
	return &Meter{gauge: gauge, hostCPUs: hostCPUs, size: size, next: make(chan struct{})}
}

// Sample measures the interval since the last call. The first call only opens an interval.
func (m *Meter) Sample(now time.Time, subjects []Subject, seen nfvm.Observation) {
	ids := make([]process.ID, len(subjects))
	for n, subject := range subjects {
		ids[n] = subject.ID
	}
	usage := m.gauge.Read(ids)
	sample := api.Sample{
		Time: now, Interval: now.Sub(m.lastAt), Drops: seen.Drops, LinkDown: seen.LinkDown,
		Daemons: []api.DaemonReading{}, VNFs: make([]api.VNFReading, 0, len(subjects)),
	}
	packets := make(map[process.ID]nfvm.Activity, len(subjects))
	for _, subject := range subjects {
		var traffic *api.Traffic
		if activity, observed := seen.Of(subject.Name, subject.VNF.ServiceID, subject.ID.PID); observed {
			packets[subject.ID] = activity
			traffic = trafficSince(m.packets, subject.ID, activity, sample.Interval)
		}
		if used, read := usage[subject.ID]; read {
			m.add(&sample, subject, used, traffic)
		}
	}
	if !m.lastAt.IsZero() {
		m.keep(sample)
	}
	m.lastAt, m.packets = now, packets
}

func (m *Meter) add(sample *api.Sample, subject Subject, used api.Usage, traffic *api.Traffic) {
	sample.Server.CPUPercent += used.CPUPercent / float64(m.hostCPUs)
	sample.Server.ResKB += used.ResKB
	// DPDK's processes all map the same hugepages, so their sum would count each page many times.
	sample.Server.HugepagesKB = max(sample.Server.HugepagesKB, used.HugepagesKB)
	if vnf := subject.VNF; vnf.ServiceID != 0 {
		sample.VNFs = append(sample.VNFs, api.VNFReading{
			ServiceID: vnf.ServiceID, Flow: vnf.Flow, Position: vnf.Position, Replica: vnf.Replica,
			PID: subject.ID.PID, Usage: used, Traffic: traffic,
		})
	} else {
		sample.Daemons = append(sample.Daemons, api.DaemonReading{Name: subject.Name, PID: subject.ID.PID, Usage: used, Traffic: traffic})
	}
}

// trafficSince gives no reading without an earlier one to take a rate from, unless nothing was counted at all.
func trafficSince(last map[process.ID]nfvm.Activity, id process.ID, now nfvm.Activity, interval time.Duration) *api.Traffic {
	before, known := last[id]
	if !known && now.Received+now.Dropped > 0 || now.Received < before.Received || now.Dropped < before.Dropped {
		return nil
	}
	return &api.Traffic{
		Received: now.Received, Sent: now.Sent, Dropped: now.Dropped,
		ReceivedPPS: float64(now.Received-before.Received) / interval.Seconds(),
		DroppedPPS:  float64(now.Dropped-before.Dropped) / interval.Seconds(),
	}
}

func (m *Meter) keep(sample api.Sample) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.samples = append(m.samples, sample); len(m.samples) > m.size {
		m.samples[0] = api.Sample{} // so that the collector can free its readings
		m.samples = m.samples[1:]
	}
	close(m.next)
	m.next = make(chan struct{})
}

// Next returns a channel that is closed when there is a new sample.
func (m *Meter) Next() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.next
}

// Readings returns the samples that ended within a window, and always the newest.
func (m *Meter) Readings(now time.Time, window time.Duration) api.Readings {
	m.mu.Lock()
	defer m.mu.Unlock()
	readings := api.Readings{HostCPUs: m.hostCPUs, Samples: []api.Sample{}, Paths: m.paths}
	if newest := len(m.samples) - 1; newest >= 0 {
		first := sort.Search(newest, func(n int) bool { return now.Sub(m.samples[n].Time) < window })
		readings.Samples, readings.Age = slices.Clone(m.samples[first:]), max(0, now.Sub(m.samples[newest].Time))
	}
	return readings
}
