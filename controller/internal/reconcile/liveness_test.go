package reconcile

import (
	"fmt"
	"testing"
	"time"
)

func TestJudgingLiveness(t *testing.T) {
	const grace = 10 * time.Second
	well, dead, fading := liveness{server: "well"}, liveness{server: "dead", silentFor: 11 * time.Second}, liveness{server: "fading", silentFor: time.Second, failing: true}
	for name, c := range map[string]struct {
		agents  []liveness
		trusted time.Duration
		want    string
	}{
		"one of three is past its grace":        {[]liveness{well, well, dead}, time.Hour, "{[dead] [dead] [] false}"},
		"one is within its grace":               {[]liveness{well, well, fading}, time.Hour, "{[fading] [] [] false}"},
		"half is not most":                      {[]liveness{well, dead}, time.Hour, "{[dead] [dead] [] false}"},
		"most fell silent, not all at once":     {[]liveness{well, fading, dead}, time.Hour, "{[fading dead] [] [] true}"},
		"doubt has only just ended":             {[]liveness{well, well, dead}, time.Second, "{[dead] [] [] false}"},
		"those lost long ago are not counted":   {[]liveness{well, {lost: true, failing: true}, {lost: true, failing: true}, dead}, time.Hour, "{[dead] [dead] [] false}"},
		"a lost server that answers comes back": {[]liveness{well, {server: "back", lost: true}}, time.Hour, "{[] [] [back] false}"},
	} {
		if got := fmt.Sprint(judgeLiveness(c.agents, grace, c.trusted)); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
