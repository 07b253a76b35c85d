package feedback

import (
	"gonum.org/v1/gonum/stat"

	"mvdp/controller/spec"
)

// leastCorrelation is how closely use must follow the rate before a slope is believed.
const leastCorrelation = 0.7

// fit returns the line that covers the percentile of the points: least squares
// gives its slope, and the residuals its height. Without a clear rise it is flat.
func fit(key Key, points []point) Estimate {
	estimate := Estimate{Key: key}
	if key.Resource != spec.Cores { // cores are whole, which a slope would not keep
		estimate.PerGbps = slope(points)
	}
	residuals := make([]float64, len(points))
	for i, p := range points {
		residuals[i] = p.amount - estimate.PerGbps*p.gbps
	}
	estimate.Fixed = max(0, highPercentile(residuals))
	return estimate
}

func slope(points []point) float64 {
	rates, amounts := make([]float64, len(points)), make([]float64, len(points))
	for i, p := range points {
		rates[i], amounts[i] = p.gbps, p.amount
	}
	// Rates within a tenth of each other would turn noise into a steep line.
	if mean, deviation := stat.PopMeanStdDev(rates, nil); deviation > 0.1*mean && stat.Correlation(rates, amounts, nil) >= leastCorrelation {
		_, perGbps := stat.LinearRegression(rates, amounts, nil, false)
		return perGbps
	}
	return 0
}
