// Package render prints a controller's answers for people. Whatever came from a user or an agent is made printable.
package render

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
)

// page writes paragraphs with a blank line between them, and keeps the first error.
type page struct {
	// out is nil for a page that only collects its paragraphs, in parts.
	out   io.Writer
	parts []cli.Part
	// width is the columns that it must fit, or 0 for any number.
	width   int
	err     error
	started bool
}

func (p *page) paragraphs(parts ...cli.Part) {
	if p.out == nil {
		p.parts = append(p.parts, parts...)
		return
	}
	if p.err == nil && p.started {
		_, p.err = fmt.Fprintln(p.out)
	}
	if p.err == nil {
		p.err, p.started = cli.WriteParts(p.out, parts...), true
	}
}

func (p *page) table(table *cli.Table) { p.paragraphs(table.Fit(p.width)...) }

func (p *page) lines(lines ...string) { p.linesWithin(p.width, lines) }

// quote begins a line of an NF's own output.
const quote = "    | "

func (p *page) linesWithin(width int, lines []string) {
	var part cli.Part
	for _, line := range lines {
		indent := "  "
		if strings.HasPrefix(line, quote) {
			indent = quote
		}
		part.Rows = append(part.Rows, cli.Wrap(cli.Printable(strings.ReplaceAll(line, "\t", "    ")), width, indent)...)
	}
	if len(lines) > 0 {
		p.paragraphs(part)
	}
}

func cost(value float64) string {
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(value, 'f', 4, 64), "0"), ".")
}

// positive leaves a cell empty for 0.
func positive(number int) string {
	if number == 0 {
		return ""
	}
	return strconv.Itoa(number)
}

// resourcesOf returns the resources that any of some servers offers.
func resourcesOf(loads []service.ServerLoad) []string {
	offered := spec.Amounts{}
	for _, load := range loads {
		maps.Copy(offered, load.Capacity)
	}
	return slices.Sorted(maps.Keys(offered))
}

func resourceHeadings(resources []string) []string {
	headings := make([]string, len(resources))
	for i, resource := range resources {
		headings[i] = ">" + cli.Printable(strings.ToUpper(resource))
	}
	return headings
}

func loadCells(load service.ServerLoad, resources []string) []string {
	cells := make([]string, len(resources))
	for i, resource := range resources {
		cells[i] = share(resource, load.Used, load.Capacity)
	}
	return cells
}

func share(resource string, used, capacity spec.Amounts) string {
	if capacity[resource] == 0 {
		return ""
	}
	return spec.FormatAmount(resource, used[resource]) + "/" + spec.FormatAmount(resource, capacity[resource])
}
