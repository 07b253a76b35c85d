package cli

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestExitStatusesAndMessages(t *testing.T) {
	for _, c := range []struct {
		args   string
		status int
		says   string
	}{
		{"flow add", ExitDone, ""},
		{"flow add -o JSON", ExitDone, "json"},
		{"--version", ExitDone, "tool version"},
		{"flow", ExitDone, "Available Commands"},
		{"flwo", ExitBadInput, `unknown command "flwo"; did you mean "flow"?`},
		{"flow ad", ExitBadInput, `did you mean "add"?`},
		{"flow add --outpt json", ExitBadInput, `did you mean "--output"?`},
		{"flow add -o jsno", ExitBadInput, `did you mean "json"?`},
		{"flow add a.yaml", ExitBadInput, `unexpected argument "a.yaml"; a file is named with -f`},
		{"flow add -f a.yaml b.yaml", ExitBadInput, `unexpected argument "b.yaml"; the usage is: tool flow add` + "\n"},
		{"flow add -f a.yaml --file b.yaml", ExitBadInput, `--file "b.yaml": only one file can be given, and "a.yaml" is given already`},
		{"flow add --wait 5", ExitBadInput, `--wait "5": expected a length of time with its unit`},
		{"flow remove", ExitBadInput, "an argument is missing; the usage is: tool flow remove NAME"},
		{"flow remove a b c", ExitBadInput, `unexpected argument "b"; the usage is: tool flow remove NAME`},
		{"flow add --end plain", ExitFailed, `tool: broke\x1b[2J`},
		{"flow add --end full", ExitNoFit, "tool: placing: full"},
	} {
		add := &cobra.Command{Use: "add"}
		format, end := FormatFlag(add), add.Flags().String("end", "", "")
		add.Flags().StringP("file", "f", "", "")
		add.Flags().Duration("wait", 0, "")
		add.RunE = func(command *cobra.Command, _ []string) error {
			command.Print(*format)
			return map[string]error{
				"plain": errors.New("broke\x1b[2J"),
				"full":  fmt.Errorf("placing: %w", WithStatus(ExitNoFit, errors.New("full"))),
			}[*end]
		}
		root, group := &cobra.Command{Use: "tool"}, &cobra.Command{Use: "flow"}
		group.AddCommand(add, &cobra.Command{Use: "remove NAME", Args: cobra.ExactArgs(1), RunE: add.RunE})
		root.AddCommand(group)
		var output strings.Builder
		status := Run(t.Context(), root, strings.Fields(c.args), Streams{Out: &output, Err: &output})
		if status != c.status || !strings.Contains(output.String(), c.says) {
			t.Errorf("%s: status %d and %q; want %d and %q", c.args, status, output.String(), c.status, c.says)
		}
	}
}

func TestTableLinesUpAnyScriptAndKeepsTextAsText(t *testing.T) {
	table := NewTable("NAME", ">N", "NOTE")
	table.Row("東京", 7, "a\nb")
	table.Row("cafe\u0301", 100, "")
	var got strings.Builder
	if err := table.Write(&got); err != nil {
		t.Fatal(err)
	}
	if want := "NAME    N  NOTE\n東京    7  a\\nb\ncafe\u0301  100  -\n"; got.String() != want {
		t.Errorf("got\n%swant\n%s", got.String(), want)
	}
}
