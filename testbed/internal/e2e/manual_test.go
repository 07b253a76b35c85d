package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/testbed/internal/manual"
)

// follow types a page's commands in an empty folder, in which it may start a lab named "lab".
func follow(t *testing.T, shell manual.Shell, steps []manual.Step) {
	testenv.Program(t, "bash", "bash")
	shell.Dir = t.TempDir()
	shell.Env = []string{"PATH=" + programs, "HOME=" + shell.Dir, "MVDP_STATE=" + filepath.Join(shell.Dir, "state")}
	t.Cleanup(func() {
		if dir := filepath.Join(shell.Dir, "lab"); noProcessIn(dir) != nil {
			t.Error("the page leaves its lab running")
			newJob(t, "testbed", "down", "--dir", dir).start().end(0)
		}
	})
	if err := shell.Follow(t.Context(), steps); err != nil {
		t.Error(err)
	}
}

func TestTheTutorialWorksAsTyped(t *testing.T) {
	if _, err := os.Stat("/usr/bin/python3"); err != nil {
		testenv.Missing(t, "needs Debian's python3: %v", err)
	}
	steps := must(manual.Read("../../../docs/tutorial.md"))
	follow(t, manual.Shell{Measures: regexp.MustCompile(`^testbed (up|traffic)|^controller (status|trace web)`)}, steps)
}

// Commands that need servers are left to TestThePageForRealServers, provided that page has them word for word.
func TestTheREADMEWorksAsTyped(t *testing.T) {
	tested := must(manual.Read("../../../docs/real-servers.md"))
	steps := slices.DeleteFunc(must(manual.Read("../../../README.md")), func(step manual.Step) bool {
		command, _, _ := strings.Cut(step.Command, "#")
		return slices.ContainsFunc(tested, func(other manual.Step) bool { return other.Command == strings.TrimSpace(command) })
	})
	// The commands are built already, and "go test" is what runs now. Table 2's cells are shortened.
	const goCommand = `go() {
		case $* in
		"test ./...") ;;
		"run ./testbed table2"*) "${2#./}" "${@:3}" --duration=1s --set sample_interval=100ms ` + gentle + ` ;;
		*) false ;;
		esac
	}`
	follow(t, manual.Shell{Prelude: goCommand}, steps)
}
