package simulate

import (
	"bytes"
	_ "embed" // for go:embed
	"encoding/base64"
	"encoding/csv"
	"fmt"
	"html/template"
	"maps"
	"path/filepath"
	"slices"

	"github.com/google/renameio/v2"

	"mvdp/configs"
	"mvdp/testbed/internal/chart"
)

//go:embed report.html.tmpl
var reportTemplate string

// page is what the report shows.
type page struct {
	Runs            int
	Seed            uint64
	Hosts, Versions []string
	MeanLoad        float64
	Findings        []string
	Rules           string
	Claims          []Claim
	Figures         []pageFigure
	// Defaults and Changes are the texts of the settings.
	Defaults, Changes string
}

type pageFigure struct {
	Name, Title string
	Image       template.URL
	Table       [][]string
}

// write writes the wanted figures, and a report with all those whose runs are finished.
func (r *results) write(dir string, wanted []figure) (*Summary, error) {
	report := r.describeRuns()
	summary := &Summary{Runs: r.Runs, Findings: report.Findings, Claims: report.Claims}
	save := func(name string, data []byte) error {
		summary.Files = append(summary.Files, filepath.Join(dir, name))
		return renameio.WriteFile(filepath.Join(dir, name), data, 0o644)
	}
	for _, f := range figures {
		if !r.has(f.studies...) {
			continue
		}
		sheet := f.sheet(r)
		svg, err := chart.Figure{Title: f.title, Panels: sheet.panels, Notes: f.notes(r)}.SVG()
		if err != nil {
			return nil, err
		}
		image := template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
		report.Figures = append(report.Figures, pageFigure{f.name, f.title, image, sheet.table})
		if slices.ContainsFunc(wanted, func(w figure) bool { return w.name == f.name }) {
			if err := saveFigure(save, f.name, svg, sheet.table); err != nil {
				return nil, err
			}
		}
	}
	var html bytes.Buffer
	if err := template.Must(template.New("report").Parse(reportTemplate)).Execute(&html, report); err != nil {
		return nil, fmt.Errorf("writing the report: %w", err)
	}
	return summary, save("report.html", html.Bytes())
}

func saveFigure(save func(name string, data []byte) error, name string, svg []byte, table [][]string) error {
	var text bytes.Buffer
	if err := csv.NewWriter(&text).WriteAll(table); err != nil {
		return err
	}
	if err := save(name+".svg", svg); err != nil {
		return err
	}
	return save(name+".csv", text.Bytes())
}

func (r *results) describeRuns() *page {
	report := &page{Runs: r.Runs, Seed: r.Seed, Rules: verdictRules, Claims: r.claims(), Defaults: string(configs.Simulation), Changes: r.changes}
	report.Findings = r.findings(report.Claims)
	hosts, versions := map[string]bool{}, map[string]bool{}
	var loads []float64
	for _, j := range r.jobs(studies) {
		if record := r.records[j]; record != nil {
			hosts[record.Host], versions[record.Version], loads = true, true, append(loads, record.Load)
		}
	}
	report.Hosts, report.Versions = slices.Sorted(maps.Keys(hosts)), slices.Sorted(maps.Keys(versions))
	report.MeanLoad = estimateOf(loads).mean
	return report
}
