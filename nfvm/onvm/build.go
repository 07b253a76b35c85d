package onvm

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"mvdp/nfvm"
)

// The releases of DPDK that changed what the platform depends on, as year and month.
const (
	// dpdkOldest is that of OpenNetVM 20.05.
	dpdkOldest = 1811
	// dpdkAllowFlag renamed -w to -a.
	dpdkAllowFlag = 2011
	// dpdkSubfolders let --huge-dir name a folder inside a mount, and removed -w.
	dpdkSubfolders = 2111
)

// build is what the manager's program shows of its sources. OpenNetVM records no version, so this goes by its texts.
type build struct {
	// older means a release before 21.10, which has no -j and leaks the queues of each NF that stops.
	older bool
	// dpdk is the earliest release that its DPDK can be, or 0 where the program does not tell.
	dpdk int
}

func readBuild(program string) build {
	data, _ := os.ReadFile(program) // Check reports a missing one
	has := func(text string) bool { return bytes.Contains(data, []byte(text)) }
	b := build{older: has("-p PORTMASK") && !has("-j JUMBO_FRAMES")}
	// A program that DPDK is not linked into names its library. ABI N began with release (N-1).11.
	_, version, _ := bytes.Cut(data, []byte("\x00librte_eal.so."))
	if abi, err := strconv.Atoi(string(version[:min(2, len(version))])); err == nil {
		b.dpdk = (abi-1)*100 + 11
	} else if has("-a, --allow") {
		b.dpdk = dpdkAllowFlag
	} else if has("pci-whitelist") {
		b.dpdk = dpdkOldest
	}
	return b
}

// readBuild falls back on steering, which has the same DPDK, where the operator's own manager is kept elsewhere.
func (s Settings) readBuild() build {
	if executable(s.Manager) {
		return readBuild(s.Manager)
	}
	return build{dpdk: readBuild(s.ownProgram("steering")).dpdk}
}

func (b build) lacksAllowFlag() bool { return b.dpdk != 0 && b.dpdk < dpdkAllowFlag }

// allowFlag returns the EAL option that names a device to use.
func (b build) allowFlag() string {
	if b.lacksAllowFlag() {
		return "-w"
	}
	return "-a"
}

func (p *platform) Edition() string {
	b, edition := p.build(), "OpenNetVM 21.10 or later"
	switch {
	case !executable(p.settings.Manager):
		return ""
	case b.older:
		edition = "OpenNetVM before 21.10"
	}
	switch {
	case b.lacksAllowFlag():
		edition += ", on DPDK before 20.11"
	case b.dpdk != 0:
		edition += fmt.Sprintf(", on DPDK %d.%02d or later", b.dpdk/100, b.dpdk%100)
	}
	return edition
}

func (p *platform) checkBuild() []nfvm.Problem {
	var problems []nfvm.Problem
	const upgrade = "build OpenNetVM 21.10"
	switch older := p.build().older; {
	case older && p.settings.JumboFrames:
		problems = append(problems, blocking("onvm-old-release", "the manager is older than 21.10, so it has no jumbo frames", upgrade+", or unset onvm.jumbo_frames"))
	case older:
		problems = append(problems, warning("onvm-old-release", "the manager is older than 21.10, so it loses hugepages each time that an NF stops", upgrade))
	}
	for _, arg := range p.settings.EALArgs {
		option, dpdk := optionName(arg), p.build().dpdk
		if (option == "-a" || option == "--allow") && p.build().lacksAllowFlag() || (option == "-w" || option == "--pci-whitelist") && dpdk >= dpdkSubfolders {
			return append(problems, blocking("onvm-eal-option", fmt.Sprintf("the manager's DPDK has no option %s", option),
				"take it out of onvm.eal_args, and give the NIC's PCI address in onvm.ports"))
		}
	}
	return problems
}

// builtManager finds the manager. Make leaves it in a folder named after DPDK's build target, and meson in bin.
func (s Settings) builtManager() string {
	targets, _ := os.ReadDir(s.inHome("onvm/onvm_mgr")) // Check reports a missing tree
	var paths []string
	for _, target := range targets {
		paths = append(paths, filepath.Join("onvm/onvm_mgr", target.Name(), "onvm_mgr"))
	}
	return cmp.Or(s.firstBuilt(append(paths, "bin/onvm_mgr")...), "onvm/onvm_mgr/x86_64-native-linuxapp-gcc/onvm_mgr")
}

// examplePath finds a stock NF in either layout.
func (s Settings) examplePath(name string) string {
	byMake := filepath.Join("examples", name, "build", "app", name)
	return cmp.Or(s.firstBuilt(byMake, filepath.Join("bin/nf", name, "onvm_"+name)), byMake)
}

func (s Settings) firstBuilt(paths ...string) string {
	for _, path := range paths {
		if executable(s.inHome(path)) {
			return path
		}
	}
	return ""
}
