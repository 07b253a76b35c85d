package render

import (
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/nfvm/steering"
)

// flows has a row for each flow, and one more for the replies of a symmetric one.
func (p *page) flows(flows []service.Flow) {
	headings := []string{"FLOW", "FROM", "MATCH", "INGRESS", ">PATH", "EGRESS"}
	if slices.ContainsFunc(flows, func(flow service.Flow) bool { return flow.Entry != nil }) {
		headings = append(headings, "ENTRY")
	}
	table := cli.NewTable(headings...)
	row := func(cells ...any) { table.Row(cells[:len(headings)]...) }
	for _, flow := range flows {
		origin := "file"
		if flow.Online {
			origin = "flow add"
		}
		row(flow.Name, origin, packets(&flow), strings.Join(flow.Ingress, ", "), flow.Path, egress(flow.Egress), entry(flow.Entry))
		if r := flow.Replies; r != nil {
			row(flow.Name, origin, "its replies", r.Ingress[0], flow.Path, egress(r.Egress), entry(&r.Entry))
		}
	}
	p.table(table)
}

// packets describes a flow's match, with the further ports of its lists and its priority.
func packets(flow *service.Flow) string {
	text := flow.Match.String()
	more := func(end string, ports func(steering.Match) steering.PortRange) {
		var ranges []string
		for _, m := range flow.Matches {
			if r := ports(m); r != ports(flow.Match) && !slices.Contains(ranges, r.String()) {
				ranges = append(ranges, r.String())
			}
		}
		if len(ranges) > 0 {
			text += fmt.Sprintf(", or %s port %s", end, strings.Join(ranges, ","))
		}
	}
	more("from", func(m steering.Match) steering.PortRange { return m.SourcePorts })
	more("to", func(m steering.Match) steering.PortRange { return m.DestinationPorts })
	if flow.Priority != 0 {
		text += fmt.Sprint(", priority ", flow.Priority)
	}
	return text
}

func egress(e spec.Egress) string {
	parts := []string{e.Server, e.MAC}
	if e.Address.IsValid() {
		parts = append(parts, e.Address.String())
	}
	if e.Port > 0 {
		parts = append(parts, fmt.Sprint("port ", e.Port))
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ", ")
}

func entry(e *service.Entry) string {
	if e == nil {
		return ""
	}
	var text strings.Builder
	text.WriteString(e.MAC)
	for _, ip := range e.IPs {
		text.WriteString(", " + ip.String())
	}
	return text.String()
}

// entrances says in sentences where a flow's packets and its replies enter.
func entrances(flow *service.Flow) []string {
	lines := []string{fmt.Sprintf("Its packets (%s) enter at %s.", packets(flow), strings.Join(flow.Ingress, ", "))}
	if flow.Entry != nil {
		lines = append(lines, fmt.Sprintf("Its entry is %s.", entry(flow.Entry)))
	}
	if r := flow.Replies; r != nil {
		lines = append(lines, fmt.Sprintf("Its replies enter at %s, and their entry is %s.", r.Ingress[0], entry(&r.Entry)))
	}
	return lines
}
