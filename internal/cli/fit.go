package cli

import (
	"slices"
	"strings"
)

const (
	// usualGap is the spaces between two columns, and the indent of a row that stands below its name.
	usualGap = 2
	// narrowestWrap is the fewest cells that a column is wrapped to, to keep a table in one part.
	narrowestWrap = 24
)

// Part is some of a table's columns, as lines. Each part begins with the table's first column, which names the rows.
type Part struct{ Heading, Rows []string }

// Minor names the columns that go to a further part first, when the table is too wide for one.
func (t *Table) Minor(headings ...string) *Table {
	t.minor = headings
	return t
}

// column is a column's index in the table, the cells that it is given, and those of its longest word.
type column struct{ index, width, longestWord int }

// layout is how one part is set.
type layout struct {
	columns []column
	gap     int
	// apart puts a row's first cell on a line of its own.
	apart bool
}

// Fit sets the table within a width, or in one part if that is 0. No value is cut. It takes the first of these that is enough:
// leave out the empty columns, wrap long cells at their spaces, narrow the gaps, and continue the columns in further parts.
func (t *Table) Fit(width int) (parts []Part) {
	for _, l := range t.layouts(width) {
		part := Part{Heading: t.lines(l, t.rows[0], width)}
		for _, row := range t.rows[1:] {
			part.Rows = append(part.Rows, t.lines(l, row, width)...)
		}
		parts = append(parts, part)
	}
	return parts
}

func (t *Table) layouts(width int) []layout {
	columns := t.measure()
	if whole := (layout{columns: columns, gap: usualGap}); width <= 0 || whole.width() <= width {
		return []layout{whole}
	}
	columns = slices.DeleteFunc(columns, func(c column) bool {
		return c.index > 0 && !slices.ContainsFunc(t.rows[1:], func(row []string) bool { return row[c.index] != emptyCell })
	})
	if l, fits := t.squeeze(layout{columns: columns}, width); fits {
		return []layout{l}
	}
	isMinor := func(c column) bool { return slices.Contains(t.minor, t.rows[0][c.index]) }
	major := slices.DeleteFunc(slices.Clone(columns[1:]), isMinor)
	minor := slices.DeleteFunc(slices.Clone(columns[1:]), func(c column) bool { return !isMinor(c) })
	if len(major) == 0 && len(minor) == 0 {
		return []layout{{columns: columns, apart: true}}
	}
	var parts []layout
	take := func(from []column) (rest []column) {
		part := t.leading(columns[0], from, width)
		parts = append(parts, part)
		return from[len(part.columns)-1:]
	}
	if len(major) > 0 {
		major = take(major)
	}
	for rest := append(major, minor...); len(rest) > 0; {
		rest = take(rest)
	}
	return parts
}

// leading sets as many of the first columns as fit beside the names, or below them where those are long. It sets at least one.
func (t *Table) leading(names column, columns []column, width int) layout {
	first := columns[0]
	apart := names.width > width/2 || names.width+usualGap+first.longestWord > width
	beside := names.width + usualGap
	if apart {
		beside = usualGap
	}
	first.width = max(1, min(first.width, width-beside))
	best := layout{columns: []column{names, first}, gap: usualGap, apart: apart}
	for taken := 2; taken <= len(columns); taken++ {
		if l, fits := t.squeeze(layout{columns: append([]column{names}, columns[:taken]...), apart: apart}, width); fits {
			best = l
		}
	}
	return best
}

// squeeze tries to make a layout fit without moving a column.
func (t *Table) squeeze(l layout, width int) (_ layout, fits bool) {
	l.columns, l.gap = slices.Clone(l.columns), usualGap
	// Where cells hold spaces, one space does not show where a cell ends.
	spaced := slices.ContainsFunc(t.rows, func(row []string) bool {
		return slices.ContainsFunc(l.columns, func(c column) bool { return strings.Contains(row[c.index], " ") })
	})
	if !spaced && l.width() > width {
		l.gap = 1
	}
	for l.width() > width {
		var widest *column
		for i := 1; i < len(l.columns); i++ {
			if c := &l.columns[i]; c.width > max(c.longestWord, narrowestWrap) && (widest == nil || c.width > widest.width) {
				widest = c
			}
		}
		if widest == nil {
			return l, false
		}
		widest.width--
	}
	return l, true
}

func (l layout) width() int {
	total := l.gap * (len(l.columns) - 1)
	for _, c := range l.columns {
		total += c.width
	}
	if l.apart {
		total += usualGap - l.columns[0].width - l.gap
	}
	return total
}

func (t *Table) measure() []column {
	columns := make([]column, len(t.right))
	for _, row := range t.rows {
		for i, cell := range row {
			c := &columns[i]
			c.index, c.width = i, max(c.width, cellsWide(cell))
			for word := range strings.SplitSeq(cell, " ") {
				c.longestWord = max(c.longestWord, cellsWide(word))
			}
		}
	}
	return columns
}

// lines sets one row.
func (t *Table) lines(l layout, row []string, width int) (lines []string) {
	columns, indent := l.columns, ""
	if l.apart {
		lines, columns, indent = Wrap(row[0], width, ""), columns[1:], strings.Repeat(" ", usualGap)
	}
	cells, height := make([][]string, len(columns)), 0
	for i, c := range columns {
		cells[i] = Wrap(row[c.index], c.width, "")
		height = max(height, len(cells[i]))
	}
	for n := range height {
		padded := make([]string, len(columns))
		for i, c := range columns {
			text := ""
			if n < len(cells[i]) {
				text = cells[i][n]
			}
			if padding := strings.Repeat(" ", max(0, c.width-cellsWide(text))); t.right[c.index] {
				padded[i] = padding + text
			} else {
				padded[i] = text + padding
			}
		}
		lines = append(lines, strings.TrimRight(indent+strings.Join(padded, strings.Repeat(" ", l.gap)), " "))
	}
	return lines
}

// Wrap breaks a line at its spaces so that it fits a width, unless that is 0, and indents each line after the first.
// Only a word that is longer than a line is broken within.
func Wrap(text string, width int, indent string) (lines []string) {
	if len(indent) >= width/2 {
		indent = ""
	}
	for lead := ""; ; lead = indent {
		if width <= 0 || len(lead)+cellsWide(text) <= width {
			return append(lines, lead+text)
		}
		end, next := breakAt(text, width-len(lead))
		if lines, text = append(lines, lead+text[:end]), text[next:]; text == "" {
			return lines
		}
	}
}

// breakAt returns where the first line of a text ends, and where the next begins. The first is never empty.
func breakAt(text string, width int) (end, next int) {
	cells, space := 0, 0
	for at, r := range text {
		if r == ' ' && strings.TrimSpace(text[:at]) != "" {
			space = at
		}
		if cells += cellsWide(string(r)); cells > width && space > 0 {
			return space, space + 1
		} else if cells > width && at > 0 {
			return at, at
		}
	}
	return len(text), len(text)
}
