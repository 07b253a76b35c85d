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

// staleAfter is the age at which steering's report no longer speaks for other NFs.
const staleAfter = time.Second

// Observe has two views of the manager's counters. Steering's report is at most
// 20 ms old, and knows queues and whether each NF answers. The manager's own
// statistics come once a second, and stand in while steering is down or frozen.
func (p *platform) Observe(context.Context) (nfvm.Observation, error) {
	observation := nfvm.Observation{Daemons: map[string]nfvm.Activity{}, NFs: map[int]nfvm.Activity{}}
	manager, alive := p.managerPID()
	if !alive {
		return observation, nil
	}
	statistics := p.statistics.Latest(manager)
	report, steers := exchange.ReadReport(p.host.Dir)
	// A steering process that has outlived its manager reads memory that nobody uses any more.
	steers = steers && report.ManagerPID == manager

	observation.Daemons[managerName] = p.managerActivity(manager, statistics, steers)
	if steers {
		observation.Daemons[steeringName] = steeringActivity(report)
		observation.Drops = report.Drops
	}
	if steers && report.Age < staleAfter {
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
func (p *platform) managerActivity(pid int, statistics mgrlog.Statistics, steers bool) nfvm.Activity {
	// A manager that lacks a port only warns, and runs on.
	hasPorts := true
	for _, id := range p.ports.ids {
		_, listed := statistics.Ports[id]
		hasPorts = hasPorts && listed
	}
	activity := nfvm.Activity{PID: pid, Ready: hasPorts || steers, Progress: ticks(pid)}
	for _, port := range statistics.Ports {
		activity.Received += port.Received
		activity.Sent += port.Sent
	}
	return activity
}

func steeringActivity(report exchange.Report) nfvm.Activity {
	activity := serviceActivity(report.Services[steering.ServiceID])
	activity.PID = report.PID
	return activity
}

func serviceActivity(s exchange.Service) nfvm.Activity {
	return nfvm.Activity{Ready: s.Ready, Progress: s.Progress, Received: s.Received, Sent: s.Sent, Dropped: s.Dropped, Queued: s.Queued}
}

// ticks counts the sleeps of the manager's main thread, which admits and retires
// NFs. It stops where that thread spins on a lock that a killed NF held, while the
// others poll on. For a manager in another PID namespace it is the time of day.
func ticks(manager int) uint64 {
	_, rest, _ := strings.Cut(readText("/proc", strconv.Itoa(manager), "status"), "\nvoluntary_ctxt_switches:")
	var sleeps uint64
	if _, err := fmt.Sscan(rest, &sleeps); err != nil {
		return uint64(time.Now().UnixNano())
	}
	return sleeps
}
