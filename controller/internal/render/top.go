package render

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/nfvm/steering"
)

// Top prints readings beside what was declared.
func Top(out io.Writer, top *service.Top) error {
	p := &page{out: out}
	if len(top.Servers)+len(top.Unread) == 0 {
		p.lines(nothingDeployed)
	}
	if len(top.Servers) > 0 {
		p.serverUsages(top.Servers)
	}
	p.lines(remarks(top)...)
	if len(top.Servers) > 0 {
		p.flowUsages(top)
		p.processUsages(top)
	}
	return p.err
}

// TopBusiestFirst is Top for a screen, which may not have room for every VNF.
func TopBusiestFirst(out io.Writer, top *service.Top) error {
	sorted := *top
	sorted.VNFs = slices.Clone(top.VNFs)
	slices.SortStableFunc(sorted.VNFs, func(a, b service.VNFUsage) int { return cmp.Compare(b.CPUPercent, a.CPUPercent) })
	return Top(out, &sorted)
}

func (p *page) serverUsages(servers []service.ServerUsage) {
	table := cli.NewTable(withMaxima(servers, "SERVER", ">CORES", ">CPU% OF HOST", ">MEMORY", ">RES", ">HUGEPAGES")...)
	for _, s := range servers {
		table.Row(append([]any{
			s.Name, share(spec.Cores, s.Declared, s.Capacity), percent(s.CPUPercent),
			share(spec.Memory, s.Declared, s.Capacity), kilobytes(s.ResKB), kilobytes(s.HugepagesKB),
		}, maxima(s.Max)...)...)
	}
	p.table(table)
}

func (p *page) processUsages(top *service.Top) {
	table := cli.NewTable(withMaxima(top.Servers, "PROCESS", "FUNCTION", "SERVER", ">PID", ">CORES", ">CPU%", ">PPS", ">DROPS/S", ">MEMORY", ">RES", ">HUGEPAGES")...)
	row := func(name, function, server string, pid int, declared spec.Amounts, usage api.Usage, traffic *api.Traffic, most *api.Usage) {
		var received, dropped string
		if traffic != nil {
			received, dropped = fmt.Sprintf("%.0f", traffic.ReceivedPPS), fmt.Sprintf("%.0f", traffic.DroppedPPS)
		}
		table.Row(append([]any{
			name, function, server, pid, cmp.Or(amount(spec.Cores, declared), amount(feedback.CPU, declared)), percent(usage.CPUPercent), received, dropped,
			amount(spec.Memory, declared), kilobytes(usage.ResKB), kilobytes(usage.HugepagesKB),
		}, maxima(most)...)...)
	}
	for _, v := range top.VNFs {
		row(v.Name(), v.Function, v.Server, v.PID, v.Declared, v.Usage, v.Traffic, v.Max)
	}
	for _, server := range top.Servers {
		for _, d := range server.Daemons {
			row("("+d.Name+")", "", server.Name, d.PID, nil, d.Usage, d.Traffic, nil)
		}
	}
	p.table(table)
}

func remarks(top *service.Top) []string {
	var lines []string
	if len(top.Servers) > 0 {
		lines = append(lines, "CORES and MEMORY are as declared, and the rest is measured.")
	}
	if slices.ContainsFunc(top.Servers, func(s service.ServerUsage) bool { return s.Polling }) {
		lines = append(lines, "Polling NFs read 100% CPU at any load: judge them by PPS and DROPS/S.")
	}
	for _, server := range top.Servers {
		if server.LinkDown {
			lines = append(lines, fmt.Sprintf("The data link of %s is down.", server.Name))
		}
		if dropped := api.NICDropsAmong(server.Drops); dropped != (api.NICDrops{}) {
			lines = append(lines, fmt.Sprintf("The NIC of %s has dropped %s.", server.Name, nicDrops(dropped)))
		}
		var drops []string
		for _, reason := range slices.Sorted(maps.Keys(server.Drops)) {
			if packets := server.Drops[reason]; packets > 0 && reason != steering.DropNICMissed && reason != steering.DropNICErrors {
				drops = append(drops, fmt.Sprint(reason, " ", packets))
			}
		}
		if len(drops) > 0 {
			lines = append(lines, fmt.Sprintf("Steering on %s has dropped packets: %s.", server.Name, strings.Join(drops, ", ")))
		}
	}
	if slices.ContainsFunc(top.Servers, func(s service.ServerUsage) bool { return s.Drops[steering.DropUnmatched] > 0 }) {
		lines = append(lines, "'controller trace --drops' shows the unmatched ones, and the nearest matches.")
	}
	for _, unread := range top.Unread {
		lines = append(lines, fmt.Sprintf("No reading from %s: %s.", unread.Server, unread.Reason))
	}
	return lines
}

func nicDrops(drops api.NICDrops) string {
	var kinds []string
	if drops.Missed > 0 {
		kinds = append(kinds, cli.Count(int(drops.Missed), "frame")+" for lack of room")
	}
	if drops.Errors > 0 {
		kinds = append(kinds, cli.Count(int(drops.Errors), "damaged frame"))
	}
	return strings.Join(kinds, " and ")
}

func withMaxima(servers []service.ServerUsage, headings ...string) []string {
	if servers[0].Max != nil {
		headings = append(headings, ">MAX CPU%", ">MAX RES")
	}
	return headings
}

func maxima(most *api.Usage) []any {
	if most == nil {
		return nil
	}
	return []any{percent(most.CPUPercent), kilobytes(most.ResKB)}
}

func amount(resource string, amounts spec.Amounts) string {
	if amounts[resource] == 0 {
		return ""
	}
	return spec.FormatAmount(resource, amounts[resource])
}

func percent(value float64) string { return fmt.Sprintf("%.1f", value) }

func kilobytes(kb uint64) string { return spec.FormatAmount(spec.Memory, float64(kb)*1024) }
