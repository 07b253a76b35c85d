package health

import (
	"cmp"
	"fmt"
	"slices"

	"mvdp/controller/internal/report"
)

// graph holds the paths that have been probed, between servers given by their index among the reports.
// A probe needs its answer, so a path that is dead one way is dead from both of its ends.
type graph struct {
	reports    []Report
	live, dead [][]int
}

// newGraph leaves out the servers whose silence means nothing: those that do not answer probes, or whose
// steering process is starting. Nor does it have a server whose agent is silent too, which failover deals with.
func newGraph(reports []Report) *graph {
	g := &graph{reports: reports, live: make([][]int, len(reports)), dead: make([][]int, len(reports))}
	index := make(map[string]int, len(reports))
	for i, r := range reports {
		if Probes(r.Status) && (r.Status.Steered || len(r.Status.Neighbours) > 0) {
			index[r.DataAddress()] = i
		}
	}
	reachable := map[[2]int]bool{}
	for i, r := range reports {
		for _, neighbour := range r.Status.Neighbours {
			if j, known := index[neighbour.Address]; known && j != i {
				// Where the two ends differ, one has yet to notice that the path has failed or works again.
				path := [2]int{min(i, j), max(i, j)}
				reachable[path] = reachable[path] || neighbour.Reachable
			}
		}
	}
	for path, works := range reachable {
		paths := g.dead
		if works {
			paths = g.live
		}
		paths[path[0]], paths[path[1]] = append(paths[path[0]], path[1]), append(paths[path[1]], path[0])
	}
	for i := range g.dead {
		slices.Sort(g.dead[i])
	}
	return g
}

// blame finds a server at fault for each dead path, where the other paths give any reason to prefer one end.
//
// The live paths join the servers into islands, of which the largest is taken to be the working network.
// A server on another island is cut off. A dead path within the largest is a fault between those two
// servers alone, and closing either one mends it. If no two servers reach each other, moving VNFs would not help.
func (g *graph) blame(d *Diagnosis, pinned func(string) bool) {
	for i, peers := range g.dead {
		for _, j := range peers {
			d.Unreached[g.reports[i].Name] = append(d.Unreached[g.reports[i].Name], g.reports[j].Name)
		}
	}
	islands := g.islands()
	working := slices.MaxFunc(islands, func(a, b []int) int { return cmp.Or(len(a)-len(b), g.countImpaired(b)-g.countImpaired(a)) })
	if len(working) < 2 {
		return
	}
	works := make([]bool, len(g.reports))
	for _, i := range working {
		works[i] = true
	}
	for _, island := range islands {
		apart := func(i int) bool { return slices.ContainsFunc(g.dead[i], func(j int) bool { return works[j] }) }
		if works[island[0]] || !slices.ContainsFunc(island, apart) {
			continue
		}
		for _, i := range island {
			reason := "its data link is dead"
			if len(island) > 1 {
				reason = "its part of the data network is cut off from the rest"
			}
			if name := g.reports[i].Name; len(d.Unreached[name]) > 0 {
				reason += ": no packet passes between it and " + report.Abridge(d.Unreached[name])
			}
			g.impair(d, i, reason)
		}
	}
	g.cover(d, working, pinned)
}

// cover closes one end of each dead path that is left. It keeps to an earlier choice, so that the blame does not go back and forth.
func (g *graph) cover(d *Diagnosis, servers []int, pinned func(string) bool) {
	unexplained := func(i int) (peers []string) {
		for _, j := range g.dead[i] {
			if d.Impaired[g.reports[i].Name] == "" && d.Impaired[g.reports[j].Name] == "" {
				peers = append(peers, g.reports[j].Name)
			}
		}
		return peers
	}
	for {
		if servers = slices.DeleteFunc(servers, func(i int) bool { return len(unexplained(i)) == 0 }); len(servers) == 0 {
			return
		}
		worst := slices.MaxFunc(servers, func(a, b int) int {
			return cmp.Or(
				g.countImpaired([]int{a})-g.countImpaired([]int{b}), len(unexplained(a))-len(unexplained(b)),
				count(pinned(g.reports[b].Name))-count(pinned(g.reports[a].Name)), a-b)
		})
		g.impair(d, worst, fmt.Sprintf("no packet passes between it and %s, though both ends reach others", report.Abridge(unexplained(worst))))
	}
}

func (g *graph) impair(d *Diagnosis, i int, reason string) {
	d.Impaired[g.reports[i].Name] = cmp.Or(d.Impaired[g.reports[i].Name], reason)
}

// islands returns the sets of servers that live paths join, in the order of their first.
func (g *graph) islands() (islands [][]int) {
	seen := make([]bool, len(g.reports))
	for first := range g.reports {
		if seen[first] {
			continue
		}
		island := []int{first}
		seen[first] = true
		for next := 0; next < len(island); next++ {
			for _, j := range g.live[island[next]] {
				if !seen[j] {
					seen[j], island = true, append(island, j)
				}
			}
		}
		islands = append(islands, island)
	}
	return islands
}

func (g *graph) countImpaired(servers []int) (n int) {
	for _, i := range servers {
		n += count(g.reports[i].Impaired != "")
	}
	return n
}

func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}
