package table2

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"strings"

	"mvdp/internal/cli"
)

// Print writes the report for a terminal.
func (r *Report) Print(out io.Writer) error {
	var text bytes.Buffer
	fmt.Fprint(&text, "Table 2: maximum CPU and memory of a server\n\n")
	printGrid(&text, r.mainGrid())
	fmt.Fprintf(&text, "\n%s\n\n", processTitle)
	printGrid(&text, r.processGrid())
	for _, lines := range [][]string{r.Setup.lines(), r.notes()} {
		fmt.Fprintln(&text)
		for _, line := range lines {
			fmt.Fprintln(&text, wrap(cli.Printable(line)))
		}
	}
	_, err := text.WriteTo(out)
	return err
}

func printGrid(text *bytes.Buffer, g grid) {
	headings := []string{strings.ToUpper(g.headings[0])}
	for _, heading := range g.headings[1:] {
		headings = append(headings, ">"+strings.ToUpper(heading))
	}
	table := cli.NewTable(headings...)
	for _, row := range g.rows {
		cells := make([]any, len(row))
		for i := range row {
			cells[i] = row[i]
		}
		table.Row(cells...)
	}
	_ = table.Write(text) // a buffer takes anything
}

// wrap breaks a long line between words, and indents the rest.
func wrap(line string) string {
	const width = 100
	if len(line) <= width {
		return line
	}
	cut := strings.LastIndexByte(line[:width+1], ' ')
	if cut < 0 {
		return line
	}
	return line[:cut] + "\n  " + wrap(line[cut+1:])
}

func (r *Report) markdown() []byte {
	var text bytes.Buffer
	fmt.Fprint(&text, "# Table 2: maximum CPU and memory of a server\n\n")
	markdownGrid(&text, r.mainGrid())
	for _, line := range append(r.notes(), r.Setup.lines()...) {
		fmt.Fprintf(&text, "- %s\n", plainMarkdown(line))
	}
	fmt.Fprintf(&text, "\n![The table as a plot](table2.svg)\n\n## %s\n\n", processTitle)
	markdownGrid(&text, r.processGrid())
	return append(bytes.TrimSpace(text.Bytes()), '\n')
}

func markdownGrid(text *bytes.Buffer, g grid) {
	fmt.Fprintf(text, "| %s |\n|---|%s\n", strings.Join(g.headings, " | "), strings.Repeat("--:|", len(g.headings)-1))
	for _, row := range g.rows {
		for _, cell := range row {
			fmt.Fprintf(text, "| %s ", plainMarkdown(cell))
		}
		fmt.Fprintln(text, "|")
	}
	fmt.Fprintln(text)
}

var markup = regexp.MustCompile("[\\\\`*_\\[\\]<>|&~$]")

func plainMarkdown(text string) string { return markup.ReplaceAllString(cli.Printable(text), `\$0`) }
