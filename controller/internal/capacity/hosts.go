package capacity

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// OfHost returns the most that VNFs can have of a host, once the platform has taken its share.
func OfHost(inventory api.Inventory) spec.Amounts {
	platform := float64(inventory.Platform.HugepageBytes)
	capacity := spec.Amounts{
		spec.Cores:  float64(len(offeredCores(&inventory))),
		spec.Memory: max(0, float64(inventory.MemoryBytes)-platform),
	}
	if spare := hugepageBytes(&inventory) - platform; spare > 0 {
		capacity[spec.Hugepages] = spare
	}
	return capacity
}

func hugepageBytes(inventory *api.Inventory) float64 {
	total := 0.0
	for _, pool := range inventory.Hugepages {
		total += float64(pool.Total) * float64(pool.PageBytes)
	}
	return total
}

// usableCapacity is what the file promises, less what the platform takes or cannot address.
func usableCapacity(s *state.Server) spec.Amounts {
	if s.Inventory == nil {
		return s.Capacity
	}
	usable, most := maps.Clone(s.Capacity), OfHost(*s.Inventory)
	for _, resource := range []string{spec.Cores, spec.Memory, spec.Hugepages} {
		if promised, listed := usable[resource]; listed {
			usable[resource] = min(promised, most[resource])
		}
	}
	return usable
}

// BrokenPromises lists what a file promises of a server and its host does not have.
func BrokenPromises(server *spec.Server, inventory *api.Inventory) []string {
	var faults []string
	if promised, has := server.Capacity[spec.Cores], len(hostCores(inventory)); promised > float64(has) {
		faults = append(faults, fmt.Sprintf("server %s: the file promises %s cores, and the host can dedicate %d (%s)",
			server.Name, spec.FormatAmount(spec.Cores, promised), has, describeCPUs(inventory)))
	}
	has := spec.Amounts{spec.Memory: float64(inventory.MemoryBytes), spec.Hugepages: hugepageBytes(inventory)}
	for _, resource := range []string{spec.Memory, spec.Hugepages} {
		if promised := server.Capacity[resource]; promised > has[resource] {
			faults = append(faults, fmt.Sprintf("server %s: the file promises %s of %s, and the host has %s",
				server.Name, spec.FormatAmount(resource, promised), resource, spec.FormatAmount(resource, has[resource])))
		}
	}
	return faults
}

// describeCPUs accounts for every CPU that cannot be dedicated.
func describeCPUs(inventory *api.Inventory) string {
	offered := hostCores(inventory)
	var online, reserved, forbidden, siblings []int
	for _, cpu := range inventory.CPUs {
		online = append(online, cpu.ID)
		switch {
		case cpu.Reserved:
			reserved = append(reserved, cpu.ID)
		case !cpu.Allowed:
			forbidden = append(forbidden, cpu.ID)
		case !slices.ContainsFunc(offered, func(c core) bool { return c.cpu == cpu.ID }):
			siblings = append(siblings, cpu.ID)
		}
	}
	var parts []string
	labels := []string{"online", "reserved for the platform", "outside the agent's cpuset", "hyper-threads of the others"}
	for i, cpus := range [][]int{online, reserved, forbidden, siblings} {
		if len(cpus) > 0 {
			parts = append(parts, labels[i]+": "+api.FormatCoreList(cpus))
		}
	}
	return "CPUs " + strings.Join(parts, "; ")
}

// MissingProgram says that a server's catalogue lacks a VNF's program.
func MissingProgram(server *state.Server, vnf *state.VNF) string {
	if reason, refused := server.Inventory.Platform.Refused[vnf.Run]; refused {
		return fmt.Sprintf("function %s runs %q, which server %s refuses: %s", vnf.Function, vnf.Run, server.Name, reason)
	}
	var names []string
	for _, entry := range server.Inventory.Platform.Catalogue {
		names = append(names, entry.Name)
	}
	return fmt.Sprintf("function %s runs %q, which the catalogue of server %s lacks: it has %q", vnf.Function, vnf.Run, server.Name, names)
}

// DescribeImpaired says why some servers take no VNF although nobody has closed them, for the first few.
func (m *Model) DescribeImpaired() (lines []string) {
	const shown = 5
	for _, server := range m.Servers {
		if server.Impaired != "" && len(lines) < shown {
			lines = append(lines, fmt.Sprintf("server %s is impaired: %s", server.Name, server.Impaired))
		}
	}
	return lines
}
