package onvm

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"mvdp/nfvm"
	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/onvm/internal/mgrlog"
	"mvdp/nfvm/steering"
)

// staleAfter is the age at which steering's report is too old to use for other NFs.
const staleAfter = time.Second

// Observe has two views of the manager's counters. Steering's report is at most
// 20 ms old, and knows queues and whether each NF answers. The manager's own
// statistics come once a second, and are used while steering is down or frozen.
func (p *platform) Observe(context.Context) (nfvm.Observation, error) {
	observation := nfvm.Observation{Daemons: map[string]nfvm.Activity{}, NFs: map[int]nfvm.Activity{}}
	manager, alive := p.managerPID()
	if !alive {
		return observation, nil
	}
	statistics := p.statistics.Latest(manager)
	report, steeringRuns := exchange.ReadReport(p.host.Dir)
	// A steering process that has outlived its manager reads memory that nobody uses any more.
	steeringRuns = steeringRuns && report.ManagerPID == manager

	activity := p.managerActivity(manager, statistics, steeringRuns)
	activity.Warning = p.memoryWarning(manager, report.Heap)
	observation.Daemons[managerName] = activity
	if steeringRuns {
		activity := serviceActivity(report.Services[steering.ServiceID])
		activity.PID = report.PID
		observation.Daemons[steeringName] = activity
		observation.Drops, observation.Neighbours, observation.LinkDown = report.Drops, report.Neighbours, report.LinkDown
	}
	if steeringRuns && report.Age < staleAfter {
		for id, service := range report.Services {
			observation.NFs[id] = serviceActivity(service)
		}
	} else {
		for id, nf := range statistics.NFs {
			observation.NFs[id] = nfvm.Activity{
				Ready: true, Progress: observation.Daemons[managerName].Progress,
				Received: nf.Received, Sent: nf.Sent, Dropped: nf.Dropped, Queued: nf.Queued,
			}
		}
	}
	delete(observation.NFs, steering.ServiceID)
	return observation, nil
}

// managerPID finds the manager, ours or not, by the lock that makes it DPDK's primary process.
func (p *platform) managerPID() (pid int, alive bool) {
	return exchange.LockHolder(p.settings.dpdkConfig())
}

// managerActivity never depends on the log alone, which a full disk would stop.
func (p *platform) managerActivity(pid int, statistics mgrlog.Statistics, steeringRuns bool) nfvm.Activity {
	// A manager that lacks a port only warns, and runs on.
	hasPorts := true
	for _, id := range p.ports.ids {
		_, listed := statistics.Ports[id]
		hasPorts = hasPorts && listed
	}
	activity := nfvm.Activity{PID: pid, Ready: hasPorts || steeringRuns, Progress: mainThreadSleeps(pid)}
	if len(statistics.Missing) > 0 {
		activity.Ready, activity.Fault = false, p.whyNoPort(statistics.Missing[0])
	}
	for _, port := range statistics.Ports {
		activity.Received += port.Received
		activity.Sent += port.Sent
	}
	return activity
}

func serviceActivity(s exchange.Service) nfvm.Activity {
	activity := nfvm.Activity{Ready: s.Ready, Progress: s.Progress, Received: s.Received, Sent: s.Sent, Dropped: s.Dropped, Queued: s.Queued}
	if s.Swallows {
		activity.Warning = warning("onvm-nf-swallows", "it takes packets and passes none on, so its flow gets nothing through it",
			"unless it is meant to drop them all, check its arguments and its log: it must pass packets to service 1")
	}
	return activity
}

// mainThreadSleeps measures the progress of the manager's main thread, which starts and stops NFs.
// The count stops if that thread spins on a lock that a killed NF held, though other threads still poll.
// For a manager in another PID namespace it cannot be read, so the clock is returned, which always advances.
func mainThreadSleeps(manager int) uint64 {
	_, rest, _ := strings.Cut(readText("/proc", strconv.Itoa(manager), "status"), "\nvoluntary_ctxt_switches:")
	var sleeps uint64
	if _, err := fmt.Sscan(rest, &sleeps); err != nil {
		return uint64(time.Now().UnixNano())
	}
	return sleeps
}
