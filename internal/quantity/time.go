package quantity

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

var times = scale{1000, []string{"ns", "us", "ms", "s"}}

// ParseSeconds reads a short time, such as 500ns, 20us, 20 µs, 1.5ms or 2s. Only 0 needs no unit.
func ParseSeconds(text string) (float64, error) {
	hasUnit := false
	seconds, err := parse(text, func(symbol string) (unit, error) {
		hasUnit = true
		return timeUnit(symbol)
	})
	if err == nil && seconds != 0 && !hasUnit {
		return 0, fmt.Errorf("%q needs a unit, such as us or ms", text)
	}
	return seconds, err
}

func timeUnit(symbol string) (unit, error) {
	switch strings.TrimSuffix(strings.ToLower(symbol), "ec") {
	case "ns":
		return unit{decimal: -9}, nil
	case "us", "\u00b5s", "\u03bcs": // the micro sign and the Greek letter look alike
		return unit{decimal: -6}, nil
	case "ms":
		return unit{decimal: -3}, nil
	case "s":
		return unit{}, nil
	}
	return unit{}, unknownUnit(symbol, "time", "us", "ms", "ns", "s")
}

// FormatSeconds rounds a short time for people to read.
func FormatSeconds(seconds float64) string {
	if seconds == 0 {
		return "0us"
	}
	return times.rounded(math.Round(seconds*1e12) / 1e3)
}

// ExactSeconds writes a time so that ParseSeconds gives it back.
func ExactSeconds(seconds float64) string {
	text := FormatSeconds(seconds)
	if again, err := ParseSeconds(text); err == nil && again == seconds {
		return text
	}
	return strconv.FormatFloat(seconds, 'g', -1, 64) + "s"
}
