package process

import (
	"errors"
	"fmt"
	"math/bits"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"

	"mvdp/agent/api"
)

// Repin puts the process, with its descendants, back on its CPUs if it has strayed, and then returns where it was found.
//
// mainOnly is for a process that pins its own threads: DPDK keeps the main one on
// the first CPU, and moves its control threads off the list.
func (h *Handle) Repin(cpus []int, mainOnly bool) (strayedTo []int, err error) {
	if len(cpus) == 0 {
		return nil, nil
	}
	threads, target := []int{h.id.PID}, cpus[:1]
	if !mainOnly {
		threads, _ = threadsOf(h.id.PID)
		for _, descendant := range Descendants(h.id.PID) {
			more, _ := threadsOf(descendant)
			threads = append(threads, more...)
		}
		target = cpus
	}
	for _, thread := range threads {
		found, err := Affinity(thread)
		// The test for an exit comes last: until then the PID may have been another's.
		if err != nil || len(outside(found, cpus)) == 0 || h.exited() {
			continue
		}
		strayedTo = found
		if err := pin(thread, target); err != nil && !errors.Is(err, unix.ESRCH) {
			return strayedTo, err
		}
	}
	return strayedTo, nil
}

// Affinity returns the CPUs that a thread may run on. Thread 0 is the caller.
func Affinity(thread int) ([]int, error) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(thread, &set); err != nil {
		return nil, err
	}
	var cpus []int
	for i, word := range set {
		for rest := uint(word); rest != 0; rest &= rest - 1 {
			cpus = append(cpus, i*bits.UintSize+bits.TrailingZeros(rest))
		}
	}
	return cpus, nil
}

// AllowedCPUs returns the CPUs that the caller's cpuset permits. They can be
// more than its affinity, which leaves out isolated CPUs and follows CPUAffinity=.
// The kernel is asked by trial, which holds for every version of cgroups.
func AllowedCPUs() ([]int, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var before, all unix.CPUSet
	if err := unix.SchedGetaffinity(0, &before); err != nil {
		return nil, err
	}
	for cpu := range len(all) * bits.UintSize {
		all.Set(cpu)
	}
	if err := unix.SchedSetaffinity(0, &all); err != nil {
		return nil, err
	}
	allowed, err := Affinity(0)
	return allowed, errors.Join(err, unix.SchedSetaffinity(0, &before))
}

// pin reads the affinity back, because the kernel silently leaves out the CPUs that it cannot give.
func pin(thread int, cpus []int) error {
	var set unix.CPUSet
	for _, cpu := range cpus {
		set.Set(cpu)
	}
	var given []int
	err := unix.SchedSetaffinity(thread, &set)
	if err == nil {
		given, err = Affinity(thread)
	}
	if err != nil && !errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("pinning to CPUs %s: %w", api.FormatCoreList(cpus), err)
	}
	if missing := outside(cpus, given); len(missing) > 0 {
		return fmt.Errorf("CPU %s is offline or outside the agent's cpuset", api.FormatCoreList(missing))
	}
	return nil
}

func outside(cpus, set []int) []int {
	var rest []int
	for _, cpu := range cpus {
		if !slices.Contains(set, cpu) {
			rest = append(rest, cpu)
		}
	}
	return rest
}
