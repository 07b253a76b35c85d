package route

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"mvdp/internal/fivetuple"
	"mvdp/nfvm/steering"
)

func overlap(a, b box) bool {
	for field := range len(fivetuple.Key{}) {
		if a.High[field] < b.Low[field] || b.High[field] < a.Low[field] {
			return false
		}
	}
	return true
}

func TestClassifierAgreesWithAScan(t *testing.T) {
	const values = 8 // so few that boxes touch and keys hit
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		var boxes []box
		for range 300 {
			b := box{path: uint32(len(boxes) + 1)}
			for field := range len(fivetuple.Key{}) {
				b.Low[field] = random.Uint32N(values)
				b.High[field] = b.Low[field] + random.Uint32N(values-b.Low[field])
			}
			if !slices.ContainsFunc(boxes, func(other box) bool { return overlap(b, other) }) {
				boxes = append(boxes, b)
			}
		}
		tree := newClassifier(slices.Clone(boxes))
		for range 500 {
			var k fivetuple.Key
			for field := range k {
				k[field] = random.Uint32N(values)
			}
			var want uint32
			if i := slices.IndexFunc(boxes, func(b box) bool { return overlap(b, box{Box: fivetuple.Box{Low: k, High: k}}) }); i >= 0 {
				want = boxes[i].path
			}
			if got := tree.find(&k); got != want {
				t.Fatalf("%v is on path %d, want %d", k, got, want)
			}
		}
	}
}

// longestSearch counts the nodes and boxes that the unluckiest key could visit.
func (c *classifier) longestSearch() int {
	if c == nil {
		return 0
	}
	return 1 + len(c.leaf) + c.across.longestSearch() + max(c.below.longestSearch(), c.above.longestSearch())
}

func fiveTuples(count int) (boxes []box) {
	for i := range count {
		boxes = append(boxes, boxOf(steering.Classifier{Match: steering.DefaultMatch(fmt.Sprint(i)), Path: uint32(i + 1)}))
	}
	return boxes
}

func TestSearchIsLogarithmic(t *testing.T) {
	var portRanges []box
	for i := range uint16(10000) {
		ports := steering.PortRange{First: 5 * i, Last: 5*i + 4}
		portRanges = append(portRanges, boxOf(steering.Classifier{Match: steering.Match{Protocol: steering.TCP, DestinationPorts: ports}}))
	}
	for name, boxes := range map[string][]box{"five-tuples": fiveTuples(10000), "port ranges": portRanges} {
		if steps := newClassifier(boxes).longestSearch(); steps > 25 {
			t.Errorf("%s: up to %d steps among %d matches", name, steps, len(boxes))
		}
	}
}

func BenchmarkClassifier(b *testing.B) {
	for _, flows := range []int{14, 5000, 50000} {
		boxes := fiveTuples(flows)
		tree := newClassifier(slices.Clone(boxes))
		b.Run(fmt.Sprint(flows), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				if want := &boxes[i%flows]; tree.find(&want.Low) != want.path {
					b.Fatal("wrong path")
				}
			}
		})
	}
}
