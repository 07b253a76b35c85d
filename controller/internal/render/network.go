package render

import (
	"cmp"
	"fmt"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
	"mvdp/internal/quantity"
)

// root stands for the top of the network, which has no name. The brackets tell it from a switch that is called root.
const root = "(root)"

func (p *page) links(links []pair[service.LinkLoad]) {
	compare(p, []string{"UPLINK", "TO", ">UP", ">DOWN", ">SPEED", ">LOAD"}, links, func(link service.LinkLoad) []string {
		speed, load := "", ""
		if link.Speed > 0 {
			speed, load = quantity.FormatRate(link.Speed), fmt.Sprintf("%.1f%%", 100*link.Load)
		}
		return []string{link.Name, cmp.Or(link.To, root), quantity.FormatRate(link.Up), quantity.FormatRate(link.Down), speed, load}
	})
}

func (p *page) ways(ways []pair[service.FlowWay]) {
	compare(p, []string{"FLOW", "WAY", "SWITCHES", ">LATENCY", ">LINK COST"}, ways, func(way service.FlowWay) []string {
		return []string{way.Flow, stops(&way.Way), strings.Join(way.Switches, ", "), latency(&way.Way), cost(way.LinkCost)}
	})
}

func waysOf(flows []service.Flow) []pair[service.FlowWay] {
	var ways []service.FlowWay
	for _, flow := range flows {
		if flow.Way != nil {
			ways = append(ways, service.FlowWay{Flow: flow.Name, Way: *flow.Way})
		}
	}
	return unpaired(ways)
}

func stops(way *service.Way) string {
	texts := make([]string, len(way.Servers))
	for i, servers := range way.Servers {
		texts[i] = strings.Join(servers, " | ")
	}
	return strings.Join(texts, " > ")
}

// latency sets a flow's latency against its limit, as share does for a resource.
func latency(way *service.Way) string {
	const microsecond = 1e-6
	text := quantity.FormatSeconds(way.LatencyUS * microsecond)
	if way.MaxLatencyUS > 0 {
		text += "/" + quantity.FormatSeconds(way.MaxLatencyUS*microsecond)
	}
	return text
}

func (p *page) bindingLinks(links []service.BindingLink) {
	if len(links) == 0 {
		return
	}
	table := cli.NewTable("BINDING LINK", ">USED", ">SPEED", "ONE MORE GBPS SAVES")
	for _, link := range links {
		table.Row(cmp.Or(link.From, root)+" > "+cmp.Or(link.To, root), quantity.FormatRate(link.Used), quantity.FormatRate(link.Speed), fmt.Sprintf("%.4g", link.Saving))
	}
	p.table(table)
}
