package lp

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/lapack64"

	"mvdp/controller/placement/internal/parallel"
)

const (
	// maxDenseRows bounds the Hessian that is written out and factored.
	maxDenseRows = 768
	maxGradients = 200
	// worstCondition is where a factored step has no right digit left.
	worstCondition = 1e16
	// faint is the share below which a candidate is left out of a dense Hessian.
	faint = 1e-4
	// hessianSample is how many candidates for each bin are enough to estimate a dense Hessian.
	hessianSample = 250
)

// direction solves the Newton equations in the rows that have a slope. The Hessian is the covariance of the loads over
// −T. Where that is flat, damping holds the change in what a typical unit pays to stride temperatures.
func (f *smoothDual) direction(slope, variance []float64, stride float64) []float64 {
	var free []int
	damping, target := make([]float64, f.rows), make([]float64, f.rows)
	for r, g := range slope {
		if g != 0 {
			free = append(free, r)
			damping[r], target[r] = f.grain[r]*(math.Abs(g)+0.001*f.grain[r])/stride, g*f.temperature
		}
	}
	// Factoring takes n³/3 quick steps, against some hundred slower passes over the candidates.
	if n := len(free); n <= maxDenseRows && n*n*n <= 1500*f.entries*f.Resources+1_000_000 {
		if step, ok := f.solveDensely(free, damping, target); ok {
			return step
		}
	}
	return f.solveByGradients(free, damping, target, variance)
}

func (f *smoothDual) solveDensely(free []int, damping, target []float64) (step []float64, ok bool) {
	n := len(free)
	h := f.hessian(free)
	for at, r := range free {
		h.entries[at*n+at] += damping[r]
	}
	// Scaling each row by its grain keeps resources of very different sizes from looking singular.
	solution := make([]float64, n)
	for a, r := range free {
		solution[a] = target[r] / f.grain[r]
		for b := range a + 1 {
			if b < a {
				h.entries[a*n+b] += h.entries[b*n+a]
			}
			h.entries[a*n+b] /= f.grain[r] * f.grain[free[b]]
		}
	}
	// gonum factors the lower triangle by dot products, which is faster than its way with the upper one.
	hessian, work := blas64.Symmetric{N: n, Stride: n, Uplo: blas.Lower, Data: h.entries}, make([]float64, 3*n)
	norm := lapack64.Lansy(lapack.MaxColumnSum, hessian, work)
	factor, ok := lapack64.Potrf(hessian)
	if !ok || 1/lapack64.Pocon(hessian, norm, work, make([]int, n)) > worstCondition {
		return nil, false
	}
	lapack64.Potrs(factor, blas64.General{Rows: n, Cols: 1, Stride: 1, Data: solution})
	step = make([]float64, f.rows)
	for at, r := range free {
		step[r] = solution[at] / f.grain[r]
	}
	return step, true
}

// hessian returns the covariance of some rows' loads. Where many items are split it takes a sample of them, which costs
// a few more Newton steps and makes each far cheaper.
func (f *smoothDual) hessian(free []int) *denseHessian {
	n, place, candidates := len(free), make([]int, f.rows), 0
	for at, r := range free {
		place[r] = at + 1
	}
	for _, part := range f.parts {
		for _, j := range part.split {
			candidates += int(part.start[j+1] - part.start[j])
		}
	}
	// An item of at least this weight is always taken, and a lighter one with odds in proportion.
	heavy := f.weight / float64(len(f.Weights)) * float64(candidates) / float64(hessianSample*f.bins)
	halves := make([]*denseHessian, min(2, parallel.Parts(candidates*listLength)))
	parallel.For(f.workers, len(halves), func(half int) {
		h := &denseHessian{n: n, place: place, entries: make([]float64, n*n)}
		from, to := parallel.Span(len(f.parts), len(halves), half)
		for _, part := range f.parts[from:to] {
			for _, j := range part.split {
				item := part.firstItem + int(j)
				if w := f.Weights[item]; w > heavy*float64(scramble(item, f.iterations)%1024)/1024 {
					h.addItem(part, int(j), max(w, heavy), f.Resources)
				}
			}
		}
		halves[half] = h
	})
	for _, h := range halves[1:] {
		floats.Add(halves[0].entries, h.entries)
	}
	return halves[0]
}

// denseHessian gathers the covariance of some rows' loads. Each product of two rows goes on one side of the diagonal only.
type denseHessian struct {
	n int
	// place holds 1 + each row's index in the matrix, or 0 if it is left out.
	place   []int
	entries []float64
	terms   []hessianTerm
}

type hessianTerm struct {
	at int
	// use is a candidate's demand for the row, and mean is that times its share.
	use, mean float64
}

func (h *denseHessian) addItem(p *smoothPart, j int, weight float64, d int) {
	terms, kept := h.terms[:0], 0.0
	for c := int(p.start[j]); c < int(p.start[j+1]); c++ {
		if p.share[c] < faint {
			continue
		}
		kept += p.share[c]
		first := len(terms)
		for k, use := range p.use[c*d : (c+1)*d] {
			if at := h.place[int(p.bin[c])*d+k] - 1; at >= 0 && use != 0 {
				terms = append(terms, hessianTerm{at, use, use * p.share[c]})
				for _, t := range terms[first:] {
					h.entries[at*h.n+t.at] += weight * use * t.mean
				}
			}
		}
	}
	for i, a := range terms {
		row, factor := h.entries[a.at*h.n:(a.at+1)*h.n], weight*a.mean/kept
		for _, b := range terms[:i+1] {
			row[b.at] -= factor * b.mean
		}
	}
	h.terms = terms
}

// solveByGradients solves the equations roughly, by conjugate gradients. The Hessian is never formed, so each of their
// steps takes time in proportion to the shortlists, however many bins there are.
func (f *smoothDual) solveByGradients(free []int, damping, residual, variance []float64) []float64 {
	const tolerance = 0.003
	step, search, product := make([]float64, f.rows), make([]float64, f.rows), make([]float64, f.rows)
	size := 0.0
	for _, r := range free {
		search[r] = residual[r] / (variance[r] + damping[r])
		size += residual[r] * search[r]
	}
	for i, goal := 0, size*tolerance; i < maxGradients && size > goal && f.ctx.Err() == nil; i++ {
		f.covariance(product, search)
		for _, r := range free {
			product[r] += damping[r] * search[r]
		}
		curvature := floats.Dot(search, product)
		if !(curvature > 0) {
			break
		}
		length, previous := size/curvature, size
		size = 0
		for _, r := range free {
			step[r] += length * search[r]
			residual[r] -= length * product[r]
			size += residual[r] * residual[r] / (variance[r] + damping[r])
		}
		for _, r := range free {
			search[r] = residual[r]/(variance[r]+damping[r]) + size/previous*search[r]
		}
	}
	return step
}
