package offline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
)

// Divide shares pieces among bins in proportion to their sizes, in every resource at once, and calls deliver for each
// bin in order. The slice that deliver gets is valid only during the call.
//
// It halves the bins again and again. A set can be split in any proportion by cutting at most d pieces, d being the
// number of resources, so all but d·bins of the pieces stay as they were.
func Divide(pieces []Piece, sizes []float64, deliver func(bin int, pieces []Piece)) {
	v := divider{sizes: sizes, deliver: deliver}
	if len(pieces) > 0 {
		v.d = len(pieces[0].Demand)
	}
	v.matrix, v.shift, v.pivots = make([]float64, v.d*(v.d+1)), make([]float64, v.d+1), make([]int, v.d)
	v.divide(pieces, 0, len(sizes), 0)
}

type divider struct {
	d       int
	sizes   []float64
	deliver func(int, []Piece)
	// halves holds the two buffers of each depth.
	halves [][2][]Piece
	// The rest only saves allocations.
	runs, spare   []run
	loads         []float64
	matrix, shift []float64
	pivots        []int
}

// run is pieces[from:to], all of which go to the first half in the same fraction.
type run struct {
	from, to int
	fraction float64
	// load is where its summed demand starts in divider.loads.
	load int
}

func (v *divider) divide(pieces []Piece, from, to, depth int) {
	if to-from == 1 {
		v.deliver(from, pieces)
		return
	}
	if depth == len(v.halves) {
		room := len(pieces)*2/3 + 8
		v.halves = append(v.halves, [2][]Piece{make([]Piece, 0, room), make([]Piece, 0, room)})
	}
	middle := (from + to) / 2
	first, all := floats.Sum(v.sizes[from:middle]), floats.Sum(v.sizes[from:to])
	halves := v.halve(pieces, first/all, [2][]Piece{v.halves[depth][0][:0], v.halves[depth][1][:0]})
	v.halves[depth] = halves
	v.divide(halves[0], from, middle, depth+1)
	v.divide(halves[1], middle, to, depth+1)
}

// halve gives the first half a fraction of every resource. It starts with all the pieces as one run at that fraction,
// then repeatedly cuts each run in two and trades fractions among the runs until all but d of them are 0 or 1.
func (v *divider) halve(pieces []Piece, fraction float64, halves [2][]Piece) [2][]Piece {
	v.runs = v.runs[:0]
	if len(pieces) > 0 {
		v.runs = append(v.runs, run{to: len(pieces), fraction: fraction})
	}
	for slices.ContainsFunc(v.runs, func(r run) bool { return r.to-r.from > 1 }) {
		cut := v.cutRuns(pieces)
		for _, r := range cut {
			if v.runs = append(v.runs, r); len(v.runs) <= v.d {
				continue
			}
			at := v.trade()
			done := v.runs[at]
			side := 1 - int(done.fraction)
			halves[side] = append(halves[side], pieces[done.from:done.to]...)
			v.runs = slices.Delete(v.runs, at, at+1)
		}
	}
	for _, r := range v.runs {
		for side, share := range [2]float64{r.fraction, 1 - r.fraction} {
			if piece := pieces[r.from]; share > 0 {
				piece.Amount *= share
				halves[side] = append(halves[side], piece)
			}
		}
	}
	return halves
}

// cutRuns empties v.runs and returns their halves.
func (v *divider) cutRuns(pieces []Piece) []run {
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

func (v *divider) appendLoad(pieces []Piece) {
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
func (v *divider) trade() (done int) {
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
func (v *divider) findShift() {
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
