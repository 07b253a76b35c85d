package spec

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

// A doubt is a kind of valid value that may not mean what its author intended. A file gets one note for each kind.
type doubt int

const (
	disputedUnit doubt = iota
	sizeWithoutUnit
	rateWithoutUnit
)

// plausibleWithoutUnit is the least number of bytes, or of bits a second, that is taken at its word.
// Below it, a number with no unit was most likely meant in mega or giga.
const plausibleWithoutUnit = 1e6

func (r *reader) note(kind doubt, at document.Node, format string, args ...any) {
	if !r.doubts[kind] {
		r.doubts[kind] = true
		r.notes = append(r.notes, document.Fault{Place: at.Place(), Message: fmt.Sprintf(format, args...)}.In(r.file))
	}
}

func lacksUnit(n document.Node, value float64) bool {
	if value == 0 || value >= plausibleWithoutUnit {
		return false
	}
	_, err := quantity.ParseNumber(n.Text())
	return err == nil
}

func (r *reader) doubtSize(n document.Node, bytes float64) {
	switch text := strings.TrimSpace(n.Text()); {
	case quantity.Disputed(text):
		r.note(disputedUnit, n, "sizes such as %s are read in powers of 1024, as systemd reads them, where Kubernetes uses 1000; "+
			"write GiB or GB to say which", text)
	case lacksUnit(n, bytes):
		r.note(sizeWithoutUnit, n, "%s: %s has no unit, so it is read as %[2]s bytes; write %[2]sMiB or %[2]sGiB, or %[2]sB if bytes are meant", n.FoldedKey(), text)
	}
}

// rate reads bits a second.
func (r *reader) rate(n document.Node, fallback float64, parse func(string) (float64, error)) float64 {
	rate := document.Value(r.Checker, n, fallback, parse)
	if lacksUnit(n, rate) {
		r.note(rateWithoutUnit, n, "%s: %s has no unit, so it is read as %[2]s bits a second; write %[2]sMbps or %[2]sGbps, or %[2]sbps if bits are meant",
			n.FoldedKey(), strings.TrimSpace(n.Text()))
	}
	return rate
}

// listHint shows the list that was meant by a text such as "a, b" or "a -> b", if each of its parts is valid.
func listHint(text string, valid func(string) bool) string {
	items := document.SplitList(text)
	if len(items) < 2 || slices.ContainsFunc(items, func(item string) bool { return !valid(item) }) {
		return ""
	}
	return "; for a list, write " + document.FormatList(items)
}

// hintInList explains a name that is unknown, in a place that takes several.
func (n *names[T]) hintInList(c *document.Checker, typed string) string {
	known := func(name string) bool { _, found := n.resolve(&name); return found }
	return cmp.Or(listHint(typed, known), c.Hint(typed, n.inOrder))
}
