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

// Top prints readings beside what was declared. A width of 0 is any.
func Top(out io.Writer, top *service.Top, width int) error {
	return cli.WriteParts(out, TopParts(top, width)...)
}

// TopParts returns the paragraphs of Top, for a screen that scrolls through them.
func TopParts(top *service.Top, width int) []cli.Part {
	p := &page{width: width}
	if len(top.Servers)+len(top.Unread) == 0 {
		p.lines(nothingDeployed)
	}
	if len(top.Servers) > 0 {
		p.serverUsages(top.Servers)
	}
	p.lines(remarks(top)...)
	if len(top.Servers) > 0 {
		p.flowUsages(top)
		p.vnfUsages(top)
		p.daemonUsages(top.Servers)
	}
	return p.parts
}

// usageTable is a table of readings. It ends with the hugepages if any server uses some, and with the maxima if they were asked for.
type usageTable struct {
	*cli.Table
	hugepages bool
}

func newUsageTable(servers []service.ServerUsage, windowed bool, headings ...string) usageTable {
	hugepages := slices.ContainsFunc(servers, func(s service.ServerUsage) bool { return s.HugepagesKB > 0 })
	if headings = append(headings, ">RES"); hugepages {
		headings = append(headings, ">HUGEPAGES")
	}
	if windowed {
		headings = append(headings, ">MAX CPU%", ">MAX RES")
	}
	return usageTable{cli.NewTable(headings...).Minor("FUNCTION", "PID", "CORES", "MEMORY", "HUGEPAGES", "MAX CPU%", "MAX RES"), hugepages}
}

func (t usageTable) row(usage api.Usage, most *api.Usage, cells ...string) {
	if cells = append(cells, kilobytes(usage.ResKB)); t.hugepages {
		cells = append(cells, kilobytes(usage.HugepagesKB))
	}
	if most != nil {
		cells = append(cells, percent(most.CPUPercent), kilobytes(most.ResKB))
	}
	t.Texts(cells...)
}

func (p *page) serverUsages(servers []service.ServerUsage) {
	table := newUsageTable(servers, servers[0].Max != nil, "SERVER", ">CORES", ">CPU% OF HOST", ">MEMORY")
	for _, s := range servers {
		table.row(s.Usage, s.Max, s.Name, share(spec.Cores, s.Declared, s.Capacity), percent(s.CPUPercent), share(spec.Memory, s.Declared, s.Capacity))
	}
	p.table(table.Table)
}

func (p *page) vnfUsages(top *service.Top) {
	if len(top.VNFs) == 0 {
		return
	}
	table := newUsageTable(top.Servers, top.Servers[0].Max != nil, "VNF", "FUNCTION", "SERVER", ">PID", ">CORES", ">CPU%", ">PPS", ">DROPS/S", ">MEMORY")
	for _, v := range top.VNFs {
		received, dropped := packetRates(v.Traffic)
		table.row(v.Usage, v.Max, v.Name(), v.Function, v.Server, positive(v.PID), cmp.Or(amount(spec.Cores, v.Declared), amount(feedback.CPU, v.Declared)),
			percent(v.CPUPercent), received, dropped, amount(spec.Memory, v.Declared))
	}
	p.table(table.Table)
}

func (p *page) daemonUsages(servers []service.ServerUsage) {
	table, rows := newUsageTable(servers, false, "DAEMON", ">PID", ">CPU%", ">PPS", ">DROPS/S"), 0
	for _, server := range servers {
		for _, d := range server.Daemons {
			received, dropped := packetRates(d.Traffic)
			table.row(d.Usage, nil, d.Name+" on "+server.Name, positive(d.PID), percent(d.CPUPercent), received, dropped)
			rows++
		}
	}
	if rows > 0 {
		p.table(table.Table)
	}
}

func packetRates(traffic *api.Traffic) (received, dropped string) {
	if traffic == nil {
		return "", ""
	}
	return fmt.Sprintf("%.0f", traffic.ReceivedPPS), fmt.Sprintf("%.0f", traffic.DroppedPPS)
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

func amount(resource string, amounts spec.Amounts) string {
	if amounts[resource] == 0 {
		return ""
	}
	return spec.FormatAmount(resource, amounts[resource])
}

func percent(value float64) string { return fmt.Sprintf("%.1f", value) }

func kilobytes(kb uint64) string { return spec.FormatAmount(spec.Memory, float64(kb)*1024) }
