package capacity

import (
	"cmp"
	"slices"

	"mvdp/agent/api"
)

// AssumedReserved is how many CPUs, from 0, the platform is taken to have on a host without an inventory.
const AssumedReserved = 4

// core is a physical core that a VNF can have to itself.
type core struct {
	// cpu is the thread that the VNF runs on. Its siblings stay idle.
	cpu      int
	node     int
	isolated bool
}

// hostCores returns the cores that a host can dedicate, in order of CPU. A core
// is left out if the platform has any of its threads, or if none of them is allowed.
func hostCores(inventory *api.Inventory) []core {
	reserved := map[int]bool{}
	for _, cpu := range inventory.CPUs {
		reserved[cpu.Core] = reserved[cpu.Core] || cpu.Reserved
	}
	threads := slices.SortedFunc(slices.Values(inventory.CPUs), func(a, b api.CPU) int {
		return cmp.Or(rank(withinMask(inventory, a.ID), a.Isolated)-rank(withinMask(inventory, b.ID), b.Isolated), a.ID-b.ID)
	})
	var cores []core
	for _, cpu := range threads {
		if cpu.Allowed && !reserved[cpu.Core] {
			reserved[cpu.Core] = true
			cores = append(cores, core{cpu: cpu.ID, node: cpu.Node, isolated: cpu.Isolated})
		}
	}
	slices.SortFunc(cores, func(a, b core) int { return cmp.Compare(a.cpu, b.cpu) })
	return cores
}

func withinMask(inventory *api.Inventory, cpu int) bool {
	return inventory.Platform.MaxCPU == 0 || cpu <= inventory.Platform.MaxCPU
}

// offeredCores returns the cores that the platform can use, best first. Isolation
// counts for more than the NIC's node: an operator isolates CPUs for this very purpose.
func offeredCores(inventory *api.Inventory) []core {
	nearNIC := map[int]bool{}
	for _, nic := range inventory.NICs {
		if nic.Data && nic.Node >= 0 {
			nearNIC[nic.Node] = true
		}
	}
	cores := slices.DeleteFunc(hostCores(inventory), func(c core) bool { return !withinMask(inventory, c.cpu) })
	slices.SortStableFunc(cores, func(a, b core) int { return rank(a.isolated, nearNIC[a.node]) - rank(b.isolated, nearNIC[b.node]) })
	return cores
}

// rank is lower for the better of two choices. The first merit outweighs the second.
func rank(first, second bool) int {
	return slices.Index([][2]bool{{true, true}, {true, false}, {false, true}, {false, false}}, [2]bool{first, second})
}

// chooseCores picks count of the free cores, which are given best first. It
// keeps them on one NUMA node if any has enough. It returns nil if too few are free.
func chooseCores(free []core, count int) []core {
	if len(free) < count {
		return nil
	}
	if count == 1 {
		return free[:1]
	}
	byNode := map[int][]core{}
	for _, c := range free {
		byNode[c.node] = append(byNode[c.node], c)
	}
	for _, c := range free {
		if together := byNode[c.node]; len(together) >= count {
			return together[:count]
		}
	}
	return free[:count]
}

// OfferedCPUs lists one CPU of each core that a host's VNFs can be given.
func OfferedCPUs(inventory *api.Inventory) string {
	return coreList(offeredCores(inventory))
}

func coreList(cores []core) string {
	cpus := make([]int, len(cores))
	for i, c := range cores {
		cpus[i] = c.cpu
	}
	return api.FormatCoreList(cpus)
}
