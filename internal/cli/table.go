package cli

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Table lines up columns for a terminal. Unlike text/tabwriter it knows that
// some scripts are two cells wide, and it makes every cell Printable.
type Table struct {
	rows  [][]string
	right []bool
	// minor holds the headings that were given to Minor.
	minor []string
}

const emptyCell = "-"

// NewTable starts a table. A heading that begins with ">" has its column aligned to the right.
func NewTable(headings ...string) *Table {
	table := &Table{rows: [][]string{nil}}
	for _, heading := range headings {
		text, right := strings.CutPrefix(heading, ">")
		table.rows[0] = append(table.rows[0], text)
		table.right = append(table.right, right)
	}
	return table
}

// Row adds one cell for each heading. An empty cell shows as "-".
func (t *Table) Row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = fmt.Sprint(cell)
	}
	t.Texts(texts...)
}

// Texts is Row for cells that are text already.
func (t *Table) Texts(cells ...string) {
	row := slices.Repeat([]string{emptyCell}, len(t.right))
	for i, cell := range cells[:min(len(cells), len(row))] {
		row[i] = Printable(cmp.Or(cell, emptyCell))
	}
	t.rows = append(t.rows, row)
}

// Write prints the table, however wide it is.
func (t *Table) Write(out io.Writer) error { return WriteParts(out, t.Fit(0)...) }

// WriteParts prints parts with a blank line between them.
func WriteParts(out io.Writer, parts ...Part) error {
	buffered := bufio.NewWriter(out)
	for i, part := range parts {
		if i > 0 {
			fmt.Fprintln(buffered)
		}
		for _, line := range slices.Concat(part.Heading, part.Rows) {
			fmt.Fprintln(buffered, line)
		}
	}
	return buffered.Flush()
}

func cellsWide(text string) int {
	cells := 0
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case r > unicode.MaxASCII && unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			cells += 2
		default:
			cells++
		}
	}
	return cells
}
