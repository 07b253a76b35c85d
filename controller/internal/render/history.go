package render

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

// History prints the revisions, and what a rollback would do.
func History(out io.Writer, history *service.History) error {
	p := &page{out: out}
	if len(history.Revisions) == 0 {
		p.lines("No file has been applied.")
		return p.err
	}
	table := cli.NewTable(">REVISION", "TIME", "BY", "FILE", "OUTCOME", "CHANGES")
	for _, r := range history.Revisions {
		file, outcome := r.Name, string(r.Outcome)
		if r.Restores != 0 {
			file = fmt.Sprint("rollback to ", r.Restores)
		} else if r.Rewritten {
			file = "(text not stored)"
		}
		if r.Number == history.Deployed && r.Outcome == service.Applied {
			outcome = "deployed"
		}
		table.Row(r.Number, when(r), who(r), file, outcome, r.Changes)
	}
	p.table(table)
	if history.RollsBackTo != 0 {
		p.lines(fmt.Sprintf("`controller rollback` applies the file of revision %d.", history.RollsBackTo))
	}
	return p.err
}

func when(r service.Revision) string {
	if r.Time.IsZero() {
		return "unknown"
	}
	return r.Time.Local().Format(time.DateTime)
}

func who(r service.Revision) string {
	if r.User != "" && r.Certificate != "" {
		return r.User + " via " + r.Certificate
	}
	return cmp.Or(r.User, r.Certificate, "unknown")
}

// Provenance says where a shown file comes from, and how the deployment differs from it.
func Provenance(shown *service.Shown) (notes []string) {
	if r := shown.Revision; r != nil && !r.Time.IsZero() {
		notes = append(notes, fmt.Sprintf("revision %d, by %s at %s: %s", r.Number, who(*r), when(*r), r.Outcome))
	}
	notes = append(notes, shown.Notes...)
	if len(shown.Files) > 0 {
		notes = append(notes, "its functions have these files, which a rollback restores: "+report.Abridge(shown.Files))
	}
	if shown.Drift == nil {
		return notes
	}
	list := func(what string, flows []string) {
		if len(flows) > 0 {
			notes = append(notes, what+": "+report.Abridge(flows))
		}
	}
	list("flows added since, and not in this file", shown.Drift.Added)
	list("flows removed since, though they are in this file", shown.Drift.Removed)
	list("flows that now differ from this file", shown.Drift.Changed)
	return notes
}

// Rollback prints what a rollback would change.
func Rollback(out io.Writer, plan *service.Plan) error {
	if _, err := fmt.Fprintf(out, "Rolling back to the file of revision %d:\n\n", plan.Restores); err != nil {
		return err
	}
	return Changes(out, plan)
}
