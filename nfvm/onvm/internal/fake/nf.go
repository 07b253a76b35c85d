package fake

import (
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"mvdp/nfvm/onvm/internal/exchange"
)

func runStockNF(p *process) {
	if p.faulty(CannotMap) {
		fail("EAL: Cannot get a virtual area at requested address: 0x7f0000200000 (got 0x7efc00000000)\nEAL: Cannot init memory")
	}
	runNF(p)
}

func runNF(p *process) {
	if option(p.own, "-d", "") != "1" {
		fail("fake: packets would not return to steering")
	}
	p.serve(func() {})
}

// serve registers with the manager, calls work until SIGTERM, and sends the stop message.
func (p *process) serve(work func()) {
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	self := p.register()
	p.waitWhile(func() bool {
		work()
		return len(stop) == 0
	})
	say("NF Activity summary")
	p.waitWhile(func() bool { return p.faulty(SlowExit) })
	p.send(stopping, self)
}

// register waits for ever if the manager has died, as a real NF does.
func (p *process) register() record {
	if p.memory() == nil {
		fail("Cannot get service chain info structre")
	}
	p.mapHugepage(0)
	self := record{PID: os.Getpid(), SharesCore: slices.Contains(p.library, "-s")}
	self.Service, _ = strconv.Atoi(option(p.library, "-r", ""))
	if slices.Contains(p.library, "-m") {
		self.Core, _ = strconv.Atoi(strings.Split(option(p.eal, "-l", ""), ",")[0])
	}
	p.send(starting, self)
	say("APP: Waiting for manager to assign an ID...")
	p.waitWhile(func() bool { return p.memory()[self.PID].Instance == 0 })
	if refusal := p.memory()[self.PID].Refusal; refusal != "" {
		fail("EAL: Error - exiting with code: 1\n  Cause: Failed ONVM init\n%s", refusal)
	}
	say("APP: Finished Process Init.") // a real NF also prints this before it receives
	p.send(ready, self)
	return self
}

func runSteering(p *process) {
	dir, config := option(p.own, "-d", ""), option(p.own, "-c", "")
	report, taken := lock(filepath.Join(dir, exchange.ReportName))
	if !taken {
		fail("steering: another process already steers for this agent")
	}
	must(unix.Ftruncate(report, 0))
	say("steering: waiting for the manager to lock %s", config)
	var manager int
	p.waitWhile(func() bool {
		manager, _ = exchange.LockHolder(config)
		return manager == 0
	})

	progress := map[int]uint64{}
	p.serve(func() {
		if now, _ := exchange.LockHolder(config); now != manager {
			fail("steering: the manager has gone")
		}
		raw := exchange.RawReport{ManagerPID: uint64(manager), Services: serviceReports(p.memory(), progress)}
		raw.Drops[slices.Index(exchange.DropReasons[:], "unmatched")] = 7
		if table, err := os.ReadFile(filepath.Join(dir, exchange.TableName)); err == nil {
			_, err = fmt.Sscanf(string(table), "mvdp-steering-table 2 %d", &raw.Table)
			must(err)
		}
		health := exchange.RawHealth{HeapUsed: 84 << 20, HeapFree: 44 << 20}
		if p.faulty(FullHeap) {
			health.HeapUsed, health.HeapFree = 119<<20, 9<<20
		}
		if p.faulty(Swallowing) {
			health.Swallowing = 1 << 2
		}
		_, err := unix.Pwrite(report, health.AppendTo(raw.Encode()), 0)
		must(err)
	})
}

// serviceReports lists a dead NF as ready, as nf/nf_stats.c does. Only its progress stops.
func serviceReports(nfs map[int]record, progress map[int]uint64) (services [exchange.MaxServiceID + 1]exchange.RawService) {
	for pid, nf := range nfs {
		if !nf.Running || services[nf.Service].Instance != 0 && services[nf.Service].Instance < uint64(nf.Instance) {
			continue
		}
		if state, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)); err == nil && !strings.Contains(string(state), ") T ") {
			progress[pid]++
		}
		count := Packets(nf.Service)
		services[nf.Service] = exchange.RawService{Instance: uint64(nf.Instance), Ready: 1, Progress: progress[pid], Received: count, Sent: count}
	}
	return services
}

func runRelease(p *process) {
	service, err := strconv.Atoi(p.library[0])
	must(err)
	store(filepath.Join(p.home, fmt.Sprint(Released, service)), true)
	p.waitWhile(func() bool { return len(p.messages()) > 0 })
	for _, nf := range p.memory() {
		if nf.Service == service {
			p.send(stopping, nf)
			if nf.Running {
				say("stopped a running NF")
			}
		}
	}
}
