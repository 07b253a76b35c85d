package render

import (
	"fmt"
	"io"
	"strings"
	"time"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

// Trace prints a packet's way.
func Trace(out io.Writer, trace *service.Trace) error {
	p := &page{out: out}
	p.lines(fmt.Sprintf("Flow %s: %s", direction(trace.Flow, trace.Reply), trace.Packet))
	table, linked := cli.NewTable("HOP", "FUNCTION", "SERVER", ">TIME"), false
	for _, hop := range trace.Hops {
		name, took := hop.Kind, ""
		if hop.Position != nil {
			name = service.VNF{Flow: trace.Flow, Position: *hop.Position, Replica: hop.Replica, Replicas: hop.Replicas}.Name()
		}
		if hop.Kind == service.HopVNF || hop.Kind == service.HopLink {
			took = microseconds(hop.LatencyUS)
		}
		table.Row(name, hop.Function, hop.Server, took)
		linked = linked || hop.Kind == service.HopLink
	}
	if len(trace.Hops) > 0 {
		p.table(table)
	}
	outcome := []string{"Delivered in " + microseconds(trace.LatencyUS) + "."}
	if stop := trace.StoppedAt; stop != nil {
		place := stop.Server
		if stop.Position != nil {
			place = fmt.Sprintf("%s/%d on %s", trace.Flow, *stop.Position, stop.Server)
		}
		outcome[0] = fmt.Sprintf("Stopped at %s: %s.", place, stop.Reason)
	}
	if linked {
		outcome = append(outcome, "A link's time is only as good as its servers' clocks agree.")
	}
	p.lines(outcome...)
	if len(trace.NearMisses) > 0 {
		p.lines(append([]string{"No flow took these packets, which came nearest to this one:"}, dropLines(trace.NearMisses)...)...)
	}
	return p.err
}

// Classification prints which flows take a packet.
func Classification(out io.Writer, c *service.Classification) error {
	p, lines := &page{out: out}, []string{"Packet: " + c.Packet}
	for _, taker := range c.Takers {
		lines = append(lines, fmt.Sprintf("Flow %s takes it at %s, by its match %s.", direction(taker.Flow, taker.Reply), strings.Join(taker.Servers, ", "), taker.Match))
	}
	for _, other := range c.Outranked {
		lines = append(lines, fmt.Sprintf("Flow %s matches too, but comes later, with priority %d.", direction(other.Flow, other.Reply), other.Priority))
	}
	if c.Nearest != nil {
		lines = append(append(lines, "No flow takes it."), nearestLines(c.Nearest, "")...)
	} else if len(c.Takers) == 0 {
		lines = append(lines, "No flow is deployed.")
	}
	p.lines(lines...)
	return p.err
}

// Drops prints steering's samples of what it dropped.
func Drops(out io.Writer, drops *service.Drops) error {
	p, lines := &page{out: out}, dropLines(drops.Drops)
	for _, unread := range drops.Unread {
		lines = append(lines, fmt.Sprintf("No samples from %s: %s.", unread.Server, unread.Reason))
	}
	if len(lines) == 0 {
		lines = []string{"Steering has no sample of a dropped packet. 'controller top' also counts those that VNFs and full buffers dropped."}
	}
	p.lines(lines...)
	return p.err
}

func dropLines(drops []service.Drop) (lines []string) {
	for _, drop := range drops {
		lines = append(lines, fmt.Sprintf("%s  %s  %s  %s", drop.Time.Local().Format(time.DateTime), drop.Server, drop.Reason, drop.Packet))
		if drop.Nearest != nil {
			lines = append(lines, nearestLines(drop.Nearest, "  ")...)
		}
	}
	return lines
}

func nearestLines(nearest *service.Candidate, indent string) []string {
	flow := direction(nearest.Flow, nearest.Reply)
	if len(nearest.Misses) == 0 {
		return []string{fmt.Sprintf("%sFlow %s would take it now.", indent, flow)}
	}
	lines := []string{fmt.Sprintf("%sNearest is flow %s, which matches %s:", indent, flow, nearest.Match)}
	for _, miss := range nearest.Misses {
		lines = append(lines, indent+"  "+miss)
	}
	return lines
}

func direction(flow string, reply bool) string {
	if reply {
		return flow + " (replies)"
	}
	return flow
}

func microseconds(us float64) string { return fmt.Sprintf("%.1fus", us) }
