package feedback

import "mvdp/controller/spec"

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
	estimate.Fixed = max(0, high(residuals))
	return estimate
}

func slope(points []point) float64 {
	var mean point
	for _, p := range points {
		mean.gbps += p.gbps / float64(len(points))
		mean.amount += p.amount / float64(len(points))
	}
	var rates, amounts, both float64
	for _, p := range points {
		x, y := p.gbps-mean.gbps, p.amount-mean.amount
		rates, amounts, both = rates+x*x, amounts+y*y, both+x*y
	}
	// Rates within a tenth of each other would turn noise into a steep line.
	varies := rates/float64(len(points)) > 0.01*mean.gbps*mean.gbps
	if !varies || both <= 0 || both*both < leastCorrelation*leastCorrelation*rates*amounts {
		return 0
	}
	return both / rates
}
