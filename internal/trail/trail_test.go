package trail

import "testing"

func TestOnlyTheWholeChainInOrderGivesItsTrail(t *testing.T) {
	a, b, c := StampOf("web", 0), StampOf("web", 1), StampOf("web", 2)
	for name, stamps := range map[string][]Stamp{
		"whole":     {a, b, c},
		"skipped":   {a, c},
		"repeated":  {a, b, b, c},
		"reordered": {a, c, b},
		"borrowed":  {a, StampOf("mail", 1), c},
		"none":      {},
	} {
		var trail Trail
		for _, stamp := range stamps {
			trail.Add(stamp)
		}
		if got := trail == Whole("web", 0, 1, 2); got != (name == "whole") {
			t.Errorf("%s: taken for the whole chain: %v", name, got)
		}
	}
}
