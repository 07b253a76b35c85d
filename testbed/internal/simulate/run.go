package simulate

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	processor "github.com/shirou/gopsutil/v4/cpu"
	"github.com/shirou/gopsutil/v4/load"
	"golang.org/x/sync/errgroup"

	"mvdp/internal/cli"
)

// Options says what to run.
type Options struct {
	// Dir receives the figures, the report and the journal of finished runs.
	Dir string
	// Figures names some of FigureNames. Empty is all.
	Figures []string
	// Fresh runs again what the journal has already.
	Fresh bool
	// Workers is how many runs go at once; 0 is one for each CPU.
	Workers int
	// Progress, if not nil, is called at the start and after each run, never twice at once.
	Progress func(Progress)
}

// Progress is how far the simulations are.
type Progress struct {
	// Done includes the runs that were Resumed from the journal.
	Done, Resumed, Total int
	// Left is an estimate, or 0 before there is one.
	Left time.Duration
}

// Summary is what a finished simulation found and wrote.
type Summary struct {
	Runs     int      `json:"runs"`
	Findings []string `json:"findings"`
	Claims   []Claim  `json:"claims"`
	Files    []string `json:"files"`
}

// Run does the runs that the figures need and the journal lacks, then writes the figures and the report.
func Run(ctx context.Context, s *Settings, o Options) (summary *Summary, err error) {
	journal, records, err := openJournal(o.Dir, s.fingerprint())
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, journal.Close()) }()
	wanted := chooseFigures(o.Figures)
	r := &runner{settings: s, options: o, journal: journal, records: records, host: describeHost()}
	if err := r.runAll(ctx, s.jobs(studiesOf(wanted))); err != nil {
		return nil, err
	}
	return (&results{Settings: s, records: records}).write(o.Dir, wanted)
}

// jobs lists run 1 of every point first, so that the pace of the start is that of the whole.
func (s *Settings) jobs(of []study) []job {
	var jobs []job
	for run := 1; run <= s.Runs; run++ {
		for _, at := range s.points(of) {
			jobs = append(jobs, job{at, run})
		}
	}
	return jobs
}

type runner struct {
	settings *Settings
	options  Options
	host     string
	started  time.Time

	mutex              sync.Mutex
	journal            *os.File
	records            map[job]*record
	progress           Progress
	workDone, workLeft float64
}

func (r *runner) runAll(ctx context.Context, jobs []job) error {
	missing := slices.DeleteFunc(slices.Clone(jobs), func(j job) bool { return r.records[j].complete() && !r.options.Fresh })
	for _, j := range missing {
		r.workLeft += r.settings.work(j)
	}
	resumed := len(jobs) - len(missing)
	r.progress, r.started = Progress{Done: resumed, Resumed: resumed, Total: len(jobs)}, time.Now()
	r.report()
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(cmp.Or(r.options.Workers, runtime.GOMAXPROCS(0)))
	for _, j := range missing {
		if running.Err() != nil {
			break
		}
		group.Go(func() error {
			outcomes, err := r.settings.execute(running, j)
			if err != nil {
				return fmt.Errorf("run %d of %s=%s: %w", j.Run, j.Study, plain(j.X), err)
			}
			return r.finish(j, outcomes)
		})
	}
	err := group.Wait()
	if ctx.Err() != nil {
		return fmt.Errorf("stopped after %d of %d runs, which are kept: %w", r.progress.Done, r.progress.Total, ctx.Err())
	}
	return err
}

func (r *runner) finish(j job, outcomes []outcome) error {
	done := &record{Format: journalFormat, Settings: r.settings.fingerprint(), job: j, Version: cli.Version(), Host: r.host, Outcomes: outcomes}
	if average, err := load.Avg(); err == nil {
		done.Load = average.Load1
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if err := json.NewEncoder(r.journal).Encode(done); err != nil {
		return fmt.Errorf("keeping a finished run: %w", err)
	}
	r.records[j] = done
	work := r.settings.work(j)
	r.workDone, r.workLeft = r.workDone+work, max(0, r.workLeft-work)
	r.progress.Done++
	r.progress.Left = time.Duration(float64(time.Since(r.started)) * r.workLeft / r.workDone)
	r.report()
	return nil
}

func (r *runner) report() {
	if r.options.Progress != nil {
		r.options.Progress(r.progress)
	}
}

func describeHost() string {
	model := runtime.GOARCH
	if processors, err := processor.Info(); err == nil && len(processors) > 0 {
		model = cmp.Or(strings.TrimSpace(processors[0].ModelName), model)
	}
	return fmt.Sprintf("%s, %d CPUs, %s", model, runtime.NumCPU(), runtime.Version())
}
