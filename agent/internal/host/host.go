// Package host finds out what a server has to offer, and what is wrong with it.
package host

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/internal/cli"
	"mvdp/nfvm"
)

// Machine is where facts about the host come from.
type Machine struct {
	// Root holds proc/ and sys/.
	Root fs.FS
	// Allowed returns the CPUs of the agent's cpuset, and Affinity those that it runs on.
	Allowed, Affinity func() ([]int, error)
	// Links returns the network interfaces, without their nodes.
	Links func() ([]api.NIC, error)
}

// This returns the machine that the agent runs on.
func This() Machine {
	return Machine{
		Root:     os.DirFS("/"),
		Allowed:  process.AllowedCPUs,
		Affinity: func() ([]int, error) { return process.Affinity(os.Getpid()) },
		Links:    netlinkLinks,
	}
}

// Shape is what the settings say about a server.
type Shape struct {
	// Reserved lists the platform's CPUs. Without any, ReservedCores physical cores are chosen.
	Reserved      []int
	ReservedCores int
	// NICs are those that the platform polls. The cores are chosen on the first one's NUMA node.
	NICs []string
	// DaemonCPUs are those of the platform's running processes, and VNFCPUs those of the desired VNFs.
	// The choice keeps the first and avoids the second, so that neither an upgrade nor a reboot strands a process.
	DaemonCPUs, VNFCPUs []int
	// EmulatedCPUs and EmulatedMemory replace the machine's own when they are not 0.
	EmulatedCPUs   int
	EmulatedMemory uint64
}

// Server is a machine, real or emulated, with some CPUs set aside for the platform.
type Server struct {
	machine  Machine
	shape    Shape
	foldOnto []int
	hostCPUs int
}

// NewServer settles which CPUs are reserved. It refuses one that the machine cannot give.
func NewServer(machine Machine, shape Shape) (*Server, error) {
	online, err := readCPUList(machine.Root, cpuFolder+"online")
	if err != nil {
		return nil, fmt.Errorf("reading the online CPUs: %w", err)
	}
	s := &Server{machine: machine, shape: shape, hostCPUs: len(online)}
	if shape.EmulatedCPUs > 0 {
		if s.foldOnto, err = machine.Affinity(); err != nil {
			return nil, err
		}
	}
	cpus, err := s.CPUs()
	if err != nil {
		return nil, err
	}
	if len(shape.Reserved) == 0 {
		s.shape.Reserved = chooseReserved(cpus, shape, machine.nodeOf(shape.NICs))
	}
	allowed := IDs(cpus, func(cpu api.CPU) bool { return cpu.Allowed })
	for _, id := range s.shape.Reserved {
		if !slices.Contains(allowed, id) {
			return nil, fmt.Errorf("reserved CPU %d is not among this server's online and allowed CPUs, %s", id, api.FormatCoreList(allowed))
		}
	}
	return s, nil
}

// HostCPUs returns how many CPUs the real machine has online.
func (s *Server) HostCPUs() int { return s.hostCPUs }

// CPUs returns the server's online CPUs as they are now. A reserved CPU reserves its whole physical core.
func (s *Server) CPUs() ([]api.CPU, error) {
	cpus := EmulatedCPUs(s.shape.EmulatedCPUs)
	if len(cpus) == 0 {
		var err error
		if cpus, err = s.machine.cpus(); err != nil {
			return nil, fmt.Errorf("reading the CPUs: %w", err)
		}
	}
	reserved := map[int]bool{}
	for _, cpu := range cpus {
		reserved[cpu.Core] = reserved[cpu.Core] || slices.Contains(s.shape.Reserved, cpu.ID)
	}
	for n := range cpus {
		cpus[n].Reserved = reserved[cpus[n].Core]
	}
	return cpus, nil
}

// EmulatedCPUs returns the CPUs of an emulated server: one socket, and no hyper-threads.
func EmulatedCPUs(count int) []api.CPU {
	cpus := make([]api.CPU, count)
	for id := range cpus {
		cpus[id] = api.CPU{ID: id, Core: id, Allowed: true}
	}
	return cpus
}

// ForPlatform returns what a platform with the given folder is told about the server.
func (s *Server) ForPlatform(folder string) (nfvm.Host, error) {
	cpus, err := s.CPUs()
	return nfvm.Host{Dir: folder, Reserved: s.shape.Reserved, Offered: IDs(cpus, offered), FoldOnto: s.foldOnto}, err
}

// Inventory returns what the server has to offer now.
func (s *Server) Inventory(platform nfvm.Description) (api.Inventory, error) {
	cpus, err := s.CPUs()
	if err != nil {
		return api.Inventory{}, err
	}
	nics, err := s.machine.nics(platform.DataInterfaces)
	if err != nil {
		return api.Inventory{}, fmt.Errorf("listing the network interfaces: %w", err)
	}
	return api.Inventory{
		Hostname:     readText(s.machine.Root, "proc/sys/kernel/hostname"),
		AgentVersion: cli.Version(),
		CPUModel:     readField(s.machine.Root, "proc/cpuinfo", "model name", ":"),
		CPUs:         cpus,
		MemoryBytes:  cmp.Or(s.shape.EmulatedMemory, s.machine.memory()),
		Hugepages:    s.machine.hugepages(),
		NICs:         nics,
		Platform:     DescribePlatform(platform),
		FoldedOnto:   len(s.foldOnto),
	}, nil
}

// DescribePlatform returns a platform's part of an inventory.
func DescribePlatform(d nfvm.Description) api.Platform {
	platform := api.Platform{
		Name: d.Name, DataAddress: d.DataAddress, MaxServiceID: d.MaxServiceID, MaxCPU: d.MaxCPU,
		HugepageBytes: d.HugepageBytes, Polling: d.Polling, Catalogue: []api.Entry{}, Refused: d.Refused,
	}
	for _, name := range slices.Sorted(maps.Keys(d.Catalogue)) {
		platform.Catalogue = append(platform.Catalogue, api.Entry{Name: name, Command: d.Catalogue[name], HugepageBytes: d.FunctionHugepages[name]})
	}
	return platform
}

func offered(cpu api.CPU) bool { return cpu.Allowed && !cpu.Reserved }

// IDs returns the IDs of the CPUs that meet a condition.
func IDs(cpus []api.CPU, meets func(api.CPU) bool) []int {
	var found []int
	for _, cpu := range cpus {
		if meets(cpu) {
			found = append(found, cpu.ID)
		}
	}
	return found
}
