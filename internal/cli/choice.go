package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/internal/suggest"
)

// ChoiceFlag adds a flag that takes one of a few words, in any letter case, and
// completes them in a shell. The value that target holds is its default.
func ChoiceFlag[T ~string](command *cobra.Command, target *T, name, shorthand, usage string, choices ...T) {
	value := &choice[T]{target: target}
	for _, word := range choices {
		value.words = append(value.words, string(word))
	}
	command.Flags().VarP(value, name, shorthand, usage+": "+strings.Join(value.words, ", "))
	// This fails only for a flag that is missing or has a completion already.
	_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(value.words, cobra.ShellCompDirectiveNoFileComp))
}

type choice[T ~string] struct {
	target *T
	words  []string
}

func (c *choice[T]) String() string { return string(*c.target) }
func (c *choice[T]) Type() string   { return "string" }

func (c *choice[T]) Set(text string) error {
	word := strings.ToLower(text)
	if !slices.Contains(c.words, word) {
		return fmt.Errorf("expected one of %s%s", strings.Join(c.words, ", "), suggest.Hint(text, c.words))
	}
	*c.target = T(word)
	return nil
}
