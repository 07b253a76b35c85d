package throughput

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/traffic"
)

// Report is what an experiment found.
type Report struct {
	Generator string `json:"generator"`
	// Relays describes the peer, if there is one.
	Relays string `json:"relays,omitempty"`
	// TrialSeconds is the length of the trials that the rates passed.
	TrialSeconds float64 `json:"trial_seconds"`
	Rows         []Row   `json:"sizes"`
}

// Row is the results for one frame size.
type Row struct {
	Size Size `json:"size"`
	Result
	Relays *Result `json:"relays,omitempty"`
}

// Result is the rates and latencies of the deployment, or of the relays.
type Result struct {
	// FrameSize is that of the average frame sent. It is above the size that was asked for where headers need more room.
	FrameSize float64 `json:"frame_size"`
	// NDR and PDR are in packets a second over all flows, and 0 if no rate passed.
	NDR      float64 `json:"ndr_pps"`
	PDR      float64 `json:"pdr_pps"`
	NDRGbps  float64 `json:"ndr_gbps"`
	PDRGbps  float64 `json:"pdr_gbps"`
	NDRLimit Limit   `json:"ndr_limit"`
	PDRLimit Limit   `json:"pdr_limit"`
	// Latency is that of the middle one of Loads. Both are empty if the generator times no packets.
	Latency *traffic.Latency `json:"latency_us,omitempty"`
	Loads   []Load           `json:"loads,omitempty"`

	trials []record
}

// Load is the latency at a part of the PDR.
type Load struct {
	Percent int              `json:"pdr_percent"`
	PPS     float64          `json:"pps"`
	Latency *traffic.Latency `json:"latency_us,omitempty"`
}

// A record is a trial with the reason for which it was sent.
type record struct {
	Trial
	phase phase
}

type phase string

const (
	warmUpPhase  phase = "warm-up"
	searchPhase  phase = "search"
	latencyPhase phase = "latency"
	// repeatedPhase marks a trial of the search that the next one replaces.
	repeatedPhase phase = "repeated"
)

// Size is written as it was asked for: a number of bytes, or "imix".
type Size traffic.Sizes

func (s Size) mixed() bool { return len(s) > 1 }

func (s Size) String() string { return traffic.Sizes(s).String() }

func (s Size) label() string {
	if s.mixed() {
		return "IMIX"
	}
	return s.String() + " bytes"
}

// MarshalJSON implements json.Marshaler.
func (s Size) MarshalJSON() ([]byte, error) {
	if s.mixed() {
		return json.Marshal(s.String())
	}
	return []byte(s.String()), nil
}

// gbps is the rate on an Ethernet link, with each frame's preamble and gap, to a kilobit.
func gbps(pps, frameSize float64) float64 {
	return math.Round(pps*traffic.BitsOnLink(frameSize)/1e3) / 1e6
}

// A line is a Result as tables list it.
type line struct {
	size    Size
	through string
	*Result
}

// What packets went through.
const (
	deployment = "deployment"
	relays     = "relays"
)

func (r *Report) lines() (lines []line) {
	for i, row := range r.Rows {
		lines = append(lines, line{row.Size, deployment, &r.Rows[i].Result})
		if row.Relays != nil {
			lines = append(lines, line{row.Size, relays, row.Relays})
		}
	}
	return lines
}

var limitMarks = map[Limit]string{ByLoss: " ", ByGenerator: "*", ByMaximum: "+"}

// Print writes the report for people.
func (r *Report) Print(out io.Writer) error {
	rates := cli.NewTable("SIZE", ">NDR PPS ", ">NDR GBPS", ">PDR PPS ", ">PDR GBPS")
	latencies := cli.NewTable("SIZE", ">OF PDR", ">PPS", ">P50 µs", ">P90 µs", ">P99 µs", ">MAX µs")
	timed := false
	for _, l := range r.lines() {
		name := l.size.String()
		if l.through == relays {
			name += " (relays)"
		}
		rates.Row(name, whole(l.NDR)+limitMarks[l.NDRLimit], fmt.Sprintf("%.3f", l.NDRGbps), whole(l.PDR)+limitMarks[l.PDRLimit], fmt.Sprintf("%.3f", l.PDRGbps))
		for _, load := range l.Loads {
			if at := load.Latency; at != nil {
				latencies.Row(name, fmt.Sprintf("%d%%", load.Percent), whole(load.PPS), whole(at.P50), whole(at.P90), whole(at.P99), whole(at.Max))
				timed = true
			}
		}
	}
	err := rates.Write(out)
	if timed {
		fmt.Fprintln(out)
		err = errors.Join(err, latencies.Write(out))
	}
	_, printErr := fmt.Fprintf(out, "\n%s\n", strings.Join(r.remarks(), "\n"))
	return errors.Join(err, printErr)
}

func whole(value float64) string { return fmt.Sprintf("%.0f", value) }

func (r *Report) remarks() []string {
	remarks := []string{fmt.Sprintf("The NDR loses no packet in %g s, and the PDR at most %g%%.", r.TrialSeconds, 100*partialLoss)}
	add := func(applies func(line) bool, text string) {
		if slices.ContainsFunc(r.lines(), applies) {
			remarks = append(remarks, text)
		}
	}
	add(limitedBy(ByGenerator), "* The generator was the limit: it could send or take back no more. The true rate may be higher.")
	add(limitedBy(ByMaximum), "+ This is the link's rate or --max-pps, so no higher one was tried.")
	add(func(l line) bool { return l.NDR == 0 }, fmt.Sprintf("A rate of 0 means that even %d packets a second failed.", LeastPPS))
	add(func(l line) bool { return l.PDR > 0 && l.Loads == nil }, "This generator does not time packets, so there is no latency.")
	for _, row := range r.Rows {
		if !row.Size.mixed() && row.FrameSize >= float64(row.Size[0]+1) {
			remarks = append(remarks, fmt.Sprintf("Frames of %s had %.0f on average, to make room for their headers.", row.Size.label(), row.FrameSize))
		}
		if row.Relays != nil && row.Relays.NDR > 0 {
			remarks = append(remarks, fmt.Sprintf("With %s the deployment has %.2f times the NDR of %s, and %.2f times the PDR.",
				row.Size.label(), row.NDR/row.Relays.NDR, r.Relays, row.PDR/row.Relays.PDR))
		}
	}
	return remarks
}

func limitedBy(limit Limit) func(line) bool {
	return func(l line) bool { return l.NDRLimit == limit || l.PDRLimit == limit }
}
