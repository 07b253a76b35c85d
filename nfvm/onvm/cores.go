package onvm

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"mvdp/nfvm"
)

const (
	// maxCPU is the last bit of the manager's mask of NF cores.
	maxCPU = 63
	// spareLcore is the first lcore ID that no NF can have. Processes with one
	// lcore ID share DPDK's unlocked caches, even where they are meant to share a CPU.
	spareLcore = maxCPU + 1
	// maxSteeringCores is MAX_WORKERS of nf/datapath.h.
	maxSteeringCores = 4
)

// corePlan says which host CPUs the platform's own processes run on.
type corePlan struct {
	// manager has a CPU for each thread: statistics, TX, RX and, with shared cores, wake-up.
	manager  []int
	steering int
	// furtherSteering has a CPU for each of steering's packet threads after the first.
	furtherSteering []int
	// nfMask has a bit for each CPU that the manager may give to an NF.
	nfMask uint64
	// missingCPUs is how many more reserved CPUs it would take for no polling thread to share one.
	missingCPUs int
}

// planCores needs at least one reserved CPU.
func planCores(host nfvm.Host, s Settings) corePlan {
	threads := 3
	if s.SharedCores {
		threads = 4
	}
	reserved := slices.Sorted(slices.Values(host.Reserved))
	nth := func(i int) int { return host.HostCPUs([]int{reserved[i%len(reserved)]})[0] }

	// Without a CPU of its own, steering takes that of the statistics thread, which mostly sleeps.
	plan := corePlan{steering: nth(0), missingCPUs: max(0, threads-len(reserved))}
	if len(reserved) > threads {
		plan.steering = nth(threads)
	}
	for i := 1; i < s.SteeringCores; i++ {
		plan.furtherSteering = append(plan.furtherSteering, nth(threads+i))
	}
	for i := range threads {
		plan.manager = append(plan.manager, nth(i))
	}
	for _, cpu := range append(host.HostCPUs(host.Offered), plan.steering) {
		if cpu <= maxCPU {
			plan.nfMask |= 1 << cpu
		}
	}
	return plan
}

func (c corePlan) managerCPUs() []int {
	return slices.Compact(slices.Sorted(slices.Values(c.manager)))
}

// managerLcores returns the EAL arguments that place the manager's threads.
func (c corePlan) managerLcores() []string {
	if cpus := c.managerCPUs(); len(cpus) == len(c.manager) && !slices.Contains(cpus, c.steering) {
		return []string{"-l", coreList(cpus)}
	}
	return spareLcores(c.manager...)
}

func spareLcores(cpus ...int) []string {
	lcores := make([]string, len(cpus))
	for i, cpu := range cpus {
		lcores[i] = fmt.Sprintf("%d@%d", spareLcore+i, cpu)
	}
	return []string{"--lcores", strings.Join(lcores, ",")}
}

func coreList(cpus []int) string {
	words := make([]string, len(cpus))
	for i, cpu := range cpus {
		words[i] = strconv.Itoa(cpu)
	}
	return strings.Join(words, ",")
}
