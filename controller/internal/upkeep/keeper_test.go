package upkeep

import (
	"fmt"
	"testing"
	"time"
)

func TestRoutineVisitsTakeTurnsAndRevocationsDoNotWait(t *testing.T) {
	var addresses []string
	for i := range 3 * routineVisits {
		addresses = append(addresses, fmt.Sprint("s", i, ".example:7400"))
	}
	k, now, visited := &Keeper{current: map[string]time.Time{}}, time.Unix(1e9, 0), map[string]bool{}
	for range 3 { // no agent answers
		now = now.Add(10 * time.Second)
		due := k.due(addresses, false, now)
		if len(due) != routineVisits {
			t.Fatalf("a round has %d visits", len(due))
		}
		for _, address := range due {
			visited[address] = true
		}
	}
	if len(visited) != len(addresses) {
		t.Errorf("three rounds reached %d of %d agents", len(visited), len(addresses))
	}
	k.current[addresses[0]] = now
	if due := k.due(addresses, true, now); len(due) != len(addresses)-1 {
		t.Errorf("%d agents get a revocation at once, want all but the one that has it", len(due))
	}
}
