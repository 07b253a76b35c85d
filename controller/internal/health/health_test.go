package health

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// ring gives the reports of servers 0, 1, ... that probe only their witnesses.
func ring(n int, dead func(a, b int) bool) []Report {
	servers, index := make([]*state.Server, n), map[string]int{}
	for i := range servers {
		servers[i] = &state.Server{Inventory: &api.Inventory{Platform: api.Platform{DataAddress: fmt.Sprint("data-", i)}}}
		servers[i].Name, index[servers[i].DataAddress()] = fmt.Sprint(i), i
	}
	reports := make([]Report, n)
	for i, server := range servers {
		reports[i] = Report{Server: server, Status: &api.Status{Steered: true, Capabilities: []string{steering.CapProbes}}}
		for _, address := range Witnesses(servers, i) {
			j := index[address]
			reports[i].Status.Neighbours = append(reports[i].Status.Neighbours, steering.Neighbour{Address: address, Reachable: !dead(min(i, j), max(i, j))})
		}
	}
	return reports
}

func blamed(reports []Report, pinned ...string) string {
	return fmt.Sprint(slices.Sorted(maps.Keys(Diagnose(reports, func(server string) bool { return slices.Contains(pinned, server) }).Impaired)))
}

func TestAnyOneOrTwoDeadLinksAreFoundAndNoOthers(t *testing.T) {
	for n := 4; n <= 10; n++ {
		for first := range n {
			for second := first; second < n; second++ {
				off := slices.Compact([]int{first, second})
				if got := blamed(ring(n, func(a, b int) bool { return slices.Contains(off, a) || slices.Contains(off, b) })); got != fmt.Sprint(off) {
					t.Errorf("of %d servers, %v are cut off and %s blamed", n, off, got)
				}
			}
		}
	}
}

func TestBlame(t *testing.T) {
	pair := func(a, b int) bool { return a == 1 && b == 2 }
	earlier, starting, old := ring(6, pair), ring(3, func(_, b int) bool { return b == 2 }), ring(3, func(_, b int) bool { return b == 2 })
	earlier[1].Impaired = "so it was found"
	*starting[2].Status, *old[2].Status = api.Status{Capabilities: []string{steering.CapProbes}}, api.Status{Steered: true}
	for name, c := range map[string]struct{ got, want string }{
		"a rack that still works within":    {blamed(ring(10, func(a, b int) bool { return a < 3 && b >= 3 })), "[0 1 2]"},
		"one dead path":                     {blamed(ring(6, pair)), "[2]"},
		"one dead path to a pinned ingress": {blamed(ring(6, pair), "2"), "[1]"},
		"one dead path, blamed before":      {blamed(earlier), "[1]"},
		"two servers alone":                 {blamed(ring(2, func(int, int) bool { return true })), "[]"},
		"a steering process that starts":    {blamed(starting), "[]"},
		"one that does not answer probes":   {blamed(old), "[]"},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %s, want %s", name, c.got, c.want)
		}
	}
}
