package table2

import (
	"fmt"
	"strings"

	"mvdp/testbed/internal/chart"
)

// plot shows only what was measured.
func (r *Report) plot() ([]byte, error) {
	const kibInMiB = 1024
	notes := []string{fmt.Sprintf("Sent by %s.", r.Setup.Source)}
	if caveat := r.Setup.caveat(); caveat != "" {
		notes = append(notes, caveat)
	}
	if r.Setup.Runs > 1 {
		notes = append(notes, fmt.Sprintf("Points are means of %d runs, and bars are standard deviations.", r.Setup.Runs))
	}
	var marked []string
	for _, cell := range r.Cells {
		if cell.marks() != "" {
			marked = append(marked, fmt.Sprintf("%s %d%%", schemeTitles[cell.Scheme], cell.Rate))
		}
	}
	if len(marked) > 0 {
		notes = append(notes, "Packets were lost, or the rate or a flow's share was not reached: "+strings.Join(marked, ", ")+".")
	}
	return chart.Figure{
		Title: "Table 2 as measured on " + r.Setup.servers(),
		Panels: []chart.Panel{
			r.panel("Maximum CPU of a server", "CPU (% of the host)", serverCPU, 1),
			r.panel("Maximum memory of a server", "Resident memory (MiB)", serverRes, kibInMiB),
		},
		Notes: notes,
	}.SVG()
}

func (r *Report) panel(title, label string, which figure, unit float64) chart.Panel {
	panel := chart.Panel{Title: title, X: chart.Axis{Label: "Packet rate (% of the full rate)"}, Y: chart.Axis{Label: label, Zero: true}}
	for _, rate := range r.Setup.Rates {
		panel.X.Ticks = append(panel.X.Ticks, float64(rate))
	}
	for style, scheme := range Schemes {
		series := chart.Series{Name: schemeTitles[scheme], Style: style}
		for _, cell := range r.Cells {
			if cell.Scheme == scheme {
				series.Points = append(series.Points, chart.Point{X: float64(cell.Rate), Y: cell.mean[which] / unit, Error: cell.spread[which] / unit})
			}
		}
		panel.Series = append(panel.Series, series)
	}
	return panel
}
