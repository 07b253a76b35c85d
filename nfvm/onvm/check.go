package onvm

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"mvdp/nfvm"
)

func (p *platform) Check(ctx context.Context) []nfvm.Problem {
	problems := slices.Concat(p.checkPrograms(), p.checkBuild(), p.checkCores(), p.checkAddresses())
	if seen, err := p.Observe(ctx); err == nil {
		problems = append(problems, p.checkLink(seen.LinkDown)...)
		problems = append(problems, warningsIn(seen)...)
	}
	manager, alive := p.managerPID()
	switch {
	case p.settings.Attach && !alive:
		return append(problems, warning("onvm-no-manager",
			fmt.Sprintf("no manager runs with the file prefix %q, so NFs wait for one", p.settings.FilePrefix),
			"start your manager, correct onvm.file_prefix, or unset onvm.attach to have the agent run one"))
	case p.settings.Attach:
		return problems
	case alive && !p.writesOurLog(manager):
		return append(problems, blocking("onvm-other-manager",
			fmt.Sprintf("process %d already runs as DPDK's primary with the file prefix %q", manager, p.settings.FilePrefix),
			"set onvm.attach to use it, choose another onvm.file_prefix, or stop it"))
	case alive:
		return append(problems, p.checkPorts()...)
	}
	return slices.Concat(problems, p.checkPorts(), p.checkHugepages(), p.checkWakeups())
}

func blocking(code, message, fix string) nfvm.Problem {
	return nfvm.Problem{Code: code, Blocking: true, Message: message, Fix: fix}
}

func warning(code, message, fix string) nfvm.Problem {
	return nfvm.Problem{Code: code, Message: message, Fix: fix}
}

// warningsIn returns those about the processes that run.
func warningsIn(seen nfvm.Observation) (problems []nfvm.Problem) {
	if problem := seen.Daemons[managerName].Warning; problem.Code != "" {
		problems = append(problems, problem)
	}
	for _, id := range slices.Sorted(maps.Keys(seen.NFs)) {
		if problem := seen.NFs[id].Warning; problem.Code != "" {
			problem.Message = fmt.Sprintf("service %d: %s", id, problem.Message)
			problems = append(problems, problem)
		}
	}
	return problems
}

// writesOurLog reports whether a manager's standard error is our log, which means that the agent started it.
func (p *platform) writesOurLog(pid int) bool {
	output, err := os.Stat(filepath.Join("/proc", strconv.Itoa(pid), "fd/2"))
	log, logErr := os.Stat(p.managerLog())
	return err == nil && logErr == nil && os.SameFile(output, log)
}

func (p *platform) checkPrograms() []nfvm.Problem {
	s := p.settings
	if info, err := os.Stat(s.Home); err != nil || !info.IsDir() {
		return []nfvm.Problem{blocking("onvm-no-tree", s.Home+" is not a folder", "set onvm.home to your OpenNetVM tree")}
	}
	var problems []nfvm.Problem
	if !s.Attach && !executable(s.Manager) {
		problems = append(problems, blocking("onvm-not-built", "there is no manager at "+s.Manager, "build OpenNetVM, or set onvm.manager"))
	}
	own := []string{s.ownProgram("steering"), s.ownProgram("release"), s.ownProgram("monitor")}
	runMake := fmt.Sprintf("run make ONVM_HOME=%s in /usr/share/mvdp/onvm-nf, or in nfvm/onvm/nf of a checkout", s.Home)
	if missing := slices.DeleteFunc(slices.Clone(own), executable); len(missing) > 0 {
		problems = append(problems, blocking("onvm-nfs-not-built", "mvdp's own programs are missing: "+strings.Join(missing, ", "), runMake))
	} else if library := s.ownProgram(freeServices); !executable(library) {
		problems = append(problems, warning("onvm-nfs-outdated", library+" is missing, so the manager loses hugepages each time that an NF starts", runMake))
	}
	for _, name := range slices.Sorted(maps.Keys(p.catalogue)) {
		if path := p.catalogue[name].Path; !executable(path) && !slices.Contains(own, path) {
			problems = append(problems, warning("onvm-function-missing",
				fmt.Sprintf("the function %q cannot run, since there is no program at %s", name, path),
				"build it, or give its path in onvm.catalogue"))
		}
	}
	return problems
}

