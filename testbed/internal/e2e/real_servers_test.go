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

// The page's hosts are addresses on loopback here, and the test starts each agent in place of systemd.
func TestThePageForRealServers(t *testing.T) {
	t.Parallel()
	steps := must(manual.Read("../../../docs/real-servers.md"))
	s := newSite(t)
	servers := []bareServer{s.server("s1", 2), s.server("s2", 3)}
	asOnThePage := strings.NewReplacer(s.door, "192.0.2.1:7402", s.state(), "/var/lib/mvdp/controller", servers[0].folder, "/etc/mvdp",
		servers[0].address, "192.0.2.11:7400", servers[1].address, "192.0.2.12:7400")
	token, date := regexp.MustCompile(`mvdp1\.\S+`), regexp.MustCompile(`until \d.*`)
	general := func(text string) string {
		return strings.ReplaceAll(date.ReplaceAllString(token.ReplaceAllString(text, "TOKEN"), "until"), "sudo ", "")
	}
	expectShown := func(step manual.Step, shown []string, output string, measures bool) {
		t.Helper()
		if !manual.Shows(strings.Split(general(strings.Join(shown, "\n")), "\n"), general(asOnThePage.Replace(output)), measures) {
			t.Errorf("%s: the page does not show what %s prints:\n%s", step.Place, step.Command, output)
		}
	}
	arguments := func(command string) []string { return strings.Fields(command)[2:] } // after sudo and the program

	invite, join := steps[0], steps[1]
	inviting := s.controller(append(arguments(invite.Command), "--listen", s.door)...)
	testenv.Eventually(t, func() error { return contains(inviting.out.String(), "Waiting") })
	for i, pasted := range regexp.MustCompile(`sudo agent join .*`).FindAllString(inviting.out.String(), -1) {
		server := servers[i]
		check(t, os.MkdirAll(server.folder, 0o700))
		check(t, os.WriteFile(server.settings(), must(os.ReadFile("../../../configs/agent.yaml")), 0o600))
		output := newJob(t, "testbed", slices.Concat([]string{"agent"}, arguments(pasted),
			[]string{"--state", server.folder, "--listen", server.address, "--platform", "embedded", "--emulate-cpus", "5"})...).start().end(0)
		if i == 0 {
			expectShown(join, []string{join.Command}, pasted, false)
			// What it finds of OpenNetVM and of systemd depends on the machine, as do warnings.
			expectShown(join, []string{join.Shown[0], "...", join.Shown[2], "...", join.Shown[3], "..."}, output, false)
		}
		server.run("testbed")
		testenv.Eventually(t, func() error { return contains(inviting.out.String(), server.name+" has joined") })
	}
	expectShown(invite, invite.Shown, inviting.end(0), false)
	for _, step := range steps[2:] {
		expectShown(step, step.Shown, s.controller(arguments(step.Command)...).end(0), true)
	}
}

func TestThePageOnSecurityWorksAsTyped(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "bash", "bash")
	testenv.Program(t, "tar", "tar")
	dir := t.TempDir()
	reader := manual.Shell{Dir: dir, Env: []string{"PATH=" + programs + ":" + os.Getenv("PATH"), "MVDP_STATE=" + filepath.Join(dir, "state")}}
	check(t, reader.Follow(t.Context(), must(manual.Read("../../../docs/security.md"))))
	for _, secret := range []string{"s1.tar", "night-shift/key.pem"} {
		if mode := must(os.Stat(filepath.Join(dir, secret))).Mode(); mode != 0o600 {
			t.Errorf("%s has mode %v", secret, mode)
		}
	}
}
