// Package suggest finds the word that someone probably meant.
package suggest

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// longestWord keeps the quadratic comparison away from text that is no word.
const longestWord = 256

// Nearest returns the valid word that is closest to a mistyped one, if any is close enough to be a slip.
func Nearest(typed string, valid []string) (string, bool) {
	length := utf8.RuneCountInString(typed)
	if length > longestWord {
		return "", false
	}
	typed = strings.ToLower(typed)
	best, least := "", max(2, length/3)+1
	for _, word := range valid {
		folded := strings.ToLower(word)
		distance := least
		if gap := utf8.RuneCountInString(folded) - length; max(gap, -gap) <= least {
			distance = levenshtein.ComputeDistance(typed, folded)
		}
		if min(length, len(folded)) >= 3 && (strings.HasPrefix(folded, typed) || strings.HasPrefix(typed, folded)) {
			distance = min(distance, 2)
		}
		if distance < least && distance < max(length, 2) {
			best, least = word, distance
		}
	}
	return best, best != ""
}

// Hint returns `; did you mean "word"?` to end a message with, or nothing.
func Hint(typed string, valid []string) string {
	if word, ok := Nearest(typed, valid); ok {
		return fmt.Sprintf("; did you mean %q?", word)
	}
	return ""
}
