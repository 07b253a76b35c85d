package onvm

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/google/renameio/v2"

	"mvdp/nfvm"
	"mvdp/nfvm/onvm/internal/exchange"
)

const (
	// freeServices is built from nf/free_services.c, which says what it is for.
	freeServices = "free_services.so"
	// lowHeapMiB is what the queues of 30 NFs take. The manager exits if it cannot make an NF's queues.
	lowHeapMiB = 10

	restartFix = "drain the server, run `agent stop` and start the agent again"
)

// leaks is the file that counts, for each function with hugepages of its own, the NFs that ended without freeing them.
type leaks struct {
	ManagerPID int            `json:"manager_pid"`
	Exits      map[string]int `json:"exits"`
}

func (p *platform) leaksFile() string { return filepath.Join(p.host.Dir, "leaks.json") }

// readLeaks ignores those of an earlier manager, whose memory went with it.
func (p *platform) readLeaks(manager int) leaks {
	var stored leaks
	data, err := os.ReadFile(p.leaksFile())
	if err != nil || json.Unmarshal(data, &stored) != nil || stored.ManagerPID != manager || stored.Exits == nil {
		return leaks{manager, map[string]int{}}
	}
	return stored
}

func (p *platform) countLeak(manager int, function string) {
	if p.catalogue[function].HugepageMiB == 0 {
		return
	}
	p.leaksMutex.Lock()
	defer p.leaksMutex.Unlock()
	counted := p.readLeaks(manager)
	counted.Exits[function]++
	data, _ := json.Marshal(counted)                   // it has only strings and numbers
	_ = renameio.WriteFile(p.leaksFile(), data, 0o600) // a full disk loses the count, and must not keep the NF's core held
}

// memoryWarning reports what NFs have left in the manager's heap, or else a heap that is nearly full.
func (p *platform) memoryWarning(manager int, heap exchange.Heap) nfvm.Problem {
	exits := p.readLeaks(manager).Exits
	var causes []string
	lost := 0
	for _, function := range slices.Sorted(maps.Keys(exits)) {
		each := p.catalogue[function].HugepageMiB
		causes = append(causes, fmt.Sprintf("%s: %d × %d MiB", function, exits[function], each))
		lost += exits[function] * each
	}
	switch {
	case lost > 0:
		return warning("onvm-leaked-hugepages",
			fmt.Sprintf("NFs that were killed or crashed have left %d MiB of hugepages in the manager (%s), and the host has %d MiB free",
				lost, strings.Join(causes, ", "), p.spareBytes()>>20),
			"only a new manager frees them: "+restartFix)
	case heap.Used > 0 && heap.Free < lowHeapMiB<<20:
		return warning("onvm-low-memory",
			fmt.Sprintf("the manager has less than %d MiB of its hugepages left for new NFs, and can fail when it has to take more", lowHeapMiB),
			"raise onvm.hugepage_mib, or look for an NF that leaks; then "+restartFix)
	}
	return nfvm.Problem{}
}

// spareBytes returns how many more hugepages the manager could take from the host.
func (p *platform) spareBytes() (spare int64) {
	for _, mount := range p.usableMounts() {
		spare = max(spare, p.freeBytes(mount))
	}
	return spare
}

// preload returns the environment that has an NF load freeServices. A script's NF would not get it through sudo.
func (p *platform) preload(function entry) []string {
	library := p.settings.ownProgram(freeServices)
	if function.Form == scriptForm || function.ServiceCores || !executable(library) {
		return nil
	}
	return []string{"LD_PRELOAD=" + strings.TrimSpace(library+" "+os.Getenv("LD_PRELOAD"))}
}
