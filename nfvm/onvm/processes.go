package onvm

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

const (
	// The manager waits up to 9 s for its links, and then sleeps 5 s.
	managerReadyWithin = time.Minute
	// It waits up to 10 s for NFs that it believes to be alive.
	managerStopWithin = 15 * time.Second
	// An NF needs two of the manager's 1 s intervals to start, and when stopped meanwhile waits for four.
	nfReadyWithin = 30 * time.Second
	nfStopWithin  = 5 * time.Second
)

func (p *platform) managerProcess() nfvm.Process {
	s := p.settings
	eal := slices.Concat(p.cores.managerLcores(), []string{"-n", "4", "--proc-type=primary", "--base-virtaddr=" + p.baseAddress()}, p.memoryArgs())
	own := []string{"--", "-p", fmt.Sprintf("%#x", p.ports.mask()), "-n", fmt.Sprintf("%#x", p.cores.nfMask), "-s", "stderr", "-v", "3", "-z", "1"}
	if s.SharedCores {
		own = append(own, "-c")
	}
	if s.JumboFrames {
		own = append(own, "-j")
	}
	return nfvm.Process{
		Name:        managerName,
		Path:        s.Manager,
		Args:        slices.Concat(eal, p.ports.devices(p.txQueues()), p.commonEAL(), own),
		Env:         p.environment(),
		CPUs:        p.cores.managerCPUs(),
		Log:         p.managerLog(),
		ReadyWithin: managerReadyWithin,
		StopWithin:  managerStopWithin,
		Vital:       true,
		// On SIGTERM it frees its threads' buffers without waiting for those threads, and often crashes.
		// It would clean up nothing that removeLeftovers does not.
		KillToStop: true,
	}
}

// txQueues is how many the manager asks of each port: one for each thread but RX and statistics.
func (p *platform) txQueues() int { return len(p.cores.manager) - 2 }

func (p *platform) steeringProcess() nfvm.Process {
	own := []string{
		"-d", p.host.Dir, "-c", p.settings.dpdkConfig(), "-a", p.mac.String(),
		"-p", strconv.Itoa(p.ports.ids[0]), "-f", strconv.Itoa(p.ports.largestFrame(p.settings.JumboFrames)),
	}
	if p.txQueues() > 1 {
		for _, name := range p.ports.interfaces {
			own = append(own, "-q", fmt.Sprintf("%s:%d", name, ringFrames))
		}
	}
	for _, cpu := range p.cores.furtherSteering {
		own = append(own, "-t", strconv.Itoa(cpu))
	}
	cpus := slices.Compact(slices.Sorted(slices.Values(append([]int{p.cores.steering}, p.cores.furtherSteering...))))
	// Sharing its core lets it start at once, even if the manager still lists the previous steering process.
	args := p.nfArgs(strconv.Itoa(p.cores.steering), strconv.Itoa(steering.ServiceID), true, own)
	return p.nfProcess(steeringName, p.settings.ownProgram("steering"), cpus, args)
}

func (p *platform) nfProcess(name, path string, cpus []int, args []string) nfvm.Process {
	return nfvm.Process{
		Name: name, Path: path, Args: args, Env: p.environment(), CPUs: cpus,
		Log: p.logOf(name), ReadyWithin: nfReadyWithin, StopWithin: nfStopWithin,
	}
}

func (p *platform) functionArgs(function entry, coreList, serviceID string, given []string) []string {
	switch {
	case function.Form == scriptForm && passesArgsOn(function.Path):
		// start_nf.sh adds the other EAL arguments, and takes each "--" for a separator, even that of a long option.
		eal := append([]string{"-l", coreList}, p.allowArgs()...)
		return slices.Concat(eal, libraryArgs(serviceID, p.sharesCores()), []string{"-d", strconv.Itoa(steering.ServiceID)}, function.ownArgs(given))
	case function.Form == scriptForm:
		return append([]string{coreList, serviceID, strconv.Itoa(steering.ServiceID)}, function.ownArgs(given)...)
	}
	return p.nfArgs(coreList, serviceID, p.sharesCores(), function.ownArgs(given))
}

func (p *platform) sharesCores() bool { return p.settings.SharedCores || p.folded() }

// passesArgsOn tells a go.sh of 19.02 or later, which would take CORELIST for the service ID.
func passesArgsOn(script string) bool { return strings.Contains(readText(script), "start_nf.sh") }

func (p *platform) nfArgs(coreList, serviceID string, shareCore bool, own []string) []string {
	return slices.Concat([]string{"-l", coreList}, p.secondaryEAL(), libraryArgs(serviceID, shareCore), own)
}

// libraryArgs returns those of OpenNetVM's library, with the separator on each side.
func libraryArgs(serviceID string, shareCore bool) []string {
	// Without -m the manager would choose the core.
	args := []string{"--", "-m", "-r", serviceID}
	if shareCore {
		args = append(args, "-s")
	}
	return append(args, "--")
}

func (p *platform) secondaryEAL() []string {
	return append([]string{"-n", "3", "--proc-type=secondary"}, p.commonEAL()...)
}

func (p *platform) commonEAL() []string {
	var args []string
	if p.settings.FilePrefix != dpdkPrefix {
		args = append(args, "--file-prefix="+p.settings.FilePrefix)
	}
	if p.settings.HugepageDir != "" {
		args = append(args, "--huge-dir="+p.settings.HugepageDir)
	}
	if len(p.ports.interfaces) > 0 {
		args = append(args, "--no-pci")
	}
	return slices.Concat(args, p.allowArgs(), p.settings.EALArgs)
}

// environment keeps DPDK from following the agent's own RUNTIME_DIRECTORY, which systemd sets.
func (p *platform) environment() []string {
	return []string{"RUNTIME_DIRECTORY=" + p.settings.RuntimeDir, "XDG_RUNTIME_DIR=" + p.settings.RuntimeDir}
}

func (p *platform) logOf(name string) string { return filepath.Join(p.host.Dir, "logs", name+".log") }

// managerLog is empty for an operator's manager that keeps none.
func (p *platform) managerLog() string {
	if p.settings.Attach {
		return p.settings.ManagerLog
	}
	return p.logOf(managerName)
}

// lastLines returns the end of a program's output as one line, for an error.
func lastLines(output []byte) string {
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	return strings.Join(lines[max(0, len(lines)-3):], "; ")
}
