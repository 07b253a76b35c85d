package render

import (
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

// flows has a row for each flow, and one more for the replies of a symmetric one.
func (p *page) flows(flows []service.Flow) {
	headings := []string{"FLOW", "FROM", "MATCH", "INGRESS", ">PATH", "EGRESS"}
	if slices.ContainsFunc(flows, func(flow service.Flow) bool { return flow.Entry != nil }) {
		headings = append(headings, "ENTRY")
	}
	table := cli.NewTable(headings...).Minor("FROM", "PATH", "ENTRY")
	row := func(cells ...any) { table.Row(cells[:len(headings)]...) }
	for _, flow := range flows {
		origin := "file"
		if flow.Online {
			origin = "flow add"
		}
		row(flow.Name, origin, flow.Packets(), strings.Join(flow.Ingress, ", "), flow.Path, service.DescribeEgress(flow.Egress), flow.Entry.String())
		if r := flow.Replies; r != nil {
			row(direction(flow.Name, true), origin, "", r.Ingress[0], flow.Path, service.DescribeEgress(r.Egress), r.Entry.String())
		}
	}
	p.table(table)
}

// entrances says in sentences where a flow's packets and its replies enter.
func entrances(flow *service.Flow) []string {
	lines := []string{fmt.Sprintf("Its packets (%s) enter at %s.", flow.Packets(), strings.Join(flow.Ingress, ", "))}
	if flow.Entry != nil {
		lines = append(lines, fmt.Sprintf("Its entry is %s.", flow.Entry.String()))
	}
	if r := flow.Replies; r != nil {
		lines = append(lines, fmt.Sprintf("Its replies enter at %s, and their entry is %s.", r.Ingress[0], r.Entry.String()))
	}
	return lines
}
