package simulate

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// tiny has every study, at sizes that take milliseconds.
const tiny = `
runs: 2
opt_effort: 0.00001
topology: {access_switches: 4}
by_flows: {flows: [2, 4]}
by_switches: {access_switches: [4], flows_per_switch: 1, chain: 3}
by_length: {lengths: [2, 3], flows: 3}
small: {flows: [2]}
overbooking: {a: [0.5, 1000], price_exponents: [0, 1]}
churn: {access_switches: 4, flows: 24, epochs: 2, max_moves: 5}
network: {access_switches: 4, flows: [3]}
`

func mustLoad(t *testing.T, text string) *Settings {
	t.Helper()
	s, err := LoadSettings("-", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func read(t *testing.T, dir, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestAnInterruptedRunEndsAsAnUnbrokenOneDoes(t *testing.T) {
	s, whole, broken := mustLoad(t, tiny+"# </pre><script>\n"), t.TempDir(), t.TempDir()
	summary, err := Run(t.Context(), s, Options{Dir: whole, Workers: 3})
	if err != nil {
		t.Fatal(err)
	}

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	_, err = Run(ctx, s, Options{Dir: broken, Workers: 1, Progress: func(p Progress) {
		if p.Done == 5 {
			interrupt()
		}
	}})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	journal := read(t, broken, journalName)
	if err := os.WriteFile(filepath.Join(broken, journalName), []byte(journal[:len(journal)-20]), 0o644); err != nil {
		t.Fatal(err)
	}
	// The fifth run was cut short on disk, so four are kept. The next start finds them all.
	for _, kept := range []int{4, len(s.jobs(studies))} {
		var last Progress
		if _, err := Run(t.Context(), s, Options{Dir: broken, Workers: 1, Progress: func(p Progress) { last = p }}); err != nil {
			t.Fatal(err)
		}
		if last.Resumed != kept || last.Done != last.Total {
			t.Errorf("got %+v, want %d runs kept", last, kept)
		}
	}

	report := read(t, whole, "report.html")
	for _, name := range FigureNames() {
		table := read(t, whole, name+".csv")
		if rows, err := csv.NewReader(strings.NewReader(table)).ReadAll(); err != nil || len(rows) < 2 {
			t.Errorf("%s.csv has %d rows: %v", name, len(rows), err)
		}
		if diff := cmp.Diff(table, read(t, broken, name+".csv")); diff != "" && name != "fig6" {
			t.Errorf("%s.csv differs: %s", name, diff)
		}
		if !strings.Contains(read(t, whole, name+".svg"), "<svg") || !strings.Contains(report, `id="`+name+`"`) {
			t.Errorf("%s is not drawn, or not in the report", name)
		}
	}
	if strings.Contains(report, "<script") || strings.Count(report, "src=") != strings.Count(report, `src="data:`) {
		t.Error("the report has a script, or needs another file")
	}
	opening, _, _ := strings.Cut(report, "<h2>Method")
	if len(summary.Findings) != 7 || strings.Count(opening, "<li>") != 7 || strings.Contains(opening, "NaN") {
		t.Errorf("the report opens with %s", opening)
	}
	if rows := strings.Count(report, `class="verdict"`); rows == 0 || rows != len(summary.Claims) {
		t.Errorf("the report has %d of %d claims", rows, len(summary.Claims))
	}
}

func TestNoPanelIsCrowded(t *testing.T) {
	r := &results{Settings: mustLoad(t, tiny), records: map[job]*record{}}
	for _, j := range r.jobs(studies) {
		r.records[j] = &record{Outcomes: []outcome{{Refused: 1}}}
	}
	for _, f := range figures {
		for _, panel := range f.sheet(r).panels {
			if len(panel.Series) > 4 {
				t.Errorf("%s has %d series in one panel", f.name, len(panel.Series))
			}
		}
	}
}

func TestLivePricedIsNotToldTheNumberOfFlows(t *testing.T) {
	s := mustLoad(t, "{topology: {access_switches: 8}, churn: {access_switches: 8, flows: 100, epochs: 1, max_moves: 0}, opt_effort: 0.00001}")
	for at, pair := range map[point][2]scheme{{byFlows, 100}: {priced, pricedLive}, {byEpoch, 1}: {churnTold, churnLive}} {
		outcomes, err := s.execute(t.Context(), job{at, 1})
		if err != nil {
			t.Fatal(err)
		}
		run := sample{record: &record{Outcomes: outcomes}}
		if told, live := run.of(pair[0]), run.of(pair[1]); told.Failed || live.Failed || told.Cost >= live.Cost {
			t.Errorf("%s: told %+v, live %+v", at.Study, told.outcome, live.outcome)
		}
	}
}

func TestOneFigureRunsOnlyItsStudy(t *testing.T) {
	s, dir := mustLoad(t, tiny), t.TempDir()
	var last Progress
	o := Options{Dir: dir, Figures: []string{"overbooking"}, Progress: func(p Progress) { last = p }}
	for _, step := range []struct {
		seed  uint64
		fresh bool
		kept  int
	}{{1, false, 0}, {2, false, 0}, {1, false, 8}, {1, true, 0}} {
		s.Seed, o.Fresh = step.seed, step.fresh
		summary, err := Run(t.Context(), s, o)
		if err != nil {
			t.Fatal(err)
		}
		if len(summary.Files) != 3 || last.Total != 8 || last.Resumed != step.kept {
			t.Errorf("%+v: wrote %v after %+v", step, summary.Files, last)
		}
	}
}

func TestJournalOfFormat1(t *testing.T) {
	stored := []byte(read(t, "testdata", "runs-1.jsonl"))
	records, err := parseJournal(stored, "0123456789abcdef")
	if err != nil {
		t.Fatal(err)
	}
	want := []outcome{{Scheme: "online-published", Cost: 310.5, PeakLoad: 20, Overloaded: 0.125, Excess: []float32{19}, Seconds: 0.03}}
	if diff := cmp.Diff(want, records[job{point{byA, 0.1}, 2}].Outcomes); diff != "" {
		t.Error(diff)
	}
	if records[job{point{byA, 0.1}, 2}].complete() {
		t.Error("a run without Greedy would not be repeated")
	}
	if _, err := parseJournal(bytes.Replace(stored, []byte(`"format":1`), []byte(`"format":2`), 1), ""); err == nil {
		t.Error("a later format was accepted")
	}
}

func TestConfidenceIntervalUsesStudentsT(t *testing.T) {
	// The deviation is 1, and t is 4.303 for two degrees of freedom.
	if e := estimateOf([]float64{1, 2, 3}); e.mean != 2 || math.Abs(e.margin-4.303/math.Sqrt(3)) > 1e-3 {
		t.Errorf("got %+v", e)
	}
}

func TestVerdictsFollowTheOutcomes(t *testing.T) {
	r := &results{Settings: mustLoad(t, "{runs: 1, by_flows: {flows: [4000]}}")}
	outcomes := []outcome{
		{Scheme: greedy.name, Cost: 100, PeakLoad: 1},
		{Scheme: offline.name, Cost: 60, PeakLoad: 1},
		{Scheme: offlinePublished.name, Cost: 57, Bound: 58, PeakLoad: 1.0001, Overloaded: 0.3, Excess: []float32{0.0001}},
		{Scheme: online.name, Cost: 98, PeakLoad: 1},
		{Scheme: onlinePublished.name, Cost: 10, PeakLoad: 20, Overloaded: 0.04, Excess: []float32{19}, Seconds: 7},
		{Scheme: priced.name, Cost: 61, PeakLoad: 1},
		{Scheme: pricedLive.name, Cost: 87, PeakLoad: 1, Refused: 3},
		{Scheme: opt.name, Cost: 59, Bound: 58, PeakLoad: 1},
		{Scheme: optEnlarged.name, Cost: 30, Bound: 30, PeakLoad: 2},
	}
	r.records = map[job]*record{{point{byFlows, 4000}, 1}: {Outcomes: outcomes}}
	var holding []string
	for _, claim := range r.claims() {
		if claim.Verdict == Holds {
			holding = append(holding, claim.Statement)
		}
	}
	// Algorithm 2 saves 90% as published, but only by overbooking.
	want := []string{
		"Algorithm 1 saves on Greedy at 4000 flows",
		"Algorithm 1 is close to OPT",
		"Algorithm 2 exceeds few capacities at 4000 flows",
		"Algorithm 1 exceeds a capacity only slightly",
		"Algorithm 1 places 4000 flows quickly",
		"Algorithm 1 costs no more than the LP, and loads no server past d+1",
		"Algorithm 2 costs at most OPT/(1−a)",
	}
	if diff := cmp.Diff(want, holding); diff != "" {
		t.Error(diff)
	}
	findings := strings.Join(r.findings(r.claims()), "\n")
	for _, part := range []string{
		"7 hold", "90.0% on Greedy, but loads a server to 20.0 times",
		"saves 39.0% on Greedy, at 5.2% above OPT's bound", "saves 13.0% on Greedy, at 50.0% above OPT's bound, refusing 3.0 flows",
	} {
		if !strings.Contains(findings, part) {
			t.Errorf("no %q in:\n%s", part, findings)
		}
	}
}

func TestAnOverfullClusterShowsAsRefusals(t *testing.T) {
	s := mustLoad(t, "{topology: {access_switches: 1}, opt_effort: 0.00001}")
	outcomes, err := s.execute(t.Context(), job{point{byFlows, 60}, 1})
	if err != nil {
		t.Fatal(err)
	}
	for _, o := range outcomes {
		byArrival := slices.Contains([]string{greedy.name, online.name, priced.name, pricedLive.name}, o.Scheme)
		switch {
		case o.Scheme == onlinePublished.name && (o.Refused > 0 || o.PeakLoad <= 1),
			byArrival && (o.Refused == 0 || o.Refused == 60 || len(o.Excess) > 0),
			o.Scheme == auto.name && (!o.Failed || o.Refused != 60):
			t.Errorf("got %+v", o)
		}
	}
}

func TestOnlyPlansMadeWithTheNetworkKeepToItsLinks(t *testing.T) {
	s := mustLoad(t, "{network: {access_switches: 4, server: {speed: 4Gbps}}, opt_effort: 0.00001}")
	outcomes, err := s.execute(t.Context(), job{point{byNetwork, 16}, 1})
	if err != nil {
		t.Fatal(err)
	}
	run := sample{record: &record{Outcomes: outcomes}}
	for i, scheme := range withNetwork {
		if with := run.of(scheme); with.Failed || with.LinkCost <= 0 || !scheme.overbook && with.LinkLoad > 1+1e-9 {
			t.Errorf("with the network: %+v", with.outcome)
		}
		if without := run.of(withoutNetwork[i]); without.Failed || without.LinkLoad <= 1 {
			t.Errorf("without the network: %+v", without.outcome)
		}
	}
}

func TestIterationsAreJudgedOnlyWhereOptFinished(t *testing.T) {
	r := &results{Settings: mustLoad(t, "{runs: 1, small: {flows: [5, 45]}}")}
	run := func(iterations int, proved bool) *record {
		return &record{Outcomes: []outcome{{Scheme: offlinePublished.name, Iterations: 20}, {Scheme: opt.name, Iterations: iterations, Proved: proved}}}
	}
	r.records = map[job]*record{{point{bySmall, 5}, 1}: run(900, true), {point{bySmall, 45}, 1}: run(21, false)}
	if claim := r.iterationClaim(); claim.Verdict != Holds || !strings.HasPrefix(claim.Ours, "900 against 20") {
		t.Errorf("%+v", claim)
	}
	r.records[job{point{bySmall, 5}, 1}] = run(900, false)
	if claim := r.iterationClaim(); claim.Verdict != Untested {
		t.Errorf("%+v", claim)
	}
}
