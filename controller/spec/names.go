package spec

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"mvdp/internal/cli"
)

// names finds things by name. An accented letter can be typed as one character
// or as two, which look alike, so both find the name as it was first written.
type names[T any] struct {
	entries map[string]named[T]
	// inOrder is for suggestions.
	inOrder []string
}

type named[T any] struct {
	name  string
	value T
}

// add returns the value that a name has already, if it has one.
func (n *names[T]) add(name string, value T) (earlier T, taken bool) {
	key := norm.NFC.String(name)
	if entry, taken := n.entries[key]; taken {
		return entry.value, true
	}
	if n.entries == nil {
		n.entries = map[string]named[T]{}
	}
	n.entries[key], n.inOrder = named[T]{name, value}, append(n.inOrder, name)
	return earlier, false
}

// resolve looks up a reference, and respells it as the name that it refers to.
func (n *names[T]) resolve(reference *string) (value T, found bool) {
	entry, found := n.entries[*reference]
	if !found {
		entry, found = n.entries[norm.NFC.String(*reference)]
	}
	if found && *reference != entry.name {
		*reference = entry.name
	}
	return entry.value, found
}

func checkName(name string) error {
	switch {
	case name == "":
		return errors.New("is empty")
	case len(name) > maxNameBytes:
		return fmt.Errorf("is past the limit of %d bytes for a name", maxNameBytes)
	case !utf8.ValidString(name) || cli.Printable(name) != name:
		return errors.New("holds a control character")
	case strings.TrimSpace(name) != name:
		return errors.New("begins or ends with a space")
	}
	return nil
}
