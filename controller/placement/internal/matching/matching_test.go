package matching

import (
	"math"
	"math/rand/v2"
	"testing"
)

// lightest tries every matching of the rows to the columns that are not taken. A missing edge weighs +Inf.
func lightest(rows [][]float64, taken uint) float64 {
	if len(rows) == 0 {
		return 0
	}
	least := math.Inf(1)
	for column, weight := range rows[0] {
		if taken&(1<<column) == 0 && !math.IsInf(weight, 1) {
			least = min(least, weight+lightest(rows[1:], taken|1<<column))
		}
	}
	return least
}

func TestMatchEqualsBruteForce(t *testing.T) {
	outcomes := map[bool]int{}
	for seed := range uint64(2000) {
		random := rand.New(rand.NewPCG(seed, 0))
		rows, columns, weights := make([][]float64, random.IntN(7)), 1+random.IntN(8), []int{2, 50}[random.IntN(2)]
		var g Graph
		for r := range rows {
			for column := range columns {
				weight := math.Inf(1)
				if random.IntN(3) > 0 {
					weight = float64(random.IntN(weights) - weights/4)
					g.Add(column, weight)
				}
				rows[r] = append(rows[r], weight)
			}
			g.EndRow()
		}
		want := lightest(rows, 0)
		columnOf, weight, ok := g.Match()
		if outcomes[ok]++; ok == math.IsInf(want, 1) || ok && weight != want {
			t.Fatalf("seed %d: got %v, %v; want %v", seed, weight, ok, want)
		}
		taken := map[int]bool{}
		for r, column := range columnOf {
			taken[column], weight = true, weight-rows[r][column]
		}
		if len(taken) != len(columnOf) || ok && weight != 0 {
			t.Fatalf("seed %d: %v is not the matching that was weighed", seed, columnOf)
		}
	}
	if outcomes[true] < 200 || outcomes[false] < 200 {
		t.Errorf("the draws are one-sided: %v", outcomes)
	}
}
