package cli_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"mvdp/internal/cli"
)

func within(table *cli.Table, width int) string {
	var out strings.Builder
	_ = cli.WriteParts(&out, table.Fit(width)...) // a Builder takes everything
	return out.String()
}

func TestATableGivesWayStepByStep(t *testing.T) {
	table := cli.NewTable("NAME", ">PID", "UNUSED", "STATE", "HOST").Minor("PID")
	table.Row("a-long-name", 1234, "", "running", "s1.example")
	for width, want := range map[int]string{
		0:  "NAME          PID  UNUSED  STATE    HOST\na-long-name  1234  -       running  s1.example\n",
		38: "NAME          PID  STATE    HOST\na-long-name  1234  running  s1.example\n",
		35: "NAME         PID STATE   HOST\na-long-name 1234 running s1.example\n",
		32: "NAME         STATE    HOST\na-long-name  running  s1.example\n\nNAME          PID\na-long-name  1234\n",
		21: "NAME\n  STATE    HOST\na-long-name\n  running  s1.example\n\nNAME\n   PID\na-long-name\n  1234\n",
	} {
		if got := within(table, width); got != want {
			t.Errorf("within %d:\n%s\nwant\n%s", width, got, want)
		}
	}
}

func TestAnyTableFitsAndKeepsEveryWordWhole(t *testing.T) {
	const width = 80
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		var words []string
		cell := func(most int) string {
			first := len(words)
			for range 1 + random.IntN(most) {
				words = append(words, strings.Repeat(string('a'+random.Int32N(26)), 1+random.IntN(1+random.IntN(width-2))))
			}
			return strings.Join(words[first:], " ")
		}
		columns := 1 + random.IntN(8)
		table := cli.NewTable(slices.Repeat([]string{"HEADING"}, columns)...)
		for range 1 + random.IntN(3) {
			row := make([]string, columns)
			for i := range row {
				row[i] = cell(1 + random.IntN(4))
			}
			table.Texts(row...)
		}
		text := within(table, width)
		shown := strings.Fields(text)
		if slices.ContainsFunc(strings.Split(text, "\n"), func(line string) bool { return len(line) > width }) ||
			slices.ContainsFunc(words, func(word string) bool { return !slices.Contains(shown, word) }) {
			t.Fatalf("the words %q are set as\n%s", words, text)
		}
	}
}

func TestWrap(t *testing.T) {
	for text, want := range map[string][]string{
		"":                 {""},
		"one two three":    {"one two", "  three"},
		"日本語のサーバー":         {"日本語の", "  サーバ", "  ー"},
		"abcdefghijklm no": {"abcdefgh", "  ijklm", "  no"},
	} {
		if got := cli.Wrap(text, 8, "  "); !slices.Equal(got, want) {
			t.Errorf("%q is wrapped as %q, want %q", text, got, want)
		}
	}
}
