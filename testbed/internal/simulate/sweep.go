package simulate

import (
	"math"
	"slices"
	"strconv"

	"mvdp/testbed/internal/chart"
)

// A sheet is a figure's panels with the table behind them, whose first row names the columns.
type sheet struct {
	panels []chart.Panel
	table  [][]string
}

// A sweepView draws some metrics of some schemes against a study's values.
type sweepView struct {
	study   study
	title   string
	schemes []scheme
	plotted []metric
}

// axisOf returns a study's values, and its axis.
func (r *results) axisOf(of study) ([]float64, chart.Axis) {
	values := r.values(of)
	switch of {
	case bySwitches:
		return values, chart.Axis{Label: "access switches", Ticks: values}
	case byLength:
		return values, chart.Axis{Label: "chain length (VNFs)", Ticks: values}
	case byA:
		return values, chart.Axis{Label: "parameter a", Log: true, Ticks: values}
	case byExponent:
		return values, chart.Axis{Label: "dearest price above the cheapest (%)", Log: true}
	case byEpoch:
		values = nil
		for epoch := range r.Churn.Epochs + 1 {
			values = append(values, float64(epoch))
		}
		return values, chart.Axis{Label: "epoch"}
	default:
		return values, chart.Axis{Label: "flows", Ticks: values}
	}
}

// priceSpread is how much dearer, in percent, the dearest type of server is than the cheapest.
func (s *Settings) priceSpread(exponent float64) float64 {
	var prices []float64
	for _, t := range s.Servers.Types {
		prices = append(prices, t.CPU*t.Memory)
	}
	return 100 * (math.Pow(slices.Max(prices)/slices.Min(prices), exponent) - 1)
}

// sweeps makes one sheet of several views. The table has every metric that any of them plots, and some more.
func (r *results) sweeps(views []sweepView, listed ...metric) sheet {
	var s sheet
	var metrics []metric
	for _, view := range views {
		for _, m := range view.plotted {
			s.panels = append(s.panels, r.panel(view, m))
		}
		metrics = append(metrics, view.plotted...)
	}
	metrics = distinct(slices.Concat(metrics, listed, []metric{costMetric, peakMetric, refusedMetric}))
	s.table = [][]string{{"study", "x", "scheme", "runs"}}
	for _, m := range metrics {
		s.table[0] = append(s.table[0], m.column, m.column+"_ci95")
	}
	for _, view := range views {
		s.table = append(s.table, r.rows(view, metrics)...)
	}
	return s
}

func distinct(metrics []metric) []metric {
	var kept []metric
	for _, m := range metrics {
		if !slices.ContainsFunc(kept, func(other metric) bool { return other.column == m.column }) {
			kept = append(kept, m)
		}
	}
	return kept
}

func (r *results) panel(view sweepView, m metric) chart.Panel {
	values, axis := r.axisOf(view.study)
	panel := chart.Panel{Title: view.title, X: axis, Y: chart.Axis{Label: m.label, Log: m.log, Zero: true}}
	for _, s := range view.schemes {
		series := chart.Series{Name: s.label, Style: s.style}
		for _, x := range values {
			e := r.estimate(view.study, x, s, m)
			if view.study == byExponent {
				x = r.priceSpread(x)
			}
			series.Points = append(series.Points, chart.Point{X: x, Y: e.mean, Error: e.slack()})
		}
		panel.Series = append(panel.Series, series)
	}
	return panel
}

func (r *results) rows(view sweepView, metrics []metric) [][]string {
	var rows [][]string
	values, _ := r.axisOf(view.study)
	for _, x := range values {
		for _, s := range view.schemes {
			samples := r.samples(view.study, x, s)
			row := []string{string(view.study), plain(x), s.name, strconv.Itoa(len(samples))}
			for _, m := range metrics {
				e := estimateOf(m.over(samples))
				row = append(row, cell(e.mean), cell(e.margin))
			}
			rows = append(rows, row)
		}
	}
	return rows
}

// cell writes a number to eight digits, and nothing for NaN.
func cell(value float64) string {
	if math.IsNaN(value) {
		return ""
	}
	return strconv.FormatFloat(value, 'g', 8, 64)
}

// cdfSteps bounds the points of a distribution.
const cdfSteps = 100

// distribution draws, for each scheme, the share of its values that are at most x.
func distribution(x metric, yLabel string, of []scheme, valuesOf func(scheme) []float64) sheet {
	s := sheet{table: [][]string{{"scheme", x.column, "cumulative_percent"}}}
	panel := chart.Panel{X: chart.Axis{Label: x.label, Log: x.log}, Y: chart.Axis{Label: yLabel, Zero: true}}
	for _, scheme := range of {
		values := slices.Sorted(slices.Values(valuesOf(scheme)))
		series := chart.Series{Name: scheme.label, Style: scheme.style}
		for step, steps := 0, min(cdfSteps, len(values)); step < steps; step++ {
			at := step * (len(values) - 1) / max(1, steps-1)
			share := 100 * float64(at+1) / float64(len(values))
			series.Points = append(series.Points, chart.Point{X: values[at], Y: share})
			s.table = append(s.table, []string{scheme.name, cell(values[at]), cell(share)})
		}
		panel.Series = append(panel.Series, series)
	}
	s.panels = []chart.Panel{panel}
	return s
}
