package meter

import (
	"sync"
	"time"

	gopsutil "github.com/shirou/gopsutil/v4/process"
	"golang.org/x/sys/unix"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
)

// Gauge reads what processes use.
type Gauge interface {
	// Read returns the usage since the last call. It leaves out a process that it could not read reliably.
	Read(ids []process.ID) map[process.ID]api.Usage
}

// Top is the Gauge of real processes. It gives the figures that top shows.
type Top struct {
	last     map[process.ID]counters
	lastRead time.Duration
}

// counters is one reading of a process.
type counters struct {
	// at is the time since the boot, and cpu is user and system time without children or I/O wait.
	at, cpu           time.Duration
	resKB, hugepageKB uint64
}

// Otherwise gopsutil reads the boot time again for every process, though it is of no use here.
var cacheBootTime = sync.OnceFunc(func() { gopsutil.EnableBootTimeCache(true) })

// Read implements Gauge.
func (t *Top) Read(ids []process.ID) map[process.ID]api.Usage {
	cacheBootTime()
	began := sinceBoot()
	now := make(map[process.ID]counters, len(ids))
	for _, id := range ids {
		if read, ok := readCounters(id); ok {
			now[id] = read
		}
	}
	usage := usageSince(t.last, t.lastRead, now)
	t.last, t.lastRead = now, began
	return usage
}

func usageSince(last map[process.ID]counters, lastRead time.Duration, now map[process.ID]counters) map[process.ID]api.Usage {
	usage := make(map[process.ID]api.Usage, len(now))
	for id, after := range now {
		before, known := last[id]
		if born := time.Duration(id.Started+1) * process.Tick; !known && lastRead > 0 && born >= lastRead {
			// All the CPU time of a process that started since the last read falls within this interval.
			before, known = counters{at: lastRead}, true
		}
		if known && after.at > before.at {
			// A descendant that has ended takes its CPU time with it.
			percent := 100 * float64(max(after.cpu-before.cpu, 0)) / float64(after.at-before.at)
			usage[id] = api.Usage{CPUPercent: percent, ResKB: after.resKB, HugepagesKB: after.hugepageKB}
		}
	}
	return usage
}

// readCounters sums a process and its descendants, such as the program behind an NF that relays a pcap stream.
// It checks the identity last: a process that is still itself afterwards was so throughout.
func readCounters(id process.ID) (counters, bool) {
	read, ok := readProcess(id.PID)
	for _, pid := range process.Descendants(id.PID) {
		if more, ok := readProcess(pid); ok {
			read.cpu, read.resKB, read.hugepageKB = read.cpu+more.cpu, read.resKB+more.resKB, max(read.hugepageKB, more.hugepageKB)
		}
	}
	return read, ok && id.Alive()
}

// readProcess gives CPU time to take differences of, because gopsutil's own percentages are lifetime averages, or count I/O wait.
func readProcess(pid int) (counters, bool) {
	subject := &gopsutil.Process{Pid: int32(pid)}
	times, err := subject.Times()
	if err != nil {
		return counters{}, false
	}
	read := counters{at: sinceBoot(), cpu: time.Duration((times.User + times.System) * float64(time.Second)).Round(process.Tick)}
	memory, err := subject.MemoryInfo()
	if err != nil || memory.VMS == 0 { // an exiting process gives up its memory first
		return counters{}, false
	}
	read.resKB = memory.RSS / 1024
	read.hugepageKB, err = process.HugepageKB(pid)
	return read, err == nil
}

// sinceBoot is the monotonic clock on which processes' start times are given.
func sinceBoot() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // every supported kernel has this clock
	return time.Duration(now.Nano())
}
