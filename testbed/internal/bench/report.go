package bench

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"strings"

	"github.com/shirou/gopsutil/v4/cpu"
	"github.com/shirou/gopsutil/v4/load"

	"mvdp/internal/cli"
)

// Verdict says how a finding stands to its target.
type Verdict string

// The verdicts.
const (
	Met    Verdict = "met"
	Missed Verdict = "missed"
	// NotJudged is for a quick run, a missing peer, or work that has no target.
	NotJudged Verdict = "not judged"
	// Failed is for a command that failed or an answer that was wrong.
	Failed Verdict = "failed"
)

// Report is all that a run measured.
type Report struct {
	Host     string    `json:"host"`
	Peers    []string  `json:"peers"`
	Seed     uint64    `json:"seed"`
	Quick    bool      `json:"quick"`
	Findings []Finding `json:"findings"`
	Samples  []Sample  `json:"samples"`
}

// Finding is one figure beside its target.
type Finding struct {
	Row      string  `json:"row"`
	Work     string  `json:"work"`
	Measured string  `json:"measured"`
	Target   string  `json:"target"`
	Verdict  Verdict `json:"verdict"`
}

// Sample is one run of one solver.
type Sample struct {
	Row     string  `json:"row"`
	Input   string  `json:"input"`
	Solver  string  `json:"solver"`
	Seconds float64 `json:"seconds"`
	// Value is nil where the solver stopped with nothing.
	Value  *float64 `json:"value,omitempty"`
	Bound  *float64 `json:"bound,omitempty"`
	Proved bool     `json:"proved"`
}

func (s Sample) String() string {
	outcome := "stopped with no answer"
	if s.Value != nil {
		outcome = fmt.Sprintf("%.10g", *s.Value)
	}
	if s.Proved {
		outcome += ", optimal"
	} else if s.Bound != nil {
		outcome += fmt.Sprintf(", bound %.10g", *s.Bound)
	}
	return fmt.Sprintf("%s: %s, %s: %s (%.3g s)", s.Row, s.Input, s.Solver, outcome, s.Seconds)
}

func describeHost(ctx context.Context) string {
	text := fmt.Sprintf("%d CPUs", runtime.NumCPU())
	if models, err := cpu.InfoWithContext(ctx); err == nil && len(models) > 0 {
		text += " of " + models[0].ModelName
	}
	if average, err := load.AvgWithContext(ctx); err == nil {
		text += fmt.Sprintf(", load %.1f at the start", average.Load1)
	}
	return text + ", " + runtime.Version()
}

func (r *Report) conditions() string {
	peers := "none"
	if len(r.Peers) > 0 {
		peers = strings.Join(r.Peers, ", ")
	}
	text := fmt.Sprintf("Host: %s. Peers: %s. Seed %d.", r.Host, peers, r.Seed)
	if r.Quick {
		text += " A quick run: its inputs are too small for the targets."
	}
	return cli.Printable(text)
}

// WriteTable prints the findings for a terminal, with each piece of work as a heading.
func (r *Report) WriteTable(out io.Writer) error {
	var text strings.Builder
	for i, f := range r.Findings {
		if i == 0 || f.Row != r.Findings[i-1].Row || f.Work != r.Findings[i-1].Work {
			fmt.Fprintf(&text, "%s: %s\n", f.Row, cli.Printable(f.Work))
		}
		fmt.Fprintf(&text, "  %-10s  %s", f.Verdict, f.Measured)
		if f.Target != "" {
			fmt.Fprintf(&text, "  (target: %s)", f.Target)
		}
		text.WriteString("\n")
	}
	_, err := fmt.Fprintf(out, "%s\n%s\n", text.String(), r.conditions())
	return err
}

var markdownEscaper = strings.NewReplacer(`\`, `\\`, "|", `\|`, "`", "\\`", "*", `\*`, "_", `\_`, "[", `\[`, "<", "&lt;", "&", "&amp;")

// WriteMarkdown prints the findings as a table for the manual.
func (r *Report) WriteMarkdown(out io.Writer) error {
	var text strings.Builder
	text.WriteString("| Row | Work | Measured | Target | Verdict |\n|---|---|---|---|---|\n")
	for _, f := range r.Findings {
		fmt.Fprintf(&text, "| `%s` | %s | %s | %s | %s |\n", f.Row, markdownEscaper.Replace(cli.Printable(f.Work)), f.Measured, f.Target, f.Verdict)
	}
	_, err := fmt.Fprintf(out, "%s\n%s\n", text.String(), markdownEscaper.Replace(r.conditions()))
	return err
}
