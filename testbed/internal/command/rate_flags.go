package command

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/internal/quantity"
	"mvdp/testbed/internal/traffic"
)

// maxRate is far beyond any link, and keeps products of rates and durations in range.
const maxRate = 1e9

func fullRateFlag(command *cobra.Command, target *float64) {
	numberFlag(command, target, "pps", traffic.DefaultFullRate, "pps", "the full rate, in `packets` a second over all flows")
}

func sizeFlag(command *cobra.Command, target *traffic.Sizes) {
	command.Flags().Func("size", "the frames' size in `bytes`, with the check sequence, or imix (default 64)", func(text string) (err error) {
		*target, err = traffic.ParseSizes(text)
		return err
	})
}

// numberFlag adds a flag that takes a positive number, with or without its unit.
func numberFlag(command *cobra.Command, target *float64, name string, initial float64, unit, usage string) {
	*target = initial
	command.Flags().Var(&positive{target, unit}, name, usage)
}

type positive struct {
	target *float64
	unit   string
}

func (p *positive) String() string { return strconv.FormatFloat(*p.target, 'f', -1, 64) }
func (p *positive) Type() string   { return "number" }

func (p *positive) Set(text string) error {
	number, err := quantity.ParseNumber(strings.TrimSpace(strings.TrimSuffix(text, p.unit)))
	if err != nil {
		return err
	}
	if number <= 0 || number > maxRate {
		return fmt.Errorf("expected a number above 0, and at most %.0f", maxRate)
	}
	*p.target = number
	return nil
}
