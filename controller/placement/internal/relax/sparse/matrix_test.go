package sparse

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// columns is a matrix written out in full.
type columns [][]float64

func (a columns) appendColumn(index int, list []Entry) []Entry {
	for row, value := range a[index] {
		if value != 0 {
			list = append(list, Entry{row, value})
		}
	}
	return list
}

// worstResidual solves both ways for a random right-hand side, and multiplies back.
func (a columns) worstResidual(m *Matrix, random *rand.Rand) (worst float64) {
	b := randomVector(random, len(a), len(a))
	x, y := slices.Clone(b), slices.Clone(b)
	m.Solve(x)
	m.SolveTransposed(y)
	for i := range a {
		ax, ya := 0.0, 0.0
		for j := range a {
			ax, ya = ax+a[j][i]*x[j], ya+y[j]*a[i][j]
		}
		worst = max(worst, math.Abs(ax-b[i]), math.Abs(ya-b[i]))
	}
	return worst
}

func randomVector(random *rand.Rand, n, nonzeros int) []float64 {
	v := make([]float64, n)
	for range nonzeros {
		v[random.IntN(n)] = random.NormFloat64()
	}
	return v
}

func TestSolvesFollowEveryChange(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		n := 2 + random.IntN(40)
		a := make(columns, n)
		for column, row := range random.Perm(n) {
			a[column] = randomVector(random, n, 3)
			a[column][row] = 8
		}
		var m Matrix
		if !m.Factor(n, a.appendColumn) {
			t.Fatalf("seed %d: called singular", seed)
		}
		for step := range 12 {
			if worst := a.worstResidual(&m, random); !(worst < 1e-8) {
				t.Fatalf("seed %d: residual %g after %d changes", seed, worst, step)
			}
			if step%3 == 0 {
				a.reflect(&m, random.Perm(n)[:min(n, 3)])
			} else {
				a.replace(&m, randomVector(random, n, 4))
			}
		}
	}
}

func (a columns) replace(m *Matrix, column []float64) {
	solved, at := slices.Clone(column), 0
	m.Solve(solved)
	for i, value := range solved {
		if math.Abs(value) > math.Abs(solved[at]) {
			at = i
		}
	}
	m.Replace(at, solved)
	a[at] = column
}

func (a columns) reflect(m *Matrix, chosen []int) {
	m.Reflect(chosen[0], chosen[1:])
	for row, value := range a[chosen[0]] {
		for _, other := range chosen[1:] {
			a[other][row] -= value
		}
		a[chosen[0]][row] = -value
	}
}

func TestDependentColumnsAreReportedAndLeaveNoTrace(t *testing.T) {
	var m Matrix
	if m.Factor(3, columns{{1, 2, 0}, {0, 1, 1}, {1, 3, 1}}.appendColumn) {
		t.Fatal("the third column is the sum of the others")
	}
	a := columns{{1, 2, 0}, {0, 1, 1}, {1, 3, 2}}
	if !m.Factor(3, a.appendColumn) || !(a.worstResidual(&m, rand.New(rand.NewPCG(0, 0))) < 1e-12) {
		t.Error("the next matrix was not factored correctly")
	}
}
