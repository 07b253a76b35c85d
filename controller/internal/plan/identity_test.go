package plan_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

// chainOf is one flow of some functions on a server with some cores. Function a2 runs the same program as a.
func chainOf(functions string, cores int) string {
	return fmt.Sprintf(`servers: [{name: s1, capacity: {cores: %d, memory: 1GiB}}]
functions: [{name: a, demand: {cores: 1}}, {name: a2, run: a, demand: {cores: 1}}, {name: b, demand: {cores: 1}}, {name: c, demand: {memory: 1MiB}}]
flows: [{name: x, chain: [%s]}]`, cores, strings.Join(strings.Fields(functions), ", "))
}

func TestEditingAChainKeepsTheOtherVNFs(t *testing.T) {
	// Each VNF is given as its ID and its change, and those that stop come last.
	for _, c := range []struct{ from, to, want string }{
		{"a b", "c a b", "2 start, 0 keep, 1 keep"},
		{"a b", "a c b", "0 keep, 2 start, 1 keep"},
		{"a b", "a b c", "0 keep, 1 keep, 2 start"},
		{"a b c", "b c", "1 keep, 2 keep, 0 stop"},
		{"a b c", "a c", "0 keep, 2 keep, 1 stop"},
		{"a b c", "a b", "0 keep, 1 keep, 2 stop"},
		{"a b", "a c", "0 keep, 1 replace"},
		{"a b", "b a", "1 keep, 2 start, 0 stop"},
		{"a a", "a a a", "0 keep, 1 keep, 2 start"},
		{"a b a", "c a c b c", "3 start, 0 keep, 4 start, 1 keep, 2 replace"},
		{"a b", "a2 b", "0 keep, 1 keep"},
		{"a", "a2 a", "1 start, 0 keep"},
	} {
		s := state.New()
		deploy(t, s, chainOf(c.from, 8))
		shown, _ := deploy(t, s, chainOf(c.to, 8))
		var got []string
		for _, vnf := range slices.Concat(shown.VNFs, shown.Stopped) {
			got = append(got, fmt.Sprint(vnf.ID, " ", vnf.Change))
		}
		if strings.Join(got, ", ") != c.want || shown.Changes.Breaks > 0 {
			t.Errorf("[%s] to [%s]: got %q with %d breaks, want %s", c.from, c.to, got, shown.Changes.Breaks, c.want)
		}
	}
}

func TestAnInsertionThatNeedsTheCoreOfARemovedVNFIsABreak(t *testing.T) {
	s := state.New()
	deploy(t, s, chainOf("a c", 1))
	shown, _ := deploy(t, s, chainOf("c b", 1))
	if want := (service.Changes{Keep: 1, Start: 1, Stop: 1, Breaks: 1, Waves: 2}); shown.Changes != want || !shown.VNFs[1].Break {
		t.Errorf("got %#v, want %#v", shown.Changes, want)
	}
}

func TestTheLongestChainDoesNotRunOutOfIDs(t *testing.T) {
	s, middle := state.New(), strings.Repeat(" c", steering.MaxChain-3)
	deploy(t, s, chainOf("a a"+middle+" c", 4))
	deploy(t, s, chainOf("c"+middle+" b b", 4))
	if err := errors.Join(s.Check(), rollout.Desired(s, "s1").Steering.Validate()); err != nil {
		t.Error(err)
	}
}
