package host

import (
	"fmt"
	"slices"

	"mvdp/agent/api"
	"mvdp/nfvm"
)

// Check lists what about the server's CPUs and NICs would harm a deployment on a platform.
func (s *Server) Check(platform nfvm.Description) []api.Problem {
	inventory, err := s.Inventory(platform)
	if err != nil {
		return []api.Problem{{Code: "host-unreadable", Blocking: true, Message: err.Error(), Fix: "give the agent /proc, /sys and a netlink socket"}}
	}
	problems := s.cpuProblems(inventory.CPUs)
	if platform.Polling && len(s.foldOnto) == 0 {
		problems = append(problems, s.pollingProblems(inventory.CPUs)...)
		problems = append(problems, s.nodeProblems(inventory.CPUs, platform.DataInterfaces)...)
	}
	for _, nic := range inventory.NICs {
		if nic.Data && !nic.Up {
			problems = append(problems, api.Problem{
				Code:    "data-link-down",
				Message: fmt.Sprintf("data interface %s is down or has no carrier", nic.Name),
				Fix:     fmt.Sprintf("check its cable, and run: ip link set %s up", nic.Name),
			})
		}
	}
	return problems
}

func (s *Server) cpuProblems(cpus []api.CPU) []api.Problem {
	var problems []api.Problem
	usable := map[int]bool{}
	for _, cpu := range cpus {
		usable[cpu.ID] = cpu.Allowed
	}
	for _, id := range s.shape.Reserved {
		if !usable[id] {
			problems = append(problems, api.Problem{
				Code: "reserved-cpu-lost", Blocking: true,
				Message: fmt.Sprintf("reserved CPU %d is no longer online and allowed", id),
				Fix:     "bring it back, or change reserved_cpus and restart the agent",
			})
		}
	}
	if barred := IDs(cpus, func(cpu api.CPU) bool { return !cpu.Allowed }); len(barred) > 0 {
		problems = append(problems, api.Problem{
			Code:    "cpuset-narrow",
			Message: fmt.Sprintf("CPUs %s are online but outside the agent's cpuset, so no NF gets them", api.FormatCoreList(barred)),
			Fix:     "widen AllowedCPUs= of the agent's unit and its slice, or the container's cpuset",
		})
	}
	if len(IDs(cpus, offered)) == 0 {
		problems = append(problems, api.Problem{
			Code:    "no-cores-offered",
			Message: "every CPU is reserved or not allowed, so only functions without dedicated cores can run",
			Fix:     "shorten reserved_cpus, or emulate a larger server with emulate.cpus",
		})
	}
	return problems
}

// pollingProblems matter only where NFs poll: then every interruption of a core costs packets.
func (s *Server) pollingProblems(cpus []api.CPU) []api.Problem {
	problems := s.isolationProblems(cpus)
	throttled := IDs(cpus, func(cpu api.CPU) bool {
		governor := readText(s.machine.Root, fmt.Sprintf("%scpu%d/cpufreq/scaling_governor", cpuFolder, cpu.ID))
		return offered(cpu) && governor != "" && governor != "performance"
	})
	if list := api.FormatCoreList(throttled); list != "" {
		problems = append(problems, api.Problem{
			Code:    "cpu-governor",
			Message: fmt.Sprintf("CPUs %s change their frequency, which unsettles measurements", list),
			Fix:     fmt.Sprintf("cpupower --cpu %s frequency-set --governor performance", list),
		})
	}
	return problems
}

// isolationProblems leaves two cores to the system: the host's first, and the
// platform's first, whose thread mostly sleeps. The platform polls on its others.
func (s *Server) isolationProblems(cpus []api.CPU) []api.Problem {
	first := slices.IndexFunc(cpus, func(cpu api.CPU) bool { return slices.Contains(s.shape.Reserved, cpu.ID) })
	if first < 0 {
		return nil
	}
	polls := func(cpu api.CPU) bool { return cpu.Allowed && cpu.Core != cpus[0].Core && cpu.Core != cpus[first].Core }
	forNFs := func(cpu api.CPU) bool { return polls(cpu) && offered(cpu) }
	exposed := IDs(cpus, func(cpu api.CPU) bool {
		return polls(cpu) && !cpu.Isolated && slices.Contains(s.shape.Reserved, cpu.ID)
	})
	problem := api.Problem{
		Code: "cpus-not-isolated",
		Fix:  fmt.Sprintf("add isolcpus=%s to the kernel's command line, which leaves the rest to the system", api.FormatCoreList(IDs(cpus, polls))),
	}
	switch {
	case slices.ContainsFunc(cpus, forNFs) && !slices.ContainsFunc(cpus, func(cpu api.CPU) bool { return forNFs(cpu) && cpu.Isolated }):
		problem.Message = "no CPU for NFs is isolated, so other processes can interrupt them"
	case len(exposed) > 0:
		problem.Message = fmt.Sprintf("the platform polls on CPUs %s, which are not isolated, so the system's own work lands on them", api.FormatCoreList(exposed))
	default:
		return nil
	}
	return []api.Problem{problem}
}

func (s *Server) nodeProblems(cpus []api.CPU, nics []string) []api.Problem {
	node := s.machine.nodeOf(nics)
	far := IDs(cpus, func(cpu api.CPU) bool { return slices.Contains(s.shape.Reserved, cpu.ID) && cpu.Node != node })
	near := IDs(firstThreads(cpus), func(cpu api.CPU) bool { return cpu.Node == node })
	if len(far) == 0 || len(near) == 0 {
		return nil
	}
	return []api.Problem{{
		Code:    "cpus-far-from-nic",
		Message: fmt.Sprintf("the platform has CPUs %s, but the NIC %s is on NUMA node %d, and crossing nodes can halve the packet rate", api.FormatCoreList(far), nics[0], node),
		Fix:     fmt.Sprintf("choose reserved_cpus among %s, run 'agent stop', start the agent, and apply again", api.FormatCoreList(near)),
	}}
}
