package throughput

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"

	"github.com/google/renameio/v2"

	"mvdp/testbed/internal/traffic"
)

// Files lists what Save writes.
var Files = []string{"throughput.csv", "throughput.svg", "trials.csv"}

// Save writes the report into a folder that exists.
func (r *Report) Save(dir string) error {
	plot, err := r.figure().SVG()
	errs := []error{err}
	for i, content := range [][]byte{encodeCSV(r.resultRows()), plot, encodeCSV(r.trialRows())} {
		if content != nil {
			errs = append(errs, renameio.WriteFile(filepath.Join(dir, Files[i]), content, 0o644, renameio.WithTempDir(dir)))
		}
	}
	return errors.Join(errs...)
}

func (r *Report) resultRows() [][]string {
	rows := [][]string{{"size", "through", "frame_size", "ndr_pps", "ndr_gbps", "ndr_limit", "pdr_pps", "pdr_gbps", "pdr_limit"}}
	for _, percent := range latencyLoads {
		for _, percentile := range []string{"p50", "p90", "p99"} {
			rows[0] = append(rows[0], fmt.Sprintf("%s_us_at_%d", percentile, percent))
		}
	}
	for _, l := range r.lines() {
		row := []string{
			l.size.String(), l.through, fmt.Sprintf("%.1f", l.FrameSize),
			number(l.NDR), number(l.NDRGbps), string(l.NDRLimit), number(l.PDR), number(l.PDRGbps), string(l.PDRLimit),
		}
		for _, load := range l.Loads {
			row = append(row, percentiles(load.Latency)...)
		}
		rows = append(rows, append(row, make([]string, len(rows[0])-len(row))...))
	}
	return rows
}

func (r *Report) trialRows() [][]string {
	rows := [][]string{{"size", "through", "phase", "offered_pps", "seconds", "sent", "delivered", "late", "refused", "overflows", "p50_us", "p90_us", "p99_us"}}
	for _, l := range r.lines() {
		for _, t := range l.trials {
			row := []string{l.size.String(), l.through, string(t.phase), whole(t.PPS), fmt.Sprintf("%.3f", t.Seconds)}
			for _, count := range []uint64{t.Sent, t.Delivered, t.Late, t.Refused, t.Overflows} {
				row = append(row, strconv.FormatUint(count, 10))
			}
			rows = append(rows, append(row, percentiles(t.Latency)...))
		}
	}
	return rows
}

// percentiles leaves empty what was not measured.
func percentiles(l *traffic.Latency) []string {
	if l == nil {
		return make([]string, 3)
	}
	return []string{number(l.P50), number(l.P90), number(l.P99)}
}

func number(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

func encodeCSV(rows [][]string) []byte {
	var text bytes.Buffer
	_ = csv.NewWriter(&text).WriteAll(rows) // a buffer takes anything
	return text.Bytes()
}
