package simulate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// results answers questions about finished runs.
type results struct {
	*Settings
	records map[job]*record
}

// A sample is one scheme's outcome in one run, beside those of the others on the same workload.
type sample struct {
	outcome
	record *record
}

// of returns another scheme's outcome on the same workload.
func (s sample) of(other scheme) sample {
	for _, o := range s.record.Outcomes {
		if o.Scheme == other.name && o.Epoch == s.Epoch {
			return sample{o, s.record}
		}
	}
	return sample{outcome{Failed: true}, s.record}
}

// cost is what is plotted: for OPT its bound, which is its cost where that was proved.
func (s sample) cost() float64 {
	if s.Scheme == opt.name || s.Scheme == optEnlarged.name {
		return s.ifPlaced(s.Bound)
	}
	return s.ifPlaced(s.Cost)
}

// ifPlaced makes a value NaN, and so leaves it out of means, where the scheme found no plan.
func (s sample) ifPlaced(value float64) float64 {
	if s.Failed {
		return math.NaN()
	}
	return value
}

// samples returns a scheme's outcome in each run of a point. For churn, x is the epoch.
func (r *results) samples(of study, x float64, s scheme) []sample {
	at, epoch := point{of, x}, 0
	if of == byEpoch {
		at.X, epoch = float64(r.Churn.Epochs), int(x)
	}
	var samples []sample
	for run := 1; run <= r.Runs; run++ {
		if record := r.records[job{at, run}]; record != nil {
			samples = append(samples, sample{outcome{Epoch: epoch}, record}.of(s))
		}
	}
	return samples
}

// has reports whether every run of a study is finished.
func (r *results) has(of ...study) bool {
	return !slices.ContainsFunc(r.jobs(of), func(j job) bool { return r.records[j] == nil })
}

// A metric is a number that can be read from a sample.
type metric struct {
	// column is its name in a CSV file, and label that on an axis.
	column, label string
	log           bool
	value         func(sample) float64
}

var (
	costMetric = metric{column: "cost", label: "cost (units of baseline cost)", value: sample.cost}
	peakMetric = metric{column: "peak_load", label: "peak load (× capacity)", log: true,
		value: func(s sample) float64 { return s.ifPlaced(s.PeakLoad) }}
	refusedMetric = metric{column: "refused_flows", label: "refused (flows)",
		value: func(s sample) float64 { return float64(s.Refused) }}
	planCostMetric = metric{column: "plan_cost",
		value: func(s sample) float64 { return s.ifPlaced(s.Cost) }}
	provedMetric = metric{column: "proved_percent", label: "proved optimal (% of runs)",
		value: func(s sample) float64 { return percentIf(s.Proved) }}
	switchesMetric = metric{column: "switches_between_vnfs",
		value: func(s sample) float64 { return s.ifPlaced(s.Switches) }}
	overloadedMetric = metric{column: "exceeded_percent", label: "capacities exceeded (%)",
		value: func(s sample) float64 { return s.ifPlaced(100 * s.Overloaded) }}
	iterationsMetric = metric{column: "iterations", label: "iterations (steps, pivots and nodes)", log: true,
		value: func(s sample) float64 { return s.ifPlaced(float64(s.Iterations)) }}
	gapMetric = metric{column: "above_bound_percent", label: "cost above the bound (%)",
		value: func(s sample) float64 { return s.ifPlaced(100 * (s.Cost/s.Bound - 1)) }}
	movesMetric = metric{column: "moves", label: "moves (VNFs an epoch)",
		value: func(s sample) float64 { return float64(s.Moves) }}
	boundMetric = metric{column: "bound",
		value: func(s sample) float64 { return s.Bound }}
	savingMetric = metric{column: "saving_percent", label: "saving on Greedy (%)",
		value: func(s sample) float64 { return 100 * (1 - s.cost()/s.of(greedy).cost()) }}
	secondsMetric = metric{column: "cpu_seconds", label: "CPU time on one thread (s)", log: true,
		value: func(s sample) float64 { return s.Seconds }}
)

func percentIf(condition bool) float64 {
	if condition {
		return 100
	}
	return 0
}

func aboveMetric(reference scheme, column string) metric {
	return metric{column: column, label: "cost above " + reference.label + " (units)",
		value: func(s sample) float64 { return s.cost() - s.of(reference).cost() }}
}

func percentAboveMetric(reference scheme) metric {
	return metric{column: "above_" + reference.name + "_percent", label: "cost above " + reference.label + " (%)", log: true,
		value: func(s sample) float64 { return 100 * (s.cost()/s.of(reference).cost() - 1) }}
}

// over returns the metric's finite values.
func (m metric) over(samples []sample) []float64 {
	var values []float64
	for _, s := range samples {
		if value := m.value(s); !math.IsNaN(value) && !math.IsInf(value, 0) {
			values = append(values, value)
		}
	}
	return values
}

// An estimate is a mean, and half the width of its 95% confidence interval by Student's t.
// With no values the mean is NaN, and with one the margin is.
type estimate struct {
	mean, margin float64
}

func estimateOf(values []float64) estimate {
	if len(values) < 2 {
		return estimate{stat.Mean(values, nil), math.NaN()}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	t := distuv.StudentsT{Sigma: 1, Nu: float64(len(values) - 1)}.Quantile(0.975)
	return estimate{mean, t * deviation / math.Sqrt(float64(len(values)))}
}

// slack is the margin where there is one, and otherwise 0.
func (e estimate) slack() float64 {
	if math.IsNaN(e.margin) {
		return 0
	}
	return e.margin
}

func (r *results) estimate(of study, x float64, s scheme, m metric) estimate {
	return estimateOf(m.over(r.samples(of, x, s)))
}
