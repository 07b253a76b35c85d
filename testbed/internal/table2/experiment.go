// Package table2 measures the paper's Table 2: the most CPU and memory that any
// server uses, for three placements of one deployment at several packet rates.
package table2

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

// Controller is what the experiment needs of a deploy.Controller.
type Controller interface {
	Apply(ctx context.Context, deployment *spec.Deployment, algorithm string) (deploy.Plan, error)
	Status(ctx context.Context) (deploy.Status, error)
	Top(ctx context.Context, window time.Duration) (deploy.Top, error)
	Destroy(ctx context.Context) error
}

// Source sends a deployment's flows.
type Source interface {
	// Describe says what sends, and what its 100% is.
	Describe() string
	// Open readies it for a job. The caller must call release.
	Open(ctx context.Context, job Job) (send SendFunc, release func() error, err error)
}

// SendFunc sends at a percentage of the full rate. Once that has been sent for
// the job's duration it calls read, and goes on sending while that works.
type SendFunc func(ctx context.Context, rate int, read func() error) (Sent, error)

// Job is what a Source sends.
type Job struct {
	Flows    []traffic.Flow
	Sizes    traffic.Sizes
	Duration time.Duration
}

// Sent is a Source's account of one rate.
type Sent struct {
	Sent, Delivered uint64
	PPS             float64
	// Slow means that the source fell short of the rate.
	Slow bool
	// HopsChecked means that Delivered counts only packets that passed their whole chain.
	HopsChecked bool
}

// Experiment is one measurement of the table.
type Experiment struct {
	Deployment *spec.Deployment
	Controller Controller
	Source     Source
	Runs       int
	// Rates are percentages of the Source's full rate, in ascending order.
	Rates []int
	Sizes traffic.Sizes
	// Duration is how long each cell is sent for.
	Duration time.Duration
	Progress io.Writer
	// Namespaces says, for the report, that the servers have network namespaces of their own.
	Namespaces bool
}

// trial is one cell of one run.
type trial struct {
	run    int
	scheme Scheme
	rate   int
	Sent
	peaks    figures
	readings []deploy.Readings
	// starved names the flows whose VNFs did not all receive the flow's share of the packets.
	starved []string
}

// Run deploys each scheme afresh for each run. After an error, a scheme may still be deployed.
func (e *Experiment) Run(ctx context.Context) (*Report, error) {
	report := &Report{Costs: map[Scheme]float64{}}
	for run := 1; run <= e.Runs; run++ {
		for _, scheme := range Schemes {
			if err := e.runScheme(ctx, report, run, scheme); ctx.Err() != nil {
				return nil, errors.New("interrupted, so there is no table")
			} else if err != nil {
				return nil, fmt.Errorf("%s: %w", schemeTitles[scheme], err)
			}
		}
	}
	report.Cells = cellsOf(report.trials, e.Rates)
	return report, nil
}

func (e *Experiment) runScheme(ctx context.Context, report *Report, run int, scheme Scheme) error {
	start := time.Now()
	plan, err := e.Controller.Apply(ctx, e.Deployment, string(scheme))
	if err != nil {
		return err
	}
	e.progress(len(report.trials), "%s: %d VNFs forward after %.1f s, at cost %.6g", schemeTitles[scheme], len(plan.VNFs), time.Since(start).Seconds(), plan.Cost)
	status, err := e.Controller.Status(ctx)
	if err != nil {
		return err
	}
	trials, err := e.measure(ctx, status, trial{run: run, scheme: scheme}, len(report.trials))
	if err != nil {
		return err
	}
	report.trials = append(report.trials, trials...)
	report.Costs[scheme], report.Setup = plan.Cost, e.setup(status, trials[0])
	return e.Controller.Destroy(ctx)
}

// measure fills in a copy of blank for each rate. Done counts the cells that were measured before.
func (e *Experiment) measure(ctx context.Context, status deploy.Status, blank trial, done int) (trials []trial, err error) {
	flows, err := status.TrafficFor(e.Deployment)
	if err != nil {
		return nil, err
	}
	send, release, err := e.Source.Open(ctx, Job{flows, e.Sizes, e.Duration})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, release()) }()
	var before vnfCounts // the VNFs have just started
	for _, rate := range e.Rates {
		t := blank
		t.rate = rate
		if before, err = e.measureCell(ctx, &t, send, flows, before); err != nil {
			return nil, fmt.Errorf("at %d%%: %w", rate, err)
		}
		trials = append(trials, t)
		e.progress(done+len(trials), "%s at %d%%: %.1f%% CPU, %.0f KB", schemeTitles[t.scheme], rate, t.peaks[serverCPU], t.peaks[serverRes])
	}
	return trials, nil
}

// measureCell takes the VNFs' counts from before the cell, and returns those after it.
func (e *Experiment) measureCell(ctx context.Context, t *trial, send SendFunc, flows []traffic.Flow, before vnfCounts) (after vnfCounts, err error) {
	t.Sent, err = send(ctx, t.rate, func() (err error) {
		t.readings, err = e.read(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	if t.Sent.Sent == 0 || t.Delivered == 0 {
		return nil, fmt.Errorf("%d packets were sent and %d came back: the run failed, so there is no table", t.Sent.Sent, t.Delivered)
	}
	t.peaks = peaksOf(t.readings)
	if after, err = e.settledCounts(ctx); err != nil {
		return nil, err
	}
	t.starved, err = starvedFlows(flows, t.Sent.Sent, after.since(before))
	return after, err
}

// top fails unless every server gave a reading.
func (e *Experiment) top(ctx context.Context) (deploy.Top, error) {
	top, err := e.Controller.Top(ctx, e.Duration)
	if err == nil && len(top.Unread) > 0 {
		err = fmt.Errorf("server %s gave no reading: %s", top.Unread[0].Server, top.Unread[0].Reason)
	}
	return top, err
}

// read returns each server's samples that lie wholly within the time that the rate has been sent for.
func (e *Experiment) read(ctx context.Context) ([]deploy.Readings, error) {
	top, err := e.top(ctx)
	if err != nil {
		return nil, err
	}
	for i := range top.Servers {
		server := &top.Servers[i]
		if server.Samples = within(server.Samples, e.Duration); len(server.Samples) == 0 {
			return nil, fmt.Errorf("server %s took no whole sample in %s: raise --duration", server.Name, e.Duration)
		}
	}
	return top.Servers, nil
}

func (e *Experiment) progress(done int, format string, args ...any) {
	fmt.Fprintf(e.Progress, "[%d/%d] %s\n", done, e.Runs*len(Schemes)*len(e.Rates), cli.Printable(fmt.Sprintf(format, args...)))
}
