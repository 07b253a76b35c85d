package throughput

import (
	"fmt"
	"math"
	"strings"

	"mvdp/testbed/internal/chart"
	"mvdp/testbed/internal/traffic"
)

func (r *Report) figure() chart.Figure {
	figure := chart.Figure{
		Title: "Throughput and latency by frame size",
		Panels: []chart.Panel{
			r.ratePanel("Packet rate", "thousands of packets a second", func(l *Result) (float64, float64) { return l.NDR / 1e3, l.PDR / 1e3 }),
			r.ratePanel("Bit rate", "Gbit/s on the link", func(l *Result) (float64, float64) { return l.NDRGbps, l.PDRGbps }),
		},
		Notes: []string{fmt.Sprintf("Sent by %s, in trials of %g s. The NDR loses no packet, and the PDR at most %g%%.", r.Generator, r.TrialSeconds, 100*partialLoss)},
	}
	if median := r.latencyPanel("Median latency", func(l *traffic.Latency) float64 { return l.P50 }); median.Series != nil {
		figure.Panels = append(figure.Panels, median, r.latencyPanel("99th percentile of latency", func(l *traffic.Latency) float64 { return l.P99 }))
	}
	if r.Relays != "" {
		figure.Notes = append(figure.Notes, fmt.Sprintf("The peer is %s. Its latency is in the CSV.", r.Relays))
	}
	var limited []string
	for _, row := range r.Rows {
		if row.NDRLimit == ByGenerator || row.PDRLimit == ByGenerator {
			limited = append(limited, row.Size.String())
		}
	}
	if limited != nil {
		figure.Notes = append(figure.Notes, "The generator was the limit, so the true rates may be higher, at: "+strings.Join(limited, ", ")+".")
	}
	return figure
}

func (r *Report) sizeAxis() chart.Axis {
	axis := chart.Axis{Label: "frame size (bytes)"}
	for _, row := range r.Rows {
		axis.Categories = append(axis.Categories, strings.ToUpper(row.Size.String()))
	}
	return axis
}

// series has a point for each size. A mix is no step among the fixed sizes, so no line joins it to them.
func (r *Report) series(name string, style int, value func(Row) float64) chart.Series {
	series := chart.Series{Name: name, Style: style}
	for i, row := range r.Rows {
		series.Points = append(series.Points, chart.Point{X: float64(i), Y: value(row), Apart: row.Size.mixed()})
	}
	return series
}

func (r *Report) ratePanel(title, label string, rates func(*Result) (ndr, pdr float64)) chart.Panel {
	panel := chart.Panel{Title: title, X: r.sizeAxis(), Y: chart.Axis{Label: label, Zero: true}}
	add := func(suffix string, style int, of func(Row) *Result) {
		panel.Series = append(panel.Series,
			r.series("NDR"+suffix, style+2, func(row Row) float64 { ndr, _ := rates(of(row)); return ndr }),
			r.series("PDR"+suffix, style, func(row Row) float64 { _, pdr := rates(of(row)); return pdr }))
	}
	add("", 1, func(row Row) *Result { return &row.Result })
	if r.Relays != "" {
		add(" of the relays", 2, func(row Row) *Result { return row.Relays })
	}
	return panel
}

func (r *Report) latencyPanel(title string, percentile func(*traffic.Latency) float64) chart.Panel {
	panel := chart.Panel{Title: title, X: r.sizeAxis(), Y: chart.Axis{Label: "µs", Log: true}}
	styles, timed := []int{0, 5, 6}, false
	for i, percent := range latencyLoads {
		panel.Series = append(panel.Series, r.series(fmt.Sprintf("at %d%% of the PDR", percent), styles[i], func(row Row) float64 {
			if row.Loads == nil || row.Loads[i].Latency == nil {
				return math.NaN()
			}
			timed = true
			return percentile(row.Loads[i].Latency)
		}))
	}
	if !timed {
		panel.Series = nil
	}
	return panel
}
