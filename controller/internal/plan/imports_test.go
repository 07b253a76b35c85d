package plan_test

import (
	"go/build"
	"slices"
	"testing"
)

func TestDecisionsKnowNothingOfRequestsOrAnswers(t *testing.T) {
	for _, folder := range []string{"state", "capacity", "plan", "rollout", "admission", "feedback"} {
		decider, err := build.ImportDir("../"+folder, 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, edge := range []string{"mvdp/controller/internal/service", "mvdp/controller/internal/report", "mvdp/internal/document"} {
			if slices.Contains(decider.Imports, edge) {
				t.Errorf("%s imports %s", folder, edge)
			}
		}
	}
}
