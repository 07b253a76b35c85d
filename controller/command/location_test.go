package command_test

import (
	"strings"
	"testing"

	"mvdp/controller/command"
)

func TestAStateFlagOverridesTheEnvironment(t *testing.T) {
	for _, variable := range []string{"MVDP_SERVER", "MVDP_STORE"} {
		ignoreEnvironment(t)
		t.Setenv(variable, "malformed://")
		t.Setenv("MVDP_STATE", t.TempDir())
		var out strings.Builder
		if status := command.Run(t.Context(), []string{"status"}, nil, &out, &out); status != 2 {
			t.Errorf("without a flag, $%s gave exit status %d: %s", variable, status, &out)
		}
		out.Reset()
		status := command.Run(t.Context(), []string{"status", "--state", t.TempDir()}, nil, &out, &out)
		if want := "note: $" + variable + " is ignored, since a flag says where the state is\nNothing is deployed.\n"; status != 0 || out.String() != want {
			t.Errorf("with --state, $%s gave exit status %d: %s", variable, status, &out)
		}
	}
}
