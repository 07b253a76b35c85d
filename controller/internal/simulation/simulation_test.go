// Package simulation holds the control plane to its invariants under faults that are drawn from a seed.
//
// The reconciler, its stored records and each agent's supervisor are the real ones. The clock, the
// networks, the store's disk and the servers' processes are simulated. See docs/contributing.md.
package simulation

import (
	"flag"
	"runtime/debug"
	"strings"
	"testing"
)

var (
	seeds  = flag.Uint64("seeds", 100, "how many seeds to run")
	first  = flag.Uint64("first", 1, "the first of them")
	replay = flag.Uint64("seed", 0, "the seed whose history TestReplay prints")
)

func TestMain(m *testing.M) {
	// A run makes much garbage and keeps little.
	debug.SetGCPercent(1600)
	m.Run()
}

func check(t *testing.T, seed uint64) {
	t.Helper()
	if failure := run(t, seed, nil); failure != "" {
		t.Errorf("seed %d: %s", seed, failure)
	}
}

func TestSeeds(t *testing.T) {
	for seed := *first; seed < *first+*seeds; seed++ {
		check(t, seed)
	}
	if t.Failed() {
		t.Log("for a seed's history: go test ./controller/internal/simulation -run Replay -v -seed N")
	}
}

// onceFailed has the seeds that have found faults, by what they found.
var onceFailed = map[string][]uint64{
	"a replica's held service ID made a loop":                            {205},
	"a VNF started while the table still had its service ID for another": {2007},
	"a lost replica's share went to a server that sent it back":          {2713},
	"a server went on running a VNF that it should not":                  {7139},
	"the checks asked for more than is promised":                         {723, 2705, 9014, 9059},
	"the catch-all moved while a higher flow was busy":                   {9611},
	"a relay switched before its new server had the route":               {5502},
	"a leaving VNF kept the route to only one of two replicas":           {5267},
	"a VNF inserted before replicas looped with a silent server":         {461},
	"a change gave a lost server a hop that it was never told":           {27, 319, 543, 713},
	"replies looped when a VNF was removed behind a silent server":       {776},
	"a slow failover moved VNFs off a cordoned server that had returned": {4813},
	"an ingress stopped classifying when its move was taken back":        {9960},
}

func TestSeedsThatOnceFailed(t *testing.T) {
	for found, seeds := range onceFailed {
		t.Run(found, func(t *testing.T) {
			for _, seed := range seeds {
				check(t, seed)
			}
		})
	}
}

// TestReplay also shows that a seed decides the whole run.
func TestReplay(t *testing.T) {
	from, to := uint64(1), uint64(10)
	if *replay != 0 {
		from, to = *replay, *replay
	}
	for seed := from; seed <= to; seed++ {
		var once, again strings.Builder
		failure := run(t, seed, &once)
		if *replay != 0 {
			_, _ = t.Output().Write([]byte(once.String()))
		}
		if failure != "" {
			t.Errorf("seed %d: %s", seed, failure)
		}
		if run(t, seed, &again); once.String() != again.String() {
			t.Errorf("seed %d ran differently the second time", seed)
		}
	}
}
