package meter

import (
	"cmp"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/nfvm/steering"
)

// SamplePaths takes in steering's counts. The first call, and the first after NoPaths, gives readings without rates.
func (m *Meter) SamplePaths(now time.Time, counts []steering.PathCounts) {
	before := make(map[steering.Hop]steering.PathCounts, len(m.paths))
	for _, reading := range m.paths {
		before[steering.Hop{Path: reading.Path, Reply: reading.Reply}] = reading.PathCounts
	}
	seconds := now.Sub(m.pathsAt).Seconds()
	readings := make([]api.PathReading, len(counts))
	for n, c := range counts {
		readings[n].PathCounts = c
		if m.pathsAt.IsZero() {
			continue
		}
		last := before[steering.Hop{Path: c.Path, Reply: c.Reply}]
		if c.InPackets < last.InPackets || c.OutPackets < last.OutPackets || c.InBytes < last.InBytes || c.OutBytes < last.OutBytes {
			last = steering.PathCounts{} // steering has begun to count afresh
		}
		readings[n].Rates = &api.PathRates{
			InPPS: float64(c.InPackets-last.InPackets) / seconds, InBPS: 8 * float64(c.InBytes-last.InBytes) / seconds,
			OutPPS: float64(c.OutPackets-last.OutPackets) / seconds, OutBPS: 8 * float64(c.OutBytes-last.OutBytes) / seconds,
		}
	}
	slices.SortFunc(readings, func(a, b api.PathReading) int { return cmp.Compare(pathOrder(a), pathOrder(b)) })
	m.keepPaths(now, readings)
}

// NoPaths says that steering's counts could not be read.
func (m *Meter) NoPaths() { m.keepPaths(time.Time{}, nil) }

func (m *Meter) keepPaths(at time.Time, readings []api.PathReading) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.pathsAt, m.paths = at, readings
}

func pathOrder(r api.PathReading) uint32 {
	if r.Reply {
		return r.Path<<1 | 1
	}
	return r.Path << 1
}
