package traffic

import (
	"math"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Latency is the time from sending a packet to reading it again, in microseconds, to within 1%.
type Latency struct {
	Min  float64 `json:"min"`
	Mean float64 `json:"mean"`
	P50  float64 `json:"p50"`
	P90  float64 `json:"p90"`
	P99  float64 `json:"p99"`
	P999 float64 `json:"p99_9"`
	Max  float64 `json:"max"`
}

const (
	latencyUnit    = 100 * time.Nanosecond
	longestLatency = time.Minute
)

// latencies gathers the times of some packets. Its zero value is empty.
type latencies struct{ histogram *hdrhistogram.Histogram }

func (l *latencies) open() *hdrhistogram.Histogram {
	const significantDigits = 2
	if l.histogram == nil {
		l.histogram = hdrhistogram.New(1, int64(longestLatency/latencyUnit), significantDigits)
	}
	return l.histogram
}

func (l *latencies) add(latency time.Duration) {
	_ = l.open().RecordValue(int64(min(max(latency, 0), longestLatency) / latencyUnit)) // it refuses only what is out of range
}

func (l *latencies) merge(other latencies) {
	if other.histogram != nil {
		l.open().Merge(other.histogram)
	}
}

// summary is nil if no packet was timed.
func (l *latencies) summary() *Latency {
	h := l.histogram
	if h == nil {
		return nil
	}
	micros := func(units float64) float64 { return math.Round(units) / float64(time.Microsecond/latencyUnit) }
	at := func(percentile float64) float64 { return micros(float64(h.ValueAtPercentile(percentile))) }
	return &Latency{
		Min: micros(float64(h.Min())), Mean: micros(h.Mean()), Max: micros(float64(h.Max())),
		P50: at(50), P90: at(90), P99: at(99), P999: at(99.9),
	}
}
