package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mvdp/internal/testenv"
)

func TestAPageIsHeldToWhatItsCommandsPrint(t *testing.T) {
	testenv.Program(t, "bash", "bash")
	const file = "~~~yaml\n# it's.yaml\na: '$b'\n~~~\n"
	for page, want := range map[string]string{
		file + "~~~console\n$ x=\"it's\"\n$ echo \"$(<$x.yaml)\"\n...\na:    '$b'\n~~~":                                 "",
		"~~~console\n$ echo took 12 ms on s1 # timed\ntook 1.5 s on s1\n~~~":                                            "",
		"~~~console\n$ false # exits with 1\n~~~":                                                                       "",
		file + "~~~diff\n# it's.yaml\n-a: '$b'\n+c: &d\n~~~\n~~~console\n$ echo \"$(<\"it's.yaml\")\"\n...\nc: &d\n~~~": "",
		file + "~~~diff\n# it's.yaml\n-absent\n~~~":                                                                     "it's.yaml ended with status",
		"~~~sh\necho anything\n~~~":                                                                                     "",
		"~~~console\n$ echo cost 12\ncost 13\n~~~":                                                                      "page.md:2: the page does not show",
		"~~~console\n$ echo on s1 # timed\non s2\n~~~":                                                                  "does not show",
		"~~~console\n$ echo 0% # timed\n100%\n~~~":                                                                      "does not show",
		"~~~console\n$ echo a; echo b\na\n~~~":                                                                          "does not show",
		"~~~sh\ntrue\nfalse\ntrue\n~~~":                                                                                 `page.md:3: false ended with status "1"`,
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "page.md")
		if err := os.WriteFile(path, []byte(strings.ReplaceAll(page, "~~~", "```")), 0o600); err != nil {
			t.Fatal(err)
		}
		steps, err := Read(path)
		if err != nil || len(steps) == 0 {
			t.Fatalf("%s\nhas %d steps: %v", page, len(steps), err)
		}
		err = Shell{Dir: dir, Measures: regexp.MustCompile("timed")}.Follow(t.Context(), steps)
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngave %v, want %q", page, err, want)
		}
	}
}
