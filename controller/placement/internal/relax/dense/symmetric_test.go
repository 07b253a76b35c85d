package dense

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestSolvingUndoesMultiplying(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, size := range [][2]int{{1, 1}, {5, 3}, {50, 64}, {203, 37}, {203, 128}} {
		n, width := size[0], size[1]
		a, x := mat.NewDense(n, width, nil), mat.NewVecDense(n, nil)
		a.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, a)
		m, want := NewSymmetric(n), mat.NewDense(n, n, nil)
		for r := range n {
			m.Row(r)[r] = 2000
			want.Set(r, r, 2000)
			x.SetVec(r, random.NormFloat64())
		}
		var product mat.Dense
		product.Mul(a, a.T())
		want.Sub(want, &product)
		var b mat.VecDense
		b.MulVec(want, x)
		m.SubtractProducts(a.RawMatrix().Data, width, 2)
		m.Factor(2)
		if m.Solve(b.RawVector().Data); !floats.EqualApprox(b.RawVector().Data, x.RawVector().Data, 1e-10) {
			t.Errorf("%d rows of %d: the solution is wrong", n, width)
		}
	}
}

func TestADependentRowGetsNothing(t *testing.T) {
	m, b := NewSymmetric(2), []float64{8, 8}
	m.Row(0)[0], m.Row(1)[0], m.Row(1)[1] = 4, 4, 4
	m.Factor(1)
	if m.Solve(b); b[0] != 2 || b[1] != 0 {
		t.Errorf("got %v", b)
	}
}
