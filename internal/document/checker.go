package document

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"

	"mvdp/internal/cli"
	"mvdp/internal/quantity"
	"mvdp/internal/suggest"
)

// maxFaults is more than anyone reads, and bounds the work on a file that is wrong throughout.
const maxFaults = 500

// Checker reads values from nodes and gathers what is wrong with them. A method
// that meets a fault records it and returns a harmless value, and one given an
// Absent node returns the default, so a reader goes straight through and asks for Err at its end.
type Checker struct {
	faults Faults
	// reported keeps one mistake from being reported again by each rule that it breaks, or through each alias.
	reported map[Place]bool
	// unknown holds the places of the unknown keys among them.
	unknown map[Place]bool
}

// NewChecker returns a Checker whose messages name a file.
func NewChecker(file string) *Checker {
	return &Checker{faults: Faults{File: file}, reported: map[Place]bool{}, unknown: map[Place]bool{}}
}

// Errorf records a fault at a node, unless one is recorded there already.
func (c *Checker) Errorf(at Node, format string, args ...any) {
	place := at.Place()
	if c.reported[place] && place != (Place{}) {
		return
	}
	c.reported[place] = !c.Full()
	c.record(place, format, args...)
}

// Faulty reports whether a fault is recorded at a node, or within it.
func (c *Checker) Faulty(n Node) bool {
	if len(c.faults.List) == 0 || n == (Node{}) {
		return false
	}
	for item := range n.Items() {
		if c.Faulty(item) {
			return true
		}
	}
	return c.reported[n.Place()]
}

// Missing records that a map lacks something. One map may lack several things.
func (c *Checker) Missing(in Node, format string, args ...any) {
	fault := faultf(in.Place(), format, args...)
	if !slices.Contains(c.faults.List, fault) {
		c.record(in.Place(), format, args...)
	}
}

func (c *Checker) record(at Place, format string, args ...any) {
	if c.Full() {
		c.faults.More = true
		delete(c.reported, at)
		return
	}
	message := fmt.Sprintf(format, args...)
	if runes := []rune(message); len(runes) > 600 {
		message = string(runes[:300]) + "…" + string(runes[len(runes)-300:])
	}
	c.faults.List = append(c.faults.List, Fault{Place: at, Message: cli.Printable(message)})
}

// Full reports that no more faults will be listed, so that costly ones need not be looked for.
func (c *Checker) Full() bool { return len(c.faults.List) >= maxFaults }

// Hint is suggest.Hint, skipped once the Checker is Full.
func (c *Checker) Hint(typed string, valid []string) string {
	if c.Full() {
		return ""
	}
	return suggest.Hint(typed, valid)
}

// Err returns every fault as a *Faults, or nil.
func (c *Checker) Err() error {
	if len(c.faults.List) == 0 {
		return nil
	}
	slices.SortStableFunc(c.faults.List, func(a, b Fault) int {
		return cmp.Or(cmp.Compare(a.Line, b.Line), cmp.Compare(a.Column, b.Column))
	})
	return &c.faults
}

// label is what a message calls a node.
func label(n Node) string { return cmp.Or(n.Key(), "this entry") }

// blank reports whether a node is YAML's way to write nothing.
func blank(n Node) bool {
	return n.Kind() == Scalar && slices.Contains([]string{"", "~", "null"}, n.Text())
}

func (c *Checker) is(n Node, kind Kind, wanted string) bool {
	switch found := n.Kind(); {
	case found == kind:
		return true
	case found == Absent, found == Scalar && blank(n) && n.Key() != "":
	case found == Scalar:
		c.Errorf(n, "%s must be %s, not %q", label(n), wanted, n.Text())
	case found == List:
		c.Errorf(n, "%s must be %s, not a list", label(n), wanted)
	default:
		c.Errorf(n, "%s must be %s, not a map", label(n), wanted)
	}
	return false
}

