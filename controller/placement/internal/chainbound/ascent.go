package chainbound

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// dilation is how much space is stretched at each turn. The step grows by stepUp after every longSearch steps along
	// one line, and shrinks by stepDown when the first already went too far. All are in the range that Shor recommends.
	dilation, stepUp, stepDown, longSearch = 2.5, 1.25, 0.93, 2
	// mostMoving bounds the variables that may move, since the metric has a row and a column for each.
	mostMoving = 768
)

// An ascent maximises a concave function of variables that are at least 0, by Shor's r-algorithm: it follows
// subgradients, and shrinks space along the difference of the last two, which is across the ridge that it has just passed.
// A variable that goes below 0 is reflected. One that is 0 stays out of the metric until a subgradient wants it higher.
type ascent struct {
	// point holds every variable, with its sign, and moving lists those that are in the metric.
	point    []float64
	moving   []int
	isMoving []bool
	metric   [][]float64
	step     float64
	// best is the highest value seen, at bestPoint.
	best      float64
	bestPoint []float64
}

// An oracle returns the function's value at a point, and fills in a subgradient. It reports whether it may be asked again.
type oracle func(point, slope []float64) (value float64, more bool)

func newAscent(start []float64, step float64) *ascent {
	return &ascent{point: slices.Clone(start), bestPoint: slices.Clone(start), isMoving: make([]bool, len(start)), step: step}
}

// climb goes on from the best point so far until the oracle stops it, or a whole line promises less than tolerance.
func (a *ascent) climb(f oracle, tolerance float64) {
	const calmTurns = 4
	copy(a.point, a.bestPoint)
	a.best = math.Inf(-1)
	slope, more := a.ask(f)
	for calm := 0; more && calm < calmTurns; {
		direction := a.times(a.unitImage(slope))
		if direction == nil {
			return
		}
		before, steps := slope, 0
		for rising := true; rising && more; {
			for at, variable := range a.moving[:len(direction)] {
				a.point[variable] += a.step * direction[at]
			}
			slope, more = a.ask(f)
			if steps++; steps%longSearch == 0 {
				a.step *= stepUp
			}
			rising = floats.Dot(direction, slope[:len(direction)]) > 0
		}
		if calm++; float64(steps)*a.step*floats.Dot(direction, before) > tolerance {
			calm = 0
		}
		if steps == 1 {
			a.step *= stepDown
		}
		difference := slices.Clone(slope)
		floats.Sub(difference[:len(before)], before)
		a.shrinkAlong(a.unitImage(difference))
	}
}

// ask evaluates the point, and returns the slope in the moving variables, which may have become more.
func (a *ascent) ask(f oracle) (slope []float64, more bool) {
	reflected, whole := make([]float64, len(a.point)), make([]float64, len(a.point))
	for variable, x := range a.point {
		reflected[variable] = math.Abs(x)
	}
	value, more := f(reflected, whole)
	if value > a.best {
		a.best = value
		copy(a.bestPoint, a.point)
	}
	for variable, x := range reflected {
		if !a.isMoving[variable] && (x > 0 || whole[variable] > 0) && len(a.moving) < mostMoving {
			a.admit(variable)
		}
	}
	for _, variable := range a.moving {
		slope = append(slope, math.Copysign(1, a.point[variable])*whole[variable])
	}
	return slope, more
}

// admit gives a variable a row and a column in the metric, as large as the largest that is there.
func (a *ascent) admit(variable int) {
	size := 0.0
	for at, row := range a.metric {
		size, a.metric[at] = max(size, floats.Norm(row, math.Inf(1))), append(row, 0)
	}
	if size == 0 {
		size = 1
	}
	a.metric = append(a.metric, append(make([]float64, len(a.moving)), size))
	a.moving, a.isMoving[variable] = append(a.moving, variable), true
}

// unitImage returns the direction of a slope in the stretched space, or nil if it has none.
func (a *ascent) unitImage(slope []float64) []float64 {
	image := make([]float64, len(slope))
	for at, row := range a.metric {
		floats.AddScaled(image, slope[at], row)
	}
	length := floats.Norm(image, 2)
	if !(length > 0 && length < math.Inf(1)) {
		return nil
	}
	floats.Scale(1/length, image)
	return image
}

// times takes a direction, which may be nil, back from the stretched space.
func (a *ascent) times(image []float64) (direction []float64) {
	for at := range image {
		direction = append(direction, floats.Dot(a.metric[at], image))
	}
	return direction
}

func (a *ascent) shrinkAlong(image []float64) {
	for at, length := range a.times(image) {
		floats.AddScaled(a.metric[at], (1/dilation-1)*length, image)
	}
}
