package chart

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// apply sets up an axis that already spans its data.
func (a Axis) apply(axis *plot.Axis) {
	axis.Label.Text, axis.Label.TextStyle.Font, axis.Tick.Label.Font = a.Label, lettering(9).Font, lettering(8).Font
	axis.Label.Padding = margin / 2
	if axis.Min > axis.Max {
		axis.Min, axis.Max = 1, 1
	}
	if a.Categories != nil {
		var ticks plot.ConstantTicks
		for i, name := range a.Categories {
			ticks = append(ticks, plot.Tick{Value: float64(i), Label: name})
		}
		axis.Min, axis.Max, axis.Tick.Marker = -0.5, float64(len(ticks))-0.5, ticks
		return
	}
	values := a.Ticks
	switch {
	case a.Log:
		axis.Scale = plot.LogScale{}
		axis.Min, axis.Max = axis.Min/1.25, axis.Max*1.25
		if values == nil {
			values = logTicks(axis.Min, axis.Max)
		}
	default:
		if a.Zero {
			axis.Min, axis.Max = min(axis.Min, 0), max(axis.Max, 0)
		}
		if axis.Max-axis.Min <= 1e-9*math.Abs(axis.Max) {
			axis.Max += max(1, math.Abs(axis.Max)/10)
		}
		if values == nil {
			values = linearTicks(axis.Min, axis.Max)
			axis.Min, axis.Max = min(axis.Min, values[0]), max(axis.Max, values[len(values)-1])
		}
	}
	var ticks plot.ConstantTicks
	for _, value := range values {
		ticks = append(ticks, plot.Tick{Value: value, Label: tickLabel(value)})
	}
	axis.Tick.Marker = ticks
}

// linearTicks returns about five round values that enclose a range.
func linearTicks(low, high float64) []float64 {
	rough := (high - low) / 6
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough {
			step *= factor
			break
		}
	}
	var ticks []float64
	for i := math.Floor(low/step + 1e-9); i <= math.Ceil(high/step-1e-9); i++ {
		ticks = append(ticks, i*step)
	}
	return ticks
}

// logTicks returns the powers of ten in a range, with 2 and 5 between where those are few.
func logTicks(low, high float64) []float64 {
	decades, factors := math.Log10(high/low), []float64{1}
	if decades < 2.5 {
		factors = []float64{1, 2, 5}
	}
	var ticks []float64
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power += math.Ceil(decades / 8) {
		for _, factor := range factors {
			if value := factor * math.Pow(10, power); value >= low && value <= high {
				ticks = append(ticks, value)
			}
		}
	}
	return ticks
}

func tickLabel(value float64) string {
	if value == 0 {
		return "0"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 10, 64), 64)
	if size := math.Abs(rounded); size < 1e-4 || size >= 1e7 {
		return strconv.FormatFloat(rounded, 'g', -1, 64)
	}
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