// Entries yields the entries of a map, and reports the keys that are repeated in any letter case.
func (c *Checker) Entries(n Node, wanted string) iter.Seq[Node] {
	return func(yield func(Node) bool) {
		if !c.is(n, Map, wanted) {
			return
		}
		seen := make(map[string]int, 8)
		for entry := range n.Items() {
			if line, repeated := seen[entry.FoldedKey()]; repeated {
				c.Errorf(entry, "the key %q is repeated; it is first given on line %d", entry.Key(), line)
				continue
			}
			seen[entry.FoldedKey()] = entry.Place().Line
			if !yield(entry) {
				return
			}
		}
	}
}

// Keys checks that a node is a map with no keys but the given ones, which are in
// lower case. A key that ends in "*" allows any with that beginning. It reports whether the node is a map.
func (c *Checker) Keys(n Node, what string, keys ...string) bool {
	for entry := range c.Entries(n, "a map of keys and values") {
		key := entry.FoldedKey()
		if slices.Contains(keys, key) || slices.ContainsFunc(keys, func(pattern string) bool {
			start, open := strings.CutSuffix(pattern, "*")
			return open && strings.HasPrefix(key, start)
		}) {
			continue
		}
		if !c.Full() {
			c.unknown[entry.Place()] = true
		}
		hint := cmp.Or(punctuationHint(entry), c.Hint(key, keys), commaHint(entry), "; the keys are "+strings.Join(keys, ", "))
		c.Errorf(entry, "unknown key %q in %s%s", entry.Key(), what, hint)
	}
	return n.Kind() == Map
}

// List yields the items of a list. A key with nothing after it is an empty one.
func (c *Checker) List(n Node) iter.Seq[Node] {
	if !c.is(n, List, "a list") {
		n = Node{}
	}
	return n.Items()
}

// Values is List for items that can be single values. Where the brackets are missing, it shows the list that was meant.
func (c *Checker) Values(n Node) iter.Seq[Node] {
	if n.Kind() == Scalar && !blank(n) && !c.cutByCommas(n) {
		c.needsBrackets(n, SplitList(n.Text()))
	}
	return c.List(n)
}

// OneOrMore returns the items of a list, or a single value, which needs no brackets.
func (c *Checker) OneOrMore(n Node) []Node {
	switch {
	case c.cutByCommas(n):
		return nil
	case n.Kind() == Scalar:
		return []Node{n}
	}
	return slices.Collect(c.List(n))
}

// Text returns a scalar as typed, which must not be empty.
func (c *Checker) Text(n Node) string {
	null := n.tree != nil && !n.Given() && n.Key() == ""
	if null || c.is(n, Scalar, "a single value") && n.Text() == "" {
		c.Errorf(n, "%s has no value%s", label(n), punctuationHint(n))
	}
	return n.Text()
}

// Texts returns a list of scalars. A single one needs no brackets.
func (c *Checker) Texts(n Node) []string {
	var texts []string
	for _, item := range c.OneOrMore(n) {
		texts = append(texts, c.Text(item))
	}
	return texts
}

// Value returns a scalar as parse reads it.
func Value[T any](c *Checker, n Node, fallback T, parse func(text string) (T, error)) T {
	text := c.Text(n)
	if text == "" {
		return fallback
	}
	value, err := parse(strings.TrimSpace(text))
	if err != nil {
		c.Errorf(n, "%s: %v", label(n), err)
		return fallback
	}
	return value
}

// Int returns a whole number from least to most.
func (c *Checker) Int(n Node, fallback, least, most int) int {
	return Value(c, n, fallback, func(text string) (int, error) {
		digits, negative := strings.CutPrefix(text, "-")
		value, err := quantity.ParseNumber(digits)
		if negative {
			value = -value
		}
		switch {
		case err != nil:
			return 0, err
		case value != math.Trunc(value):
			return 0, fmt.Errorf("%q is not a whole number", text)
		case value < float64(least):
			return 0, fmt.Errorf("%q is less than %d", text, least)
		case value > float64(most):
			return 0, fmt.Errorf("%q is more than %d", text, most)
		}
		return int(value), nil
	})
}

// Bool returns a truth value.
func (c *Checker) Bool(n Node, fallback bool) bool {
	return Value(c, n, fallback, ParseBool)
}

// ParseBool reads the usual spellings of true and false.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "y", "1":
		return true, nil
	case "false", "no", "off", "n", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false%s", text, suggest.Hint(text, []string{"true", "false"}))
}
