// Package suggest finds the word that someone probably meant.
package suggest

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// longestWord keeps the quadratic comparison away from text that is no word.
const longestWord = 256

// Nearest returns the valid word that is closest to a mistyped one, if any is close enough to be a typo.
func Nearest(typed string, valid []string) (string, bool) {
	length := utf8.RuneCountInString(typed)
	if length > longestWord {
		return "", false
	}
	typed = strings.ToLower(typed)
	best, least := "", float64(max(2, length/3))+0.5
	for _, word := range valid {
		if cost := typoCost(typed, strings.ToLower(word)); cost < least && cost < float64(max(length, 2)) {
			best, least = word, cost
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

// OneOf returns the choice that is typed in any letter case, or an error that lists them all.
func OneOf[T ~string](typed string, choices []T) (T, error) {
	if word := T(strings.ToLower(typed)); slices.Contains(choices, word) {
		return word, nil
	}
	words := Words(choices)
	return "", fmt.Errorf("expected one of %s%s", strings.Join(words, ", "), Hint(typed, words))
}

// Words returns choices as plain strings.
func Words[T ~string](choices []T) []string {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	return words
}

// typoCost is the edit distance, lowered for letters in the wrong order and for a word cut short or run on.
func typoCost(typed, word string) float64 {
	if min(len(typed), len(word)) >= 3 && (strings.HasPrefix(word, typed) || strings.HasPrefix(typed, word)) {
		return min(2.25, math.Abs(float64(len(word)-len(typed))))
	}
	distance := float64(levenshtein.ComputeDistance(typed, word))
	if distance == 2 && slices.Equal(slices.Sorted(slices.Values([]rune(typed))), slices.Sorted(slices.Values([]rune(word)))) {
		return 0.75
	}
	return distance
}