func (p *platform) checkCores() []nfvm.Problem {
	var problems []nfvm.Problem
	if p.cores.missingCPUs > 0 && !p.settings.Attach && !p.folded() {
		problems = append(problems, nfvm.Problem{
			Code: "onvm-few-cpus", Blocking: !p.settings.SharedCores,
			Message: fmt.Sprintf("the manager's %d threads would have to share %d reserved CPUs", len(p.cores.manager), len(p.host.Reserved)),
			Fix:     "reserve 4 CPUs, or in a small lab set onvm.shared_cores",
		})
	}
	if highest := p.highestCPU(); p.cores.steering > highest {
		problems = append(problems, blocking("onvm-steering-cpu",
			fmt.Sprintf("steering would run on CPU %d, and the manager admits no NF above CPU %d", p.cores.steering, highest),
			"reserve CPUs with lower numbers"))
	}
	return problems
}

func (p *platform) checkAddresses() []nfvm.Problem {
	if setting := readText(p.root, "proc/sys/kernel/randomize_va_space"); setting == "" || setting == "0" {
		return nil
	}
	return []nfvm.Problem{warning("onvm-aslr", "address-space randomization is on, so an NF may fail to map the manager's memory", prepareFix)}
}

func (p *platform) checkHugepages() []nfvm.Problem {
	mounts, dir := p.usableMounts(), p.settings.HugepageDir
	switch {
	case len(mounts) == 0 && dir != "":
		return []nfvm.Problem{blocking("onvm-no-hugetlbfs", dir+" is not on a hugetlbfs", "correct onvm.hugepage_dir, or "+prepareFix)}
	case len(mounts) == 0:
		return []nfvm.Problem{blocking("onvm-no-hugetlbfs", "no hugetlbfs is mounted", prepareFix)}
	case dir != "" && !p.isMount(dir) && p.build().dpdk < dpdkSubfolders:
		return []nfvm.Problem{blocking("onvm-hugepage-dir", dir+" is a folder inside a hugetlbfs, and DPDK before 21.11 takes only the mount itself",
			"set onvm.hugepage_dir to the mount")}
	}
	var available int64
	for _, mount := range mounts {
		available = max(available, p.availableIn(mount))
	}
	if available >= int64(p.settings.HugepageMiB)<<20 {
		return nil
	}
	message := fmt.Sprintf("the manager needs %d MiB of hugepages, and %d MiB are free", p.settings.HugepageMiB, available>>20)
	if node, several := p.memoryNode(); several {
		message += fmt.Sprintf(" on its NUMA node, %d", node)
	}
	if stale := p.othersStaleFiles(); len(stale) > 0 {
		return []nfvm.Problem{blocking("onvm-stale-hugepages", message+"; files that no process uses hold "+strings.Join(stale, ", "),
			"remove those files, which are not the agent's to remove, or reserve more hugepages")}
	}
	return []nfvm.Problem{blocking("onvm-no-hugepages", message, prepareFix)}
}

// availableIn counts our own stale files as free, since the manager takes them over.
func (p *platform) availableIn(mount hugeMount) int64 {
	available := p.freeBytes(mount)
	for _, file := range mount.staleFiles(p.root) {
		if file.prefix == p.settings.FilePrefix {
			available += file.bytes
		}
	}
	return available
}

// othersStaleFiles looks in every mount, since all draw on the same pool.
func (p *platform) othersStaleFiles() []string {
	held := map[string]int64{}
	for _, mount := range hugeMounts(p.root) {
		for _, file := range mount.staleFiles(p.root) {
			if file.prefix != p.settings.FilePrefix {
				held[filepath.Join(mount.dir, file.prefix+"map_*")] += file.bytes
			}
		}
	}
	var found []string
	for _, pattern := range slices.Sorted(maps.Keys(held)) {
		found = append(found, fmt.Sprintf("%d MiB in %s", held[pattern]>>20, pattern))
	}
	return found
}

func (p *platform) checkWakeups() []nfvm.Problem {
	if !p.settings.SharedCores {
		return nil
	}
	for _, s := range wakeupSegments(p.root) {
		// Instance 0 is never given out, so only a manager attaches to its segment.
		if s.instance == 0 && s.attached > 0 {
			return []nfvm.Problem{blocking("onvm-shared-keys",
				"another manager in shared-core mode uses the SysV keys and semaphores, which OpenNetVM does not let us rename",
				"run the agent in an IPC namespace with a /dev/shm of its own, or stop that manager")}
		}
	}
	return nil
}
