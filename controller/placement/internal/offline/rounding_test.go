package offline

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// The paper's example: the first VNF lies (3/4, 1/4) on two servers and the second (2/3, 1/3).
// The first VNF is the heavier on the first server, and the second on the second.
func TestThePapersWorkedExample(t *testing.T) {
	heavy, light, capacity := []float64{2}, []float64{1}, []float64{4}
	for _, c := range []struct {
		costs [2][2]float64
		want  []int
	}{
		{[2][2]float64{{1, 5}, {1, 5}}, []int{0, 0}},
		{[2][2]float64{{5, 1}, {3, 2}}, []int{1, 0}},
		{[2][2]float64{{3, 2}, {5, 1}}, []int{0, 1}},
	} {
		s := NewSlots(2)
		s.Fill(0, capacity, []Piece{{1, 2.0 / 3, c.costs[1][0], light}, {0, 3.0 / 4, c.costs[0][0], heavy}})
		s.Fill(1, capacity, []Piece{{0, 1.0 / 4, c.costs[0][1], light}, {1, 1.0 / 3, c.costs[1][1], heavy}})
		if !slices.Equal(s.server, []int{0, 0, 1}) {
			t.Fatalf("the slots are on servers %v, want two on the first and one on the second", s.server)
		}
		want := []pour{
			{0, 0, 3.0 / 4, c.costs[0][0]}, {1, 0, 1.0 / 4, c.costs[1][0]}, {1, 1, 5.0 / 12, c.costs[1][0]},
			{1, 2, 1.0 / 3, c.costs[1][1]}, {0, 2, 1.0 / 4, c.costs[0][1]},
		}
		if !slices.EqualFunc(s.pours, want, func(a, b pour) bool {
			return a.vnf == b.vnf && a.slot == b.slot && a.cost == b.cost && math.Abs(a.amount-b.amount) < 1e-12
		}) {
			t.Fatalf("poured %v, want %v", s.pours, want)
		}
		if got, err := s.Match(2); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("costs %v: got %v, %v; want %v", c.costs, got, err, c.want)
		}
	}
}

func TestAlphaCountsNothingOfNothingAsZero(t *testing.T) {
	if got := alpha([]float64{1, 0, 3}, []float64{4, 0, 6}); got != 0.75 {
		t.Errorf("got %v, want 0.75", got)
	}
}

func TestMatchRefusesAMissingVNF(t *testing.T) {
	s := NewSlots(2)
	s.Fill(0, []float64{1}, []Piece{{0, 1, 1, []float64{1}}})
	if got, err := s.Match(2); err == nil {
		t.Errorf("got %v for a VNF that was never poured", got)
	}
}

func TestDivideSharesEveryResourceAndCutsLittle(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		d, distinct := 1+random.IntN(5), []int{2, 1000}[random.IntN(2)]
		pieces, total := make([]Piece, random.IntN(200)), make([]float64, d)
		for j := range pieces {
			pieces[j] = Piece{VNF: j, Amount: 1, Demand: make([]float64, d)}
			for k := range d {
				pieces[j].Demand[k] = float64(random.IntN(distinct)) * math.Pow(1024, float64(k))
				total[k] += pieces[j].Demand[k]
			}
		}
		sizes, allSizes := make([]float64, 1+random.IntN(20)), 0.0
		for bin := range sizes {
			sizes[bin] = float64(1 + random.IntN(3))
			allSizes += sizes[bin]
		}
		delivered, amounts := 0, make([]float64, len(pieces))
		NewDivider(d).Divide(pieces, sizes, func(bin int, own []Piece) {
			delivered += len(own)
			for k := range d {
				load := 0.0
				for _, piece := range own {
					load += piece.Amount * piece.Demand[k]
					amounts[piece.VNF] += piece.Amount / float64(d)
				}
				if want := total[k] * sizes[bin] / allSizes; math.Abs(load-want) > 1e-9*want {
					t.Fatalf("seed %d: bin %d has %g of resource %d, want %g", seed, bin, load, k, want)
				}
			}
		})
		if j := slices.IndexFunc(amounts, func(amount float64) bool { return math.Abs(amount-1) > 1e-9 }); j >= 0 {
			t.Fatalf("seed %d: %g of piece %d was delivered", seed, amounts[j], j)
		}
		if cuts := delivered - len(pieces); cuts > d*(len(sizes)-1) {
			t.Fatalf("seed %d: %d cuts for %d bins and %d resources", seed, cuts, len(sizes), d)
		}
	}
}
