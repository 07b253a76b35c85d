package compat_test

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	commandLine = regexp.MustCompile(`^  ([a-z][a-z0-9-]*) `)
	// flagLine captures a flag's letter, its name, the word for its value, and its description.
	flagLine    = regexp.MustCompile(`^ +(?:(-\w), )?(--[\w.-]+)(?:\[=true\|false\])?( \S+)?\s+(.*)`)
	defaultNote = regexp.MustCompile(`\(default ("[^"]*"|\S+)\)$`)
	variable    = regexp.MustCompile(`\$MVDP_\w+`)
)

// promises lists, one fact to an entry, what the help of a command and of all its subcommands offers.
func promises(t *testing.T, program string, command ...string) []string {
	t.Helper()
	name := strings.Join(append([]string{filepath.Base(program)}, command...), " ")
	facts, section := []string{"the command " + name}, ""
	for line := range strings.SplitSeq(run(t, "", program, append(slices.Clone(command), "--help")...), "\n") {
		if !strings.HasPrefix(line, " ") {
			section = line
		} else if child := commandLine.FindStringSubmatch(line); child != nil && strings.HasSuffix(section, "Commands:") {
			facts = append(facts, promises(t, program, append(slices.Clone(command), child[1])...)...)
		} else if flag := flagLine.FindStringSubmatch(line); flag != nil && strings.HasSuffix(section, "Flags:") {
			takes := map[bool]string{true: " with a value", false: " with no value"}[flag[3] != ""]
			details := append(variable.FindAllString(flag[4], -1), takes, flag[1], defaultNote.FindString(flag[4]))
			for _, detail := range details {
				if detail != "" {
					facts = append(facts, name+" "+flag[2]+" "+strings.TrimSpace(detail))
				}
			}
		}
	}
	return facts
}

func TestEveryCommandAndFlagRemains(t *testing.T) {
	release, built := released(t), t.TempDir()
	run(t, top, "go", "build", "-o", built, "./controller", "./agent", "./testbed")
	for _, program := range []string{release.Controller, release.Agent, release.Testbed} {
		before, now := promises(t, program), promises(t, filepath.Join(built, filepath.Base(program)))
		if !slices.ContainsFunc(before, func(fact string) bool { return strings.Contains(fact, "(default ") }) {
			t.Errorf("the help of %s was not understood: %q", program, before)
		}
		for _, fact := range before {
			if !slices.Contains(now, fact) {
				t.Errorf("the release has this, and today's has not: %s", fact)
			}
		}
	}
}
