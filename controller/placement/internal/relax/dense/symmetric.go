// Package dense forms and factors the symmetric matrix of an interior point method. gonum's routines for that use one
// thread, and give up on a matrix that rounding has left singular, which is how such a matrix ends.
package dense

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"mvdp/controller/placement/internal/parallel"
)

const (
	// panel is how many columns are factored before the rest of the matrix is updated.
	panel = 64
	// band is how many rows one thread updates at a time.
	band = 24
	// lostPivot is the share of its first value below which a pivot is only rounding error.
	lostPivot = 1e-15
)

// Symmetric holds the lower triangle of a positive semidefinite matrix or, after Factor, of its Cholesky factor.
type Symmetric struct {
	n       int
	entries []float64
}

// NewSymmetric returns a matrix of zeros with n rows.
func NewSymmetric(n int) *Symmetric { return &Symmetric{n, make([]float64, n*n)} }

// Clear sets every entry to 0.
func (m *Symmetric) Clear() { clear(m.entries) }

// Row returns a row's entries up to the diagonal, to read or to change.
func (m *Symmetric) Row(r int) []float64 { return m.entries[r*m.n:][:r+1] }

// SubtractProducts subtracts A·Aᵀ, where A has the same number of rows, each of some width.
func (m *Symmetric) SubtractProducts(a []float64, width, workers int) {
	m.subtract(0, workers, a, width, width)
}

// subtract takes the product of two rows of a off each entry from some row and column on. It may change entries above the diagonal.
func (m *Symmetric) subtract(first, workers int, a []float64, stride, width int) {
	bands := (m.n - first + band - 1) / band
	parallel.For(workers, bands, func(n int) {
		top := first + (bands-1-n)*band // the longest first
		end := min(top+band, m.n)
		vector := func(r int) []float64 { return a[r*stride:][:width] }
		var sums [9]float64
		tiled := end - (end-top)%3
		for c := first; c < tiled; c += 3 {
			x, y, z := vector(c), vector(c+1), vector(c+2)
			for r := max(top, c); r < tiled; r += 3 {
				fastProducts(&sums, vector(r), vector(r+1), vector(r+2), x, y, z)
				for i := range 3 {
					tile := m.entries[(r+i)*m.n+c:][:3]
					tile[0], tile[1], tile[2] = tile[0]-sums[3*i], tile[1]-sums[3*i+1], tile[2]-sums[3*i+2]
				}
			}
		}
		for r := tiled; r < end; r++ {
			for c := first; c <= r; c++ {
				m.entries[r*m.n+c] -= floats.Dot(vector(r), vector(c))
			}
		}
	})
}

// products multiplies each of three vectors by each of three others. Nine sums are as many as stay in registers.
func products(sums *[9]float64, a, b, c, x, y, z []float64) {
	var ax, ay, az, bx, by, bz, cx, cy, cz float64
	b, c, x, y, z = b[:len(a)], c[:len(a)], x[:len(a)], y[:len(a)], z[:len(a)]
	for i := range a {
		ax += a[i] * x[i]
		ay += a[i] * y[i]
		az += a[i] * z[i]
		bx += b[i] * x[i]
		by += b[i] * y[i]
		bz += b[i] * z[i]
		cx += c[i] * x[i]
		cy += c[i] * y[i]
		cz += c[i] * z[i]
	}
	*sums = [9]float64{ax, ay, az, bx, by, bz, cx, cy, cz}
}

// Factor replaces the matrix by its Cholesky factor. A row that depends on those before it gets 0 in every solution.
func (m *Symmetric) Factor(workers int) {
	diagonal := make([]float64, m.n)
	for r := range diagonal {
		diagonal[r] = m.Row(r)[r]
	}
	for first := 0; first < m.n; first += panel {
		end := min(first+panel, m.n)
		for r := first; r < end; r++ {
			row := m.Row(r)
			m.eliminate(row, first, r)
			if pivot := row[r] - floats.Dot(row[first:r], row[first:r]); pivot > lostPivot*diagonal[r] {
				row[r] = math.Sqrt(pivot)
			} else {
				row[r] = math.Inf(1)
			}
		}
		for r := end; r < m.n; r++ {
			m.eliminate(m.Row(r), first, end)
		}
		m.subtract(end, workers, m.entries[first:], m.n, end-first)
	}
}

// eliminate substitutes forwards in some of a vector's entries, with the same rows and columns of the factor.
func (m *Symmetric) eliminate(vector []float64, first, end int) {
	for c := first; c < end; c++ {
		row := m.Row(c)
		vector[c] = (vector[c] - floats.Dot(vector[first:c], row[first:c])) / row[c]
	}
}

// Solve replaces b with the x for which Mx = b. It follows Factor.
func (m *Symmetric) Solve(b []float64) {
	m.eliminate(b, 0, m.n)
	for r := m.n - 1; r >= 0; r-- {
		row := m.Row(r)
		b[r] /= row[r]
		floats.AddScaled(b[:r], -b[r], row[:r])
	}
}
