package api

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// cpuLimit is the most CPUs that Linux can be built for.
const cpuLimit = 8192

// ParseCoreList reads a list such as "4-5,8", the form of DPDK's -l and of
// sysfs, and returns its CPUs in order. An empty list has none.
func ParseCoreList(list string) ([]int, error) {
	if strings.TrimSpace(list) == "" {
		return nil, nil
	}
	var cpus []int
	var seen [cpuLimit]bool
	for part := range strings.SplitSeq(list, ",") {
		first, last, ok := parseCPURange(part)
		if !ok {
			return nil, fmt.Errorf("core list %.80q: %.20q is not a CPU below %d, or a rising range such as 4-7", list, part, cpuLimit)
		}
		for cpu := first; cpu <= last; cpu++ {
			if seen[cpu] {
				return nil, fmt.Errorf("core list %.80q names CPU %d twice", list, cpu)
			}
			seen[cpu] = true
			cpus = append(cpus, cpu)
		}
	}
	slices.Sort(cpus)
	return cpus, nil
}

func parseCPURange(text string) (first, last int, ok bool) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	low, lowErr := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	high, highErr := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	return int(low), int(high), lowErr == nil && highErr == nil && low <= high && high < cpuLimit
}

// FormatCoreList writes CPUs, given in any order, in the shortest form that ParseCoreList reads.
func FormatCoreList(cpus []int) string {
	sorted := slices.Compact(slices.Sorted(slices.Values(cpus)))
	var parts []string
	for first := 0; first < len(sorted); {
		last := first
		for last+1 < len(sorted) && sorted[last+1] == sorted[last]+1 {
			last++
		}
		part := strconv.Itoa(sorted[first])
		if last > first {
			part += "-" + strconv.Itoa(sorted[last])
		}
		parts = append(parts, part)
		first = last + 1
	}
	return strings.Join(parts, ",")
}
