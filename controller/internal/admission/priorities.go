package admission

import (
	"mvdp/controller/internal/state"
)

// Widen has an admitted flow take its packets also wherever one of lower priority enters, and those of higher priority
// take theirs wherever it does. It returns the chains that have changed, by name, with the admitted one among them.
// Deployed returns the present form of another flow.
func (a *Admitter) Widen(admitted *state.Chain, deployed func(flow string) (*state.Chain, error)) (map[string]*state.Chain, error) {
	changed := map[string]*state.Chain{admitted.Flow.Name: admitted}
	widen := func(higher, lower string) (grew bool, err error) {
		pair := [2]*state.Chain{changed[higher], changed[lower]}
		for i, name := range [2]string{higher, lower} {
			if pair[i] == nil && err == nil {
				pair[i], err = deployed(name)
			}
		}
		if err != nil {
			return false, err
		}
		widened := pair[0].Widened(pair[1].Entrances())
		if widened != nil {
			changed[higher] = widened
		}
		return widened != nil, nil
	}
	for _, lower := range a.claims.Overlapping(admitted.Claim(), false) {
		if _, err := widen(admitted.Flow.Name, lower.Flow); err != nil {
			return nil, err
		}
	}
	for queue := []string{admitted.Flow.Name}; len(queue) > 0; queue = queue[1:] {
		for _, higher := range a.claims.Overlapping(changed[queue[0]].Claim(), true) {
			if grew, err := widen(higher.Flow, queue[0]); err != nil {
				return nil, err
			} else if grew {
				queue = append(queue, higher.Flow)
			}
		}
	}
	return changed, nil
}

// Hidden warns if an admitted flow gets no packets, and of the flows below it that get none.
func (a *Admitter) Hidden(admitted *state.Chain) []string {
	claim := admitted.Claim()
	warnings := a.claims.Warnings(claim)
	for _, lower := range a.claims.Overlapping(claim, false) {
		warnings = append(warnings, a.claims.Warnings(lower)...)
	}
	return warnings
}
