package table2

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// grid is a table as the terminal and Markdown both show it. All columns but the first hold numbers.
type grid struct {
	headings []string
	rows     [][]string
}

type column struct {
	heading string
	text    func(Cell) string
}

func (r *Report) grid(columns ...column) grid {
	g := grid{headings: []string{"Scheme", "Rate"}}
	for _, c := range columns {
		g.headings = append(g.headings, c.heading)
	}
	for _, cell := range r.Cells {
		row := []string{schemeTitles[cell.Scheme], fmt.Sprintf("%d%%", cell.Rate)}
		for _, c := range columns {
			row = append(row, c.text(cell))
		}
		g.rows = append(g.rows, row)
	}
	return g
}

func (r *Report) figureColumn(which figure) column {
	name := figureNames[which]
	return column{name.heading, func(cell Cell) string {
		text := fmt.Sprintf("%.*f", name.places, cell.mean[which])
		if r.Setup.Runs > 1 {
			text += fmt.Sprintf(" ± %.*f", name.places, cell.spread[which])
		}
		return text + cell.marks()
	}}
}

func (c Cell) marks() (marks string) {
	if c.Lossy {
		marks += "*"
	}
	if c.Slow {
		marks += "†"
	}
	if len(c.Starved) > 0 {
		marks += "‡"
	}
	return marks
}

func (r *Report) has(which figure) bool {
	return slices.ContainsFunc(r.Cells, func(cell Cell) bool { return cell.mean[which] > 0 })
}

// mainGrid is the measured table beside the paper's.
func (r *Report) mainGrid() grid {
	columns := []column{r.figureColumn(serverCPU)}
	if r.Setup.Polling {
		columns = append(columns, r.figureColumn(nfPackets))
	}
	columns = append(columns, r.figureColumn(serverRes))
	if r.has(serverHugepages) {
		columns = append(columns, r.figureColumn(serverHugepages))
	}
	return r.grid(append(columns,
		column{"Packets/s", func(c Cell) string { return fmt.Sprintf("%.0f", c.PPS) }},
		column{"Delivered", func(c Cell) string {
			// Rounding down keeps a small loss from reading as none.
			return fmt.Sprintf("%.2f%%", math.Floor(1e4*float64(c.Delivered)/float64(c.Sent))/100)
		}},
		r.paperColumn("Paper's CPU %", func(p published) string { return fmt.Sprintf("%.4f", p.cpuPercent) }),
		r.paperColumn("Paper's memory KB", func(p published) string { return fmt.Sprintf("%.0f", p.memoryKB) }),
	)...)
}

// paperColumn has a dash for a rate or a frame size that the paper did not measure.
func (r *Report) paperColumn(heading string, text func(published) string) column {
	return column{heading, func(c Cell) string {
		if p, measured := paper[c.Scheme][c.Rate]; measured && r.Setup.FrameSize == paperFrameSize {
			return text(p)
		}
		return "-"
	}}
}

const processTitle = "The largest single processes, with CPU as top shows it (100 is one core)"

func (r *Report) processGrid() grid {
	var columns []column
	for which := processCPU; which < figureCount; which++ {
		if r.has(which) {
			columns = append(columns, r.figureColumn(which))
		}
	}
	return r.grid(columns...)
}

// notes say how to read the tables.
func (r *Report) notes() []string {
	var costs []string
	for _, scheme := range Schemes {
		costs = append(costs, fmt.Sprintf("%s %.6g", schemeTitles[scheme], r.Costs[scheme]))
	}
	delivered := "Delivered packets came back; their hops could not be checked."
	if r.Setup.HopsChecked {
		delivered = "Delivered packets passed every VNF of their own chain, in order."
	}
	notes := append(r.markNotes(), r.Setup.caveat(),
		fmt.Sprintf("A cell is the most that any server's NFs and platform processes used together: CPU as a share of the host, over intervals of about %.0f s, and memory as summed RES.",
			min(interval.Seconds(), r.Setup.Seconds)),
		delivered,
		"Placement costs: "+strings.Join(costs, ", ")+".",
		"The paper's figures are from "+paperName+": five Xeon servers with OpenNetVM, where 100% is about 7 Gbps.",
	)
	if r.Setup.Polling {
		notes = append(notes, "A polling NF reads 100% of its core at any rate: its load shows in its packets a second.")
	}
	return slices.DeleteFunc(notes, func(note string) bool { return note == "" })
}

func (r *Report) markNotes() (notes []string) {
	if slices.ContainsFunc(r.Cells, func(c Cell) bool { return c.Lossy }) {
		notes = append(notes, "* Less than 99.9% of the packets were delivered, so the cell was not measured at its rate.")
	}
	if slices.ContainsFunc(r.Cells, func(c Cell) bool { return c.Slow }) {
		notes = append(notes, fmt.Sprintf("† The generator reached less than %.0f%% of the rate.", 100*slowShare))
	}
	var starved []string
	for _, cell := range r.Cells {
		starved = append(starved, cell.Starved...)
	}
	if starved = slices.Compact(slices.Sorted(slices.Values(starved))); len(starved) > 0 {
		notes = append(notes, fmt.Sprintf("‡ A VNF received less than %.0f%% of its flow's share of the packets, in: %s.", 100*fairShare, strings.Join(starved, ", ")))
	}
	return notes
}
