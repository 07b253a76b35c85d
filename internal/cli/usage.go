package cli

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/internal/suggest"
)

func helpOrSuggestCommand(group *cobra.Command, args []string) error {
	if len(args) == 0 {
		return group.Help()
	}
	var names []string
	for _, child := range group.Commands() {
		if child.IsAvailableCommand() {
			names = append(names, child.Name())
		}
	}
	return fmt.Errorf("unknown command %q%s", args[0], suggest.Hint(args[0], names))
}

// wrongCount matches what cobra's own checks say of too many arguments or too few.
var wrongCount = regexp.MustCompile(`^(accepts|requires|unknown command) `)

// explainArgs makes a check of a command's arguments name the one too many, and show what is expected.
func explainArgs(check cobra.PositionalArgs) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		err := check(command, args)
		if err == nil || !wrongCount.MatchString(err.Error()) {
			return err
		}
		usage := strings.TrimSuffix(command.UseLine(), " [flags]")
		for taken, arg := range slices.Backward(args) {
			if check(command, args[:taken]) != nil {
				continue
			}
			if file := command.Flags().Lookup(fileFlag); file != nil && !file.Changed && taken == 0 {
				return fmt.Errorf("unexpected argument %q; a file is named with -f", arg)
			}
			return fmt.Errorf("unexpected argument %q; the usage is: %s", arg, usage)
		}
		return fmt.Errorf("an argument is missing; the usage is: %s", usage)
	}
}
