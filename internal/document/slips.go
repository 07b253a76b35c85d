package document

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// This file explains slips of punctuation, where what YAML read is far from what was meant.

var (
	listSeparator = regexp.MustCompile(`\s*(-+>|=>|[→>,;|])\s*`)
	unquotedItem  = regexp.MustCompile(`^-?[\pL\pN_./][\pL\pN_./=-]*$`)
	wholeNumber   = regexp.MustCompile(`^\d+$`)
)

// SplitList returns the items of a list that was typed as one text: "a, b", "a -> b" or "a b".
func SplitList(text string) []string {
	items := listSeparator.Split(strings.TrimSpace(text), -1)
	if len(items) == 1 {
		return strings.Fields(text)
	}
	return slices.DeleteFunc(items, func(item string) bool { return item == "" })
}

// FormatList writes items as a list in brackets.
func FormatList(items []string) string {
	written := slices.Clone(items)
	for i, item := range items {
		if !unquotedItem.MatchString(item) {
			written[i] = strconv.Quote(item)
		}
	}
	return "[" + strings.Join(written, ", ") + "]"
}

// needsBrackets reports a scalar that was meant as a list, and shows that list.
func (c *Checker) needsBrackets(n Node, items []string) {
	c.Errorf(n, "%s must be a list in brackets; write %s: %s", label(n), label(n), FormatList(items))
}

// cutByCommas reports whether n is the start of a list between braces, such as {ports: 80, 443}, whose
// other items YAML took for keys. One fault that shows the list then replaces those of the unknown keys.
func (c *Checker) cutByCommas(n Node) bool {
	if len(c.faults.List) == 0 || n.Kind() != Scalar || n.Key() == "" {
		return false
	}
	items := []string{n.Text()}
	for stray := n.next(); isStray(stray) && c.unknown[stray.Place()] && !lacksSpace(stray); stray = stray.next() {
		items = append(items, stray.Key())
		c.faults.List = slices.DeleteFunc(c.faults.List, func(f Fault) bool { return f.Place == stray.Place() })
	}
	if len(items) > 1 {
		c.needsBrackets(n, items)
	}
	return len(items) > 1
}

func isStray(n Node) bool { return blank(n) && n.Key() != "" }

// lacksSpace reports whether a stray key is a key and its value, as in {price:1}. An IPv6 address has more colons.
func lacksSpace(n Node) bool { return strings.Count(n.Key(), ":") == 1 }

// punctuationHint explains {price: 1,5}, which YAML reads as a price of 1 and a key 5, and {price:1}, which it reads as one key.
func punctuationHint(n Node) string {
	switch key := n.Key(); {
	case !isStray(n):
	case key[0] >= '0' && key[0] <= '9':
		hint, before := commaHint(n), n.previous().Text()
		if hint != "" && wholeNumber.MatchString(before) {
			hint += "; if " + before + "," + key + " is one number, write a decimal point and no thousands mark"
		}
		return hint
	case strings.ContainsAny(key, ":="):
		return "; a key needs a colon, and a space after it"
	}
	return ""
}

// commaHint explains {protocol: tcp,udp}, in which YAML reads udp as a key.
func commaHint(n Node) string {
	before := n.previous()
	if !isStray(n) || before.Kind() != Scalar || blank(before) || before.Place().Line != n.Place().Line {
		return ""
	}
	return "; a comma between braces ends a value, and " + before.Key() + " takes only one"
}
