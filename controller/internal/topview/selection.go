package topview

import (
	"cmp"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
)

// Order is what rows are sorted by. Figures come largest first.
type Order string

// The orders.
const (
	ByCPU    Order = "cpu"
	ByMemory Order = "memory"
	ByPPS    Order = "pps"
	ByDrops  Order = "drops"
	ByName   Order = "name"
	ByFile   Order = "file"
)

// Orders lists them as the key s goes through them.
func Orders() []Order { return []Order{ByCPU, ByMemory, ByPPS, ByDrops, ByName, ByFile} }

// Selection is which readings are shown, and in what order. The zero value is all, as in the file.
type Selection struct {
	Order    Order
	Reversed bool
	// Filter keeps the VNFs whose name, function or server holds it, in any letter case, with their flows and servers.
	Filter string
}

// Apply returns the selected readings, and leaves its argument as it is.
func (s Selection) Apply(all *service.Top) *service.Top {
	filter := strings.ToLower(s.Filter)
	finds := func(name string) bool { return strings.Contains(strings.ToLower(name), filter) }
	top, flows, servers, byServer := *all, map[string]bool{}, map[string]bool{}, map[string]figures{}
	top.VNFs = choose(s, all.VNFs, func(v service.VNFUsage) (figures, bool) {
		own := figuresOf(v.Name(), v.Usage, v.Traffic)
		byServer[v.Server] = byServer[v.Server].plusPackets(own)
		found := finds(v.Name()) || finds(v.Function) || finds(v.Server)
		flows[v.Flow], servers[v.Server] = flows[v.Flow] || found, servers[v.Server] || found
		return own, found
	})
	top.Servers = choose(s, all.Servers, func(server service.ServerUsage) (figures, bool) {
		own := figuresOf(server.Name, server.Usage, nil).plusPackets(byServer[server.Name])
		for _, daemon := range server.Daemons {
			own.drops += figuresOf("", daemon.Usage, daemon.Traffic).drops
		}
		return own, servers[server.Name] || finds(server.Name)
	})
	top.Flows = choose(s, all.Flows, func(f service.FlowUsage) (figures, bool) {
		own := figures{name: f.Flow}
		if f.Rates != nil {
			own.pps = f.Rates.InPPS
		}
		for _, loss := range f.Losses {
			own.drops += float64(loss.Packets)
		}
		return own, flows[f.Flow] || finds(f.Flow)
	})
	return &top
}

// figures are what a row is sorted by.
type figures struct {
	name                    string
	cpu, memory, pps, drops float64
}

func figuresOf(name string, usage api.Usage, traffic *api.Traffic) figures {
	traffic = cmp.Or(traffic, &api.Traffic{})
	return figures{name, usage.CPUPercent, float64(usage.ResKB), traffic.ReceivedPPS, traffic.DroppedPPS}
}

func (f figures) plusPackets(other figures) figures {
	f.pps, f.drops = f.pps+other.pps, f.drops+other.drops
	return f
}

func (o Order) compare(a, b figures) int {
	switch o {
	case ByCPU:
		return cmp.Compare(b.cpu, a.cpu)
	case ByMemory:
		return cmp.Compare(b.memory, a.memory)
	case ByPPS:
		return cmp.Compare(b.pps, a.pps)
	case ByDrops:
		return cmp.Compare(b.drops, a.drops)
	case ByName:
		return cmp.Compare(a.name, b.name)
	default:
		return 0
	}
}

// choose returns the rows that are found, in order. Rows that tie stay as in the file.
func choose[T any](s Selection, rows []T, weigh func(T) (_ figures, found bool)) []T {
	type weighed struct {
		figures
		index int
	}
	var kept []weighed
	for i, row := range rows {
		if own, found := weigh(row); found {
			kept = append(kept, weighed{own, i})
		}
	}
	slices.SortStableFunc(kept, func(a, b weighed) int { return s.Order.compare(a.figures, b.figures) })
	if s.Reversed {
		slices.Reverse(kept)
	}
	chosen := make([]T, len(kept))
	for i, row := range kept {
		chosen[i] = rows[row.index]
	}
	return chosen
}
