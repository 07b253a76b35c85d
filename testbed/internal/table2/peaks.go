package table2

import (
	"time"

	"mvdp/agent/api"
	"mvdp/testbed/internal/deploy"
)

// interval is what CPU is averaged over before the maximum is taken. It is top's
// default delay. The kernel reports each process's time in 10 ms ticks, so over
// much less the largest reading would mostly be the largest rounding error.
const interval = 3 * time.Second

// figure is something of which a cell holds the maximum, over servers and intervals.
type figure int

// A server's CPU is a share of its host, and a process's is 100 for one busy core.
const (
	serverCPU figure = iota
	serverRes
	serverHugepages
	nfPackets
	processCPU
	processRes
	steeringCPU
	steeringRes
	managerCPU
	managerRes
	figureCount
)

type figures [figureCount]float64

// figureNames holds each figure's column in CSV and JSON, its heading, and its decimal places.
var figureNames = [figureCount]struct {
	column, heading string
	places          int
}{
	serverCPU:       {"cpu_percent", "CPU %", 2},
	serverRes:       {"memory_kb", "Memory KB", 0},
	serverHugepages: {"hugepages_kb", "Hugepages KB", 0},
	nfPackets:       {"nf_pps", "Busiest NF packets/s", 0},
	processCPU:      {"process_cpu_percent", "Any process CPU %", 1},
	processRes:      {"process_res_kb", "Any process RES KB", 0},
	steeringCPU:     {"steering_cpu_percent", "Steering CPU %", 1},
	steeringRes:     {"steering_res_kb", "Steering RES KB", 0},
	managerCPU:      {"manager_cpu_percent", "Manager CPU %", 1},
	managerRes:      {"manager_res_kb", "Manager RES KB", 0},
}

var daemonFigures = map[string]struct{ cpu, res figure }{
	"steering": {steeringCPU, steeringRes},
	"manager":  {managerCPU, managerRes},
}

func (f *figures) raise(which figure, value float64) { f[which] = max(f[which], value) }

// within returns the newest samples that are sure to have begun in the last
// window. It compares no clocks, since a server's need not agree with ours: the
// newest sample is taken to be as much as one interval old.
func within(samples []api.Sample, window time.Duration) []api.Sample {
	if len(samples) == 0 {
		return nil
	}
	first, age := len(samples), samples[len(samples)-1].Interval
	for first > 0 && age+samples[first-1].Interval <= window {
		first--
		age += samples[first].Interval
	}
	return samples[first:]
}

// intervalsOf divides samples into as many runs of at least about an interval as they make, and at least one.
func intervalsOf(samples []api.Sample) [][]api.Sample {
	const jitter = interval / 20
	count := min(max(int((span(samples)+jitter)/interval), 1), len(samples))
	intervals := make([][]api.Sample, count)
	for i := range intervals {
		intervals[i] = samples[i*len(samples)/count : (i+1)*len(samples)/count]
	}
	return intervals
}

func span(samples []api.Sample) (total time.Duration) {
	for _, sample := range samples {
		total += sample.Interval
	}
	return total
}

func peaksOf(servers []deploy.Readings) figures {
	var peaks figures
	for _, server := range servers {
		for _, samples := range intervalsOf(server.Samples) {
			peaks.raiseTo(samples)
		}
	}
	return peaks
}

// raiseTo takes in one interval of one server: the mean of each rate, and the most of each size.
func (f *figures) raiseTo(samples []api.Sample) {
	type series struct {
		figure figure
		pid    int
	}
	means, total := map[series]float64{}, span(samples)
	for _, sample := range samples {
		weight := sample.Interval.Seconds() / total.Seconds()
		addProcess := func(pid int, usage api.Usage, cpu, res figure) {
			means[series{cpu, pid}] += weight * usage.CPUPercent
			f.raise(res, float64(usage.ResKB))
		}
		addProcess(0, sample.Server, serverCPU, serverRes)
		f.raise(serverHugepages, float64(sample.Server.HugepagesKB))
		for _, daemon := range sample.Daemons {
			addProcess(daemon.PID, daemon.Usage, processCPU, processRes)
			if own, ok := daemonFigures[daemon.Name]; ok {
				addProcess(daemon.PID, daemon.Usage, own.cpu, own.res)
			}
		}
		for _, vnf := range sample.VNFs {
			addProcess(vnf.PID, vnf.Usage, processCPU, processRes)
			if vnf.Traffic != nil {
				means[series{nfPackets, vnf.PID}] += weight * vnf.Traffic.ReceivedPPS
			}
		}
	}
	for s, mean := range means {
		f.raise(s.figure, mean)
	}
}
