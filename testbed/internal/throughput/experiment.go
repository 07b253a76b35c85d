package throughput

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/traffic"
)

// StandardSizes are the frame sizes that RFC 2544 lists for Ethernet, and IMIX.
var StandardSizes = []traffic.Sizes{{64}, {128}, {256}, {512}, {1024}, {1280}, {1518}, traffic.IMIX}

// latencyLoads are the percentages of the PDR at which latency is measured.
var latencyLoads = []int{10, 50, 90}

// Experiment is a search for each of some frame sizes.
type Experiment struct {
	Sizes []traffic.Sizes
	// Trial is how long a trial lasts. If Final is longer, results must also pass a trial of that length.
	Trial, Final time.Duration
	// Precision is how far below a rate that failed a result may be, as a part of itself.
	Precision float64
	// MaxPPS is the highest rate to try.
	MaxPPS    float64
	Generator Generator
	// Relays, if not nil, is measured in the same way after each size.
	Relays Generator
	// Progress gets a line for each trial.
	Progress io.Writer
}

// Run measures. With an error it returns the sizes that it has finished.
func (e Experiment) Run(ctx context.Context) (*Report, error) {
	report := &Report{Generator: e.Generator.Describe(), TrialSeconds: e.longest().Seconds()}
	if e.Relays != nil {
		report.Relays = e.Relays.Describe()
	}
	for _, sizes := range e.Sizes {
		row := Row{Size: Size(sizes)}
		var err error
		if row.Result, err = e.measure(ctx, e.Generator, sizes, row.Size.label()); err == nil && e.Relays != nil {
			row.Relays = new(Result)
			*row.Relays, err = e.measure(ctx, e.Relays, sizes, row.Size.label()+", relays")
		}
		if err != nil {
			return report, fmt.Errorf("measuring %s: %w", row.Size.label(), err)
		}
		report.Rows = append(report.Rows, row)
	}
	return report, nil
}

func (e Experiment) longest() time.Duration { return max(e.Trial, e.Final) }

// measurement is the work on one frame size with one generator.
type measurement struct {
	Experiment
	session Session
	label   string
	search  search
	result  Result
}

func (e Experiment) measure(ctx context.Context, generator Generator, sizes traffic.Sizes, label string) (_ Result, err error) {
	session, err := generator.Open(ctx, sizes)
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, session.Close()) }()
	m := &measurement{Experiment: e, session: session, label: label}
	m.search = search{precision: e.Precision, maxPPS: min(e.MaxPPS, session.MaxPPS())}
	for _, step := range []func(context.Context) error{m.warmUp, m.findRates, m.timePackets} {
		if err := step(ctx); err != nil {
			return Result{}, err
		}
	}
	return m.result, nil
}

// warmUp lets switches learn and processes fault in their memory. It also finds a flow that no rate would get through.
func (m *measurement) warmUp(ctx context.Context) error {
	trial, err := m.send(ctx, warmUpPhase, min(firstPPS/10, m.search.maxPPS), min(m.Trial, time.Second))
	switch {
	case err != nil:
		return err
	case len(trial.Silent) > 0:
		return fmt.Errorf("no packet came out of %s: %s. 'controller trace FLOW' shows where they stop, and --flow measures only the flows that it names",
			cli.Count(len(trial.Silent), "flow"), strings.Join(trial.Silent, ", "))
	case trial.Delivered == 0:
		return errors.New("no packet came back: 'controller trace FLOW' shows where they stop")
	}
	m.result.FrameSize = trial.FrameSize
	return nil
}

func (m *measurement) findRates(ctx context.Context) error {
	for _, duration := range []time.Duration{m.Trial, m.longest()} {
		// A trial for one loss ratio can fail the other at a rate that had been settled.
		for {
			pps := m.search.next(noLoss, duration)
			if pps == 0 {
				pps = m.search.next(partialLoss, duration)
			}
			if pps == 0 {
				break
			}
			trial, err := m.send(ctx, searchPhase, pps, duration)
			if err == nil && trial.disturbed() {
				m.result.trials[len(m.result.trials)-1].phase = repeatedPhase
				trial, err = m.send(ctx, searchPhase, pps, duration)
			}
			if err != nil {
				return err
			}
			m.search.trials = append(m.search.trials, trial)
		}
	}
	r := &m.result
	r.NDR, r.NDRLimit = m.search.result(noLoss, m.longest())
	r.PDR, r.PDRLimit = m.search.result(partialLoss, m.longest())
	r.NDR, r.PDR = math.Round(r.NDR), math.Round(r.PDR)
	r.NDRGbps, r.PDRGbps = gbps(r.NDR, r.FrameSize), gbps(r.PDR, r.FrameSize)
	return nil
}

func (m *measurement) timePackets(ctx context.Context) error {
	if m.result.PDR == 0 || m.result.trials[0].Latency == nil {
		return nil
	}
	for _, percent := range latencyLoads {
		trial, err := m.send(ctx, latencyPhase, m.result.PDR*float64(percent)/100, m.Trial)
		if err != nil {
			return err
		}
		m.result.Loads = append(m.result.Loads, Load{Percent: percent, PPS: math.Round(trial.rate()), Latency: trial.Latency})
	}
	m.result.Latency = m.result.Loads[len(latencyLoads)/2].Latency
	return nil
}

func (m *measurement) send(ctx context.Context, phase phase, pps float64, duration time.Duration) (Trial, error) {
	trial := Trial{Offer: Offer{PPS: pps, Duration: duration, WarmUp: phase == warmUpPhase}}
	var err error
	trial.Outcome, err = m.session.Send(ctx, trial.Offer)
	if ctx.Err() != nil { // a trial that was cut short proves nothing
		return trial, context.Cause(ctx)
	} else if err != nil {
		return trial, err
	}
	m.result.trials = append(m.result.trials, record{trial, phase})
	fmt.Fprintf(m.Progress, "%s, %s: %.0f pps for %v, %s\n", m.label, phase, pps, duration, trial.summary())
	return trial, nil
}

func (t Trial) summary() string {
	text := "no loss"
	if t.lost() > 0 {
		text = fmt.Sprintf("lost %d (%.2f%%)", t.lost(), 100*t.lossRatio())
	}
	if t.Late > 0 {
		text += fmt.Sprintf(", of which %d came late", t.Late)
	}
	if t.fellShort() {
		text += fmt.Sprintf("; the generator reached only %.0f pps", t.rate())
	}
	if t.Refused+t.Overflows > 0 {
		text += "; the generator's host dropped packets"
	}
	return text
}
