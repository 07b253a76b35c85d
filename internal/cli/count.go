package cli

import "fmt"

// Count writes a number with a noun whose plural ends in s.
func Count(number int, noun string) string {
	if number != 1 {
		noun += "s"
	}
	return fmt.Sprint(number, " ", noun)
}
