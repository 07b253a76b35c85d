// Package bench times the controller's placement beside general solvers, and checks every answer.
package bench

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"mvdp/internal/cli"
	"mvdp/internal/suggest"
	"mvdp/testbed/internal/bench/peer"
	"mvdp/testbed/internal/bench/workload"
)

// Settings says what to measure.
type Settings struct {
	// Controller is the command that runs the controller, before its own arguments.
	Controller []string
	// Data is a folder of inputs, or empty.
	Data string
	// Rows and Peers hold names from the functions so called.
	Rows, Peers []string
	// Quick shrinks every input, to try the benchmark itself. No target is judged.
	Quick    bool
	Seed     uint64
	Progress io.Writer
}

type row struct {
	name    string
	measure func(*session, context.Context) error
}

var rows = []row{
	{"offline-cloud", (*session).offlineCloud},
	{"offline-matrix", (*session).offlineMatrix},
	{"auto-cloud", (*session).autoCloud},
	{"auto-spread", (*session).autoSpread},
	{"auto-scale", (*session).autoScale},
	{"auto-huge", (*session).autoHuge},
	{"offline-machines", (*session).offlineMachines},
	{"auto-machines", (*session).autoMachines},
	{"time-limit", (*session).timeLimit},
	{"packings", (*session).packings},
	{"opt-tiny", (*session).optTiny},
	{"auto-gap", (*session).autoGap},
	{"opt-gap", (*session).optGap},
	{"priced", (*session).priced},
	{"live-traces", (*session).liveTraces},
	{"live-fill", (*session).liveFill},
	{"clusters", (*session).clusters},
	{"wired-testbed", (*session).wiredTestbed},
	{"trees", (*session).trees},
	{"racks", (*session).racksAutoAndPriced},
	{"racks-scale", (*session).racksScale},
	{"racks-peer", (*session).racksPeer},
	{"racks-varied", (*session).racksVaried},
	{"files", (*session).files},
}

// Rows lists what can be measured, in the order of a run.
func Rows() []string {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	return names
}

// Peers lists the solvers that can be compared with.
func Peers() []string { return []string{peer.HiGHS, peer.CLP, peer.CBC} }

// session is one run.
type session struct {
	Settings
	dir    string
	peers  peer.Set
	given  []*workload.Input
	report *Report
	// row is the one being measured.
	row string
	// relaxations holds each input's by name, since several rows share one.
	relaxations map[string]*relaxation
}

// Run measures the chosen rows. A row that fails, or whose answer is wrong, does
// not stop the others: it is marked in the report, which comes with an error.
func Run(ctx context.Context, settings Settings) (*Report, error) {
	if err := errors.Join(checkNames("row", settings.Rows, Rows()), checkNames("peer", settings.Peers, Peers())); err != nil {
		return nil, cli.WithStatus(cli.ExitBadInput, err)
	}
	s := &session{Settings: settings, relaxations: map[string]*relaxation{}}
	var err error
	if s.Data != "" {
		if s.given, err = workload.ReadFolder(s.Data); err != nil {
			return nil, cli.WithStatus(cli.ExitBadInput, err)
		}
	}
	if s.dir, err = os.MkdirTemp("", "mvdp-bench-"); err != nil {
		return nil, err
	}
	defer os.RemoveAll(s.dir)
	s.peers = peer.Find(ctx, s.Peers)
	s.report = &Report{Host: describeHost(ctx), Peers: s.peers.Versions, Seed: s.Seed, Quick: s.Quick}
	return s.report, s.measureRows(ctx)
}

func (s *session) measureRows(ctx context.Context) error {
	var failures []error
	for _, r := range rows {
		if !slices.Contains(s.Rows, r.name) {
			continue
		}
		s.row = r.name
		err := r.measure(s, ctx)
		if ctx.Err() != nil {
			return fmt.Errorf("interrupted during %s", r.name)
		}
		if err != nil {
			s.report.Findings = append(s.report.Findings, Finding{Row: r.name, Verdict: Failed})
			failures = append(failures, fmt.Errorf("%s: %w", r.name, err))
		}
	}
	return errors.Join(failures...)
}

func checkNames(what string, names, known []string) error {
	for _, name := range names {
		if !slices.Contains(known, name) {
			return fmt.Errorf("unknown %s %q: expected one of %s%s", what, name, strings.Join(known, ", "), suggest.Hint(name, known))
		}
	}
	return nil
}

// size returns a count of flows or VNFs, or in a quick run a fiftieth of it.
func (s *session) size(full int) int {
	if s.Quick {
		return full / 50
	}
	return full
}

// judge adds a finding with a target.
func (s *session) judge(work, measured, target string, met bool) {
	verdict := Missed
	if s.Quick {
		verdict = NotJudged
	} else if met {
		verdict = Met
	}
	s.report.Findings = append(s.report.Findings, Finding{s.row, work, measured, target, verdict})
}

// note adds a finding that has no target, or whose target could not be judged.
func (s *session) note(work, measured, target string) {
	s.report.Findings = append(s.report.Findings, Finding{s.row, work, measured, target, NotJudged})
}

// record keeps one solver's run on one input, and shows it as progress.
func (s *session) record(run Sample) {
	run.Row = s.row
	s.report.Samples = append(s.report.Samples, run)
	fmt.Fprintln(s.Progress, cli.Printable(run.String()))
}
