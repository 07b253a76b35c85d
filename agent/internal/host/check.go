package host

import (
	"fmt"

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
	var problems []api.Problem
	forNFs := api.FormatCoreList(IDs(cpus, offered))
	if forNFs != "" && len(IDs(cpus, func(cpu api.CPU) bool { return offered(cpu) && cpu.Isolated })) == 0 {
		problems = append(problems, api.Problem{
			Code:    "cpus-not-isolated",
			Message: "no CPU for NFs is isolated, so other processes can interrupt them",
			Fix:     fmt.Sprintf("add isolcpus=%s to the kernel's command line", forNFs),
		})
	}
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
