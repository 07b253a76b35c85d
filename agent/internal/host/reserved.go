package host

import (
	"slices"

	"mvdp/agent/api"
)

// highestPlatformCPU ends the core mask of OpenNetVM, which must hold steering's CPU.
const highestPlatformCPU = 63

// chooseReserved returns one CPU of each core that the platform gets by default. They are the first
// cores of the NIC's node if that has enough, or else of the host, passing over isolated ones while it can.
// One core is left for NFs unless there is only one.
func chooseReserved(cpus []api.CPU, shape Shape, nicNode int) []int {
	cores := firstThreads(cpus)
	count := min(shape.ReservedCores, max(len(cores)-1, 1), len(cores))
	running := IDs(cpus, func(cpu api.CPU) bool { return cpu.Allowed && slices.Contains(shape.DaemonCPUs, cpu.ID) })
	if len(running) == count {
		return running
	}
	taken := map[int]bool{}
	for _, cpu := range cpus {
		taken[cpu.Core] = taken[cpu.Core] || slices.Contains(shape.VNFCPUs, cpu.ID)
	}
	for _, suits := range []func(api.CPU) bool{
		func(cpu api.CPU) bool { return !taken[cpu.Core] && cpu.Node == nicNode && cpu.ID <= highestPlatformCPU },
		func(cpu api.CPU) bool { return !taken[cpu.Core] },
	} {
		if suitable := sharedFirst(cores, suits); len(suitable) >= count {
			return slices.Sorted(slices.Values(suitable[:count]))
		}
	}
	return slices.Sorted(slices.Values(sharedFirst(cores, func(api.CPU) bool { return true })[:count]))
}

// firstThreads returns the first allowed CPU of each physical core.
func firstThreads(cpus []api.CPU) []api.CPU {
	seen := map[int]bool{}
	var threads []api.CPU
	for _, cpu := range cpus {
		if cpu.Allowed && !seen[cpu.Core] {
			seen[cpu.Core] = true
			threads = append(threads, cpu)
		}
	}
	return threads
}

// sharedFirst returns the suitable CPUs, with the isolated ones last.
func sharedFirst(cpus []api.CPU, suits func(api.CPU) bool) []int {
	return append(
		IDs(cpus, func(cpu api.CPU) bool { return suits(cpu) && !cpu.Isolated }),
		IDs(cpus, func(cpu api.CPU) bool { return suits(cpu) && cpu.Isolated })...)
}
