package fake

import (
	"fmt"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// The kinds of message to the manager.
const (
	starting = "starting"
	ready    = "ready"
	stopping = "stopping"
)

// record is the manager's entry for an NF, keyed by PID. Like the real manager, it never checks that the process lives.
type record struct {
	PID, Instance, Service, Core int
	SharesCore, Running          bool
	Refusal                      string
}

type message struct {
	Kind string
	record
}

type manager struct {
	coreMask  uint64
	nfs       map[int]*record
	instances int
}

func runManager(p *process) {
	must(os.MkdirAll(p.shared("inbox"), 0o700))
	if _, taken := lock(p.shared("config")); !taken {
		fail("EAL: Cannot create lock on '%s'. Is another primary process running?", p.shared("config"))
	}
	p.mapHugepage(unix.O_CREAT)
	mask, err := strconv.ParseUint(option(p.library, "-n", "0"), 0, 64)
	must(err)
	m := &manager{coreMask: mask, nfs: map[int]*record{}}
	store(p.shared("memory"), m.nfs)
	hasPort := !p.faulty(NoPort)
	if !hasPort {
		say("WARNING: requested port 0 not present - ignoring")
	}

	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	say("APP: Finished Process Init.\nAPP: Stats verbosity level = 3")
	p.waitWhile(func() bool {
		if os.Remove(filepath.Join(p.home, StuckManager)) == nil {
			stall()
		}
		if !p.faulty(SlowManager) {
			m.tick(p, hasPort)
			time.Sleep(tick / 2)
		}
		return len(stop) == 0
	})
	// It leaves its files either way.
	if slices.Contains(p.library, "-c") {
		fail("free(): invalid pointer")
	}
}

// stall stops the main thread's count of sleeps. The real thread does so by spinning.
func stall() { time.Sleep(time.Minute) }

// mapHugepage holds a shared lock on the page's file, as every DPDK process does.
func (p *process) mapHugepage(flags int) {
	fd, err := unix.Open(filepath.Join(option(p.eal, "--huge-dir", p.home), p.prefix()+"map_0"), unix.O_RDWR|flags, 0o600)
	must(err)
	must(unix.Flock(fd, unix.LOCK_SH))
}

func (m *manager) tick(p *process, hasPort bool) {
	messages := p.messages()
	for _, file := range messages {
		var msg message
		if load(file, &msg) {
			m.handle(msg)
		}
	}
	if len(messages) > 0 {
		store(p.shared("memory"), m.nfs)
	}
	for _, file := range messages {
		must(os.Remove(file))
	}

	now := time.Now().Format(time.DateTime)
	if hasPort {
		say("%s,0,400,0,300,0", now)
	}
	for _, pid := range slices.Sorted(maps.Keys(m.nfs)) {
		if nf := m.nfs[pid]; nf.Running {
			say("%s,fake,%d,%d,%d,0,W,0,%[5]d,%[5]d,0,0,0,0,0,0,0,%[5]d,0,0,0,0,0,0", now, nf.Instance, nf.Service, nf.Core, Packets(nf.Service))
		}
	}
}

// Packets is the count that the NF of a service has always received and sent.
func Packets(service int) uint64 { return 100 * uint64(service) }

func (m *manager) handle(msg message) {
	switch nf, known := m.nfs[msg.PID]; {
	case msg.Kind == starting:
		m.instances++
		msg.Instance, msg.Refusal = m.instances, m.refusal(msg.record)
		m.nfs[msg.PID] = &msg.record
	case msg.Kind == ready && known:
		nf.Running = true
	case msg.Kind == stopping:
		delete(m.nfs, msg.PID)
	}
}

func (m *manager) refusal(nf record) string {
	if nf.Service >= 32 {
		return "Service ID must be less than 32"
	}
	if m.coreMask>>nf.Core&1 == 0 {
		return "Requested core is not enabled or not in range"
	}
	for _, other := range m.nfs {
		if other.Refusal != "" || other.Core != nf.Core {
			continue
		} else if !other.SharesCore {
			return "Requested core is busy"
		} else if !nf.SharesCore {
			return "There is no space to assign a dedicated core, or the selected core has NFs running"
		}
	}
	return ""
}

func (p *process) send(kind string, nf record) {
	store(p.shared(fmt.Sprintf("inbox/m%020d-%d", time.Now().UnixNano(), os.Getpid())), message{kind, nf})
}

func (p *process) messages() (files []string) {
	entries, _ := os.ReadDir(p.shared("inbox")) // the folder is removed after the manager exits
	for _, entry := range entries {
		if entry.Name()[0] == 'm' {
			files = append(files, p.shared("inbox/"+entry.Name()))
		}
	}
	return files
}

func (p *process) memory() (nfs map[int]record) {
	load(p.shared("memory"), &nfs)
	return nfs
}
