package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"mvdp/internal/suggest"
)

// ChoiceFlag adds a flag that takes one of a few words, in any letter case, and
// completes them in a shell. The value that target holds is its default.
func ChoiceFlag[T ~string](command *cobra.Command, target *T, name, shorthand, usage string, choices ...T) {
	words := suggest.Words(choices)
	command.Flags().VarP(&choice[T]{target, choices}, name, shorthand, usage+": "+strings.Join(words, ", "))
	// This fails only for a flag that is missing or has a completion already.
	_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

type choice[T ~string] struct {
	target *T
	words  []T
}

func (c *choice[T]) String() string { return string(*c.target) }
func (c *choice[T]) Type() string   { return "string" }

func (c *choice[T]) Set(text string) (err error) {
	*c.target, err = suggest.OneOf(text, c.words)
	return err
}
