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
	// VNF is nil for a daemon.
	VNF *api.VNF
}

// Meter is safe for one sampler and any number of readers.
type Meter struct {
	gauge    Gauge
	hostCPUs int
	lastAt   time.Time
	packets  map[process.ID]nfvm.Activity

	mu sync.Mutex
	// ring grows to size, and from then on oldest goes round it. A stored sample is never changed.
	ring         []api.Sample
	size, oldest int
	next         chan struct{}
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
		Time: now, Interval: now.Sub(m.lastAt), Drops: seen.Drops,
		Daemons: []api.DaemonReading{}, VNFs: make([]api.VNFReading, 0, len(subjects)),
	}
	packets := make(map[process.ID]nfvm.Activity, len(subjects))
	for _, subject := range subjects {
		var traffic *api.Traffic
		if activity, observed := activityOf(subject, seen); observed {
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
	if vnf := subject.VNF; vnf != nil {
		sample.VNFs = append(sample.VNFs, api.VNFReading{
			ServiceID: vnf.ServiceID, Flow: vnf.Flow, Position: vnf.Position, PID: subject.ID.PID, Usage: used, Traffic: traffic,
		})
	} else {
		sample.Daemons = append(sample.Daemons, api.DaemonReading{Name: subject.Name, PID: subject.ID.PID, Usage: used, Traffic: traffic})
	}
}

func activityOf(subject Subject, seen nfvm.Observation) (nfvm.Activity, bool) {
	activity, observed := seen.Daemons[subject.Name]
	if subject.VNF != nil {
		activity, observed = seen.NFs[subject.VNF.ServiceID]
	}
	return activity, observed && (activity.PID == 0 || activity.PID == subject.ID.PID)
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
	if len(m.ring) < m.size {
		m.ring = append(m.ring, sample)
	} else {
		m.ring[m.oldest] = sample
		m.oldest = (m.oldest + 1) % m.size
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
	count := len(m.ring)
	readings := api.Readings{HostCPUs: m.hostCPUs, Samples: []api.Sample{}}
	if count == 0 {
		return readings
	}
	at := func(n int) api.Sample { return m.ring[(m.oldest+n)%count] }
	first := sort.Search(count-1, func(n int) bool { return now.Sub(at(n).Time) < window })
	readings.Samples = slices.Grow(readings.Samples, count-first)
	for n := first; n < count; n++ {
		readings.Samples = append(readings.Samples, at(n))
	}
	readings.Age = max(0, now.Sub(at(count-1).Time))
	return readings
}
