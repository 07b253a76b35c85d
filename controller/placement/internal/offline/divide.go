package offline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
)

// NewDivider returns a Divider for pieces with so many resources.
func NewDivider(d int) *Divider {
	return &Divider{d: d, matrix: make([]float64, d*(d+1)), shift: make([]float64, d+1), pivots: make([]int, d)}
}

// Divide shares pieces among bins in proportion to their sizes, in every resource at once, and calls deliver for each
// bin in order. It overwrites pieces, and the slice that deliver gets is valid only during the call.
//
// It halves the bins again and again. A set can be split in any proportion by cutting at most d pieces, d being the
// number of resources, so all but d·bins of the pieces stay as they were.
func (v *Divider) Divide(pieces []Piece, sizes []float64, deliver func(bin int, pieces []Piece)) {
	v.sizes, v.deliver = sizes, deliver
	v.divide(pieces, 0, len(sizes), 0)
}

// A Divider keeps its memory from one division to the next.
type Divider struct {
	d       int
	sizes   []float64
	deliver func(int, []Piece)
	// halves holds the second half at each depth.
	halves [][]Piece
	// The rest only saves allocations.
	runs, settled, spare []run
	loads                []float64
	matrix, shift        []float64
	pivots               []int
}

// run is pieces[from:to], all of which go to the first half in the same fraction.
type run struct {
	from, to int
	fraction float64
	// load is where its summed demand starts in Divider.loads.
	load int
}

func (v *Divider) divide(pieces []Piece, from, to, depth int) {
	if to-from == 1 {
		v.deliver(from, pieces)
		return
	}
	if depth == len(v.halves) {
		v.halves = append(v.halves, nil)
	}
	middle := (from + to) / 2
	fraction := floats.Sum(v.sizes[from:middle]) / floats.Sum(v.sizes[from:to])
	// The first half takes the place of the pieces, which it cannot outnumber.
	first, second := v.halve(pieces, fraction, slices.Grow(v.halves[depth][:0], len(pieces)*2/3))
	v.halves[depth] = second
	v.divide(first, from, middle, depth+1)
	v.divide(second, middle, to, depth+1)
}

// halve gives the first half a fraction of every resource. It starts with all the pieces as one run at that fraction,
// then repeatedly cuts each run in two and trades fractions among the runs until all but d of them are 0 or 1.
func (v *Divider) halve(pieces []Piece, fraction float64, buffer []Piece) (first, second []Piece) {
	v.runs, v.settled = v.runs[:0], v.settled[:0]
	if len(pieces) > 0 {
		v.runs = append(v.runs, run{to: len(pieces), fraction: fraction})
	}
	for slices.ContainsFunc(v.runs, func(r run) bool { return r.to-r.from > 1 }) {
		for _, r := range v.cutRuns(pieces) {
			if v.runs = append(v.runs, r); len(v.runs) > v.d {
				at := v.trade()
				v.settled = append(v.settled, v.runs[at])
				v.runs = slices.Delete(v.runs, at, at+1)
			}
		}
	}
	v.settled = append(v.settled, v.runs...)
	slices.SortFunc(v.settled, func(a, b run) int { return a.from - b.from })
	first, second = pieces[:0], buffer
	for _, r := range v.settled {
		// Only a run of one piece is in both halves.
		if r.fraction < 1 {
			second = append(second, pieces[r.from:r.to]...)
			second[len(second)-1].Amount *= 1 - r.fraction
		}
		if r.fraction > 0 {
			first = append(first, pieces[r.from:r.to]...)
			first[len(first)-1].Amount *= r.fraction
		}
	}
	return first, second
}

// cutRuns empties v.runs and returns their halves.
func (v *Divider) cutRuns(pieces []Piece) []run {
	cut := v.spare[:0]
	v.loads = v.loads[:0]
	for _, r := range v.runs {
		middle := (r.from + r.to) / 2
		for _, ends := range [2][2]int{{r.from, middle}, {middle, r.to}} {
			if ends[0] < ends[1] {
				cut = append(cut, run{ends[0], ends[1], r.fraction, len(v.loads)})
				v.appendLoad(pieces[ends[0]:ends[1]])
			}
		}
	}
	v.runs, v.spare = v.runs[:0], cut
	return cut
}

func (v *Divider) appendLoad(pieces []Piece) {
	at := len(v.loads)
	v.loads = append(v.loads, make([]float64, v.d)...)
	load := v.loads[at:]
	for i := range pieces {
		for k, amount := range pieces[i].Demand {
			load[k] += pieces[i].Amount * amount
		}
	}
}

// trade changes the fractions of d+1 runs, keeping the first half's load as it is, until one is 0 or 1. It returns that one.
func (v *Divider) trade() (done int) {
	v.findShift()
	step := math.Inf(1)
	for i, shift := range v.shift {
		limit := math.Inf(1)
		if shift > 0 {
			limit = (1 - v.runs[i].fraction) / shift
		} else if shift < 0 {
			limit = -v.runs[i].fraction / shift
		}
		if limit < step {
			done, step = i, limit
		}
	}
	for i, shift := range v.shift {
		v.runs[i].fraction = min(max(v.runs[i].fraction+step*shift, 0), 1)
	}
	v.runs[done].fraction = math.Round(v.runs[done].fraction)
	return done
}

// findShift sets v.shift to weights, not all 0, under which the loads of the d+1 runs add up to nothing.
// With a row for each run, the loads factor as P·L·U, and such weights are those under which the rows of L do.
// Pivoting compares only amounts of one resource, so their units do not matter.
func (v *Divider) findShift() {
	for i, r := range v.runs {
		copy(v.matrix[i*v.d:], v.loads[r.load:][:v.d])
	}
	lapack64.Getrf(blas64.General{Rows: v.d + 1, Cols: v.d, Stride: v.d, Data: v.matrix}, v.pivots)
	copy(v.shift, v.matrix[v.d*v.d:])
	lower := blas64.Triangular{Uplo: blas.Lower, Diag: blas.Unit, N: v.d, Stride: v.d, Data: v.matrix}
	blas64.Trsv(blas.Trans, lower, blas64.Vector{N: v.d, Inc: 1, Data: v.shift})
	v.shift[v.d] = -1
	for i, pivot := range slices.Backward(v.pivots) {
		v.shift[i], v.shift[pivot] = v.shift[pivot], v.shift[i]
	}
}
