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

// table lists some metrics of some schemes, and always their cost, peak load and refusals.
func (r *results) table(studies []study, schemes []scheme, metrics ...metric) [][]string {
	metrics = distinct(slices.Concat(metrics, []metric{costMetric, peakMetric, refusedMetric}))
	table := [][]string{{"study", "x", "scheme", "runs"}}
	for _, m := range metrics {
		table[0] = append(table[0], m.column, m.column+"_ci95")
	}
	for _, of := range studies {
		table = append(table, r.rows(of, schemes, metrics)...)
	}
	return table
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

// panels draws a family against a study's values, once for each metric.
func (r *results) panels(of study, f family, metrics ...metric) (panels []chart.Panel) {
	for _, m := range metrics {
		panels = append(panels, r.panel(of, f, m))
	}
	return panels
}

// byFamily draws one metric for each family.
func (r *results) byFamily(of study, m metric) (panels []chart.Panel) {
	for _, f := range families {
		panels = append(panels, r.panel(of, f, m))
	}
	return panels
}

func (r *results) panel(of study, f family, m metric) chart.Panel {
	values, axis := r.axisOf(of)
	panel := chart.Panel{Title: f.title, X: axis, Y: chart.Axis{Label: m.label, Log: m.log, Zero: true}}
	for _, s := range f.schemes {
		series := chart.Series{Name: s.label, Style: s.style, Muted: s.muted}
		for _, x := range values {
			e := r.estimate(of, x, s, m)
			if of == byExponent {
				x = r.priceSpread(x)
			}
			series.Points = append(series.Points, chart.Point{X: x, Y: e.mean, Error: e.slack()})
		}
		panel.Series = append(panel.Series, series)
	}
	return panel
}

func (r *results) rows(of study, schemes []scheme, metrics []metric) [][]string {
	var rows [][]string
	values, _ := r.axisOf(of)
	for _, x := range values {
		for _, s := range schemes {
			samples := r.samples(of, x, s)
			row := []string{string(of), plain(x), s.name, strconv.Itoa(len(samples))}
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

// distribution draws, for each scheme of some families, the share of its values that are at most x.
func distribution(x metric, yLabel string, of []family, valuesOf func(scheme) []float64) sheet {
	s, listed := sheet{table: [][]string{{"scheme", x.column, "cumulative_percent"}}}, map[scheme]bool{}
	for _, f := range of {
		panel := chart.Panel{Title: f.title, X: chart.Axis{Label: x.label, Log: x.log}, Y: chart.Axis{Label: yLabel, Zero: true}}
		for _, scheme := range f.schemes {
			points := cumulative(valuesOf(scheme))
			panel.Series = append(panel.Series, chart.Series{Name: scheme.label, Style: scheme.style, Points: points})
			for i := 0; i < len(points) && !listed[scheme]; i++ {
				s.table = append(s.table, []string{scheme.name, cell(points[i].X), cell(points[i].Y)})
			}
			listed[scheme] = true
		}
		s.panels = append(s.panels, panel)
	}
	return s
}

func cumulative(values []float64) (points []chart.Point) {
	values = slices.Sorted(slices.Values(values))
	for step, steps := 0, min(cdfSteps, len(values)); step < steps; step++ {
		at := step * (len(values) - 1) / max(1, steps-1)
		points = append(points, chart.Point{X: values[at], Y: 100 * float64(at+1) / float64(len(values))})
	}
	return points
}
