package render

import (
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
	"mvdp/internal/quantity"
)

// flowUsages prints nothing until some flow has had a packet.
func (p *page) flowUsages(top *service.Top) {
	table, lines := cli.NewTable("FLOW", ">IN", ">OUT", ">IN PPS", ">OUT PPS", ">IN RATE", ">OUT RATE").Minor("IN", "OUT"), []string{}
	uncounted, anyPacket := []string{}, false
	for _, f := range top.Flows {
		name, rates := direction(f.Flow, f.Reply), []any{"", "", "", ""}
		if r := f.Rates; r != nil {
			rates = []any{fmt.Sprintf("%.0f", r.InPPS), fmt.Sprintf("%.0f", r.OutPPS), quantity.FormatRate(r.InBPS), quantity.FormatRate(r.OutBPS)}
		}
		table.Row(append([]any{name, f.InPackets, f.OutPackets}, rates...)...)
		var losses []string
		for _, loss := range f.Losses {
			losses = append(losses, fmt.Sprintf("%d as %s on %s", loss.Packets, loss.Reason, loss.Server))
		}
		if len(losses) > 0 {
			lines = append(lines, fmt.Sprintf("Flow %s has lost packets: %s.", name, strings.Join(losses, ", ")))
		}
		// Under traffic the servers' readings are too far apart in time to say this.
		if f.Unaccounted > 0 && f.Rates != nil && (f.Rates.InPPS == 0 || f.Rates.OutPPS == 0) {
			lines = append(lines, fmt.Sprintf("Flow %s has %d packets unaccounted for, in VNFs or on links: try 'controller trace'.", name, f.Unaccounted))
		}
		uncounted, anyPacket = append(uncounted, f.Uncounted...), anyPacket || f.HasPackets()
	}
	slices.Sort(uncounted)
	for _, server := range slices.Compact(uncounted) {
		if !slices.ContainsFunc(top.Unread, func(unread service.Unread) bool { return unread.Server == server }) {
			lines = append(lines, fmt.Sprintf("Steering on %s gives no counts of flows: if that lasts, upgrade mvdp there.", server))
		} else if anyPacket {
			lines = append(lines, fmt.Sprintf("The flows' counts leave out %s.", server))
		}
	}
	if anyPacket {
		p.table(table)
	}
	p.lines(lines...)
}
