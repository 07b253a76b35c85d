package cli

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Table lines up columns for a terminal. Unlike text/tabwriter it knows that
// some scripts are two cells wide, and it makes every cell Printable.
type Table struct {
	rows  [][]string
	right []bool
}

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
	row := make([]string, len(t.right))
	for i := range row {
		row[i] = "-"
		if i < len(cells) {
			if text := fmt.Sprint(cells[i]); text != "" {
				row[i] = Printable(text)
			}
		}
	}
	t.rows = append(t.rows, row)
}

// Write prints the table.
func (t *Table) Write(out io.Writer) error {
	widths := make([]int, len(t.right))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], cellsWide(cell))
		}
	}
	buffered := bufio.NewWriter(out)
	for _, row := range t.rows {
		padded := make([]string, len(row))
		for i, cell := range row {
			padding := strings.Repeat(" ", widths[i]-cellsWide(cell))
			if t.right[i] {
				padded[i] = padding + cell
			} else {
				padded[i] = cell + padding
			}
		}
		fmt.Fprintln(buffered, strings.TrimRight(strings.Join(padded, "  "), " "))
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
