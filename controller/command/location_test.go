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
		folder := t.TempDir()
		status := command.Run(t.Context(), []string{"status", "--state", folder}, nil, &out, &out)
		want := "note: $" + variable + " is ignored, since a flag says where the state is\n" +
			"note: there is no state in " + folder + "; if it is elsewhere, give --state, --store or --server\nNothing is deployed.\n"
		if status != 0 || out.String() != want {
			t.Errorf("with --state, $%s gave exit status %d: %s", variable, status, &out)
		}
	}
}

func TestAnEmptyFlagDoesNotMeanTheDefaultState(t *testing.T) {
	ignoreEnvironment(t)
	t.Setenv("MVDP_STATE", t.TempDir())
	t.Chdir(t.TempDir())
	for _, flag := range []string{"--state", "--store", "--server"} {
		var out strings.Builder
		if status := command.Run(t.Context(), []string{"destroy", flag, ""}, nil, &out, &out); status != 2 || !strings.Contains(out.String(), flag+" is empty") {
			t.Errorf("%s gave exit status %d: %s", flag, status, &out)
		}
	}
	var out strings.Builder
	if status := command.Run(t.Context(), []string{"status", "--server=", "--state", t.TempDir()}, nil, &out, &out); status != 0 {
		t.Errorf("beside --state, an empty --server gave exit status %d: %s", status, &out)
	}
}
