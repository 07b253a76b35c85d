package api

// Inventory is what a host has to offer.
type Inventory struct {
	Hostname     string      `json:"hostname"`
	AgentVersion string      `json:"agent_version"`
	CPUModel     string      `json:"cpu_model"`
	CPUs         []CPU       `json:"cpus"`
	MemoryBytes  uint64      `json:"memory_bytes"`
	Hugepages    []Hugepages `json:"hugepages,omitempty"`
	NICs         []NIC       `json:"nics,omitempty"`
	Platform     Platform    `json:"platform"`
	// FoldedOnto is, for an emulated server, the number of host CPUs that its
	// CPUs share. It is 0 on a real server, which never folds.
	FoldedOnto int `json:"folded_onto,omitempty"`
}

// CPU is one online logical CPU.
type CPU struct {
	ID int `json:"id"`
	// Core is the lowest ID among the hyper-threads of its physical core.
	Core   int `json:"core"`
	Socket int `json:"socket"`
	Node   int `json:"node"`
	// Allowed means that the agent's cpuset lets NFs run here.
	Allowed  bool `json:"allowed"`
	Isolated bool `json:"isolated,omitempty"`
	// Reserved CPUs belong to the platform's own processes and to the system.
	Reserved bool `json:"reserved,omitempty"`
}

// Hugepages is the pool of one page size.
type Hugepages struct {
	PageBytes uint64 `json:"page_bytes"`
	Total     uint64 `json:"total"`
	Free      uint64 `json:"free"`
}

// NIC is a network interface.
type NIC struct {
	Name string `json:"name"`
	MAC  string `json:"mac,omitempty"`
	Up   bool   `json:"up"`
	// Node is its NUMA node, or -1 where that is unknown.
	Node int `json:"node"`
	// Data marks the interfaces that carry the platform's packets.
	Data bool `json:"data,omitempty"`
	// Speed is that of its link in bits a second, or 0 where the kernel does not know it.
	Speed float64 `json:"speed,omitempty"`
}

// Platform describes what the server's NFs run on.
type Platform struct {
	Name string `json:"name"`
	// DataAddress is where other servers and senders reach the steering process.
	DataAddress string `json:"data_address"`
	// MaxServiceID is the highest service ID, and MaxCPU the highest CPU that an NF can have. 0 is no limit.
	MaxServiceID int `json:"max_service_id,omitempty"`
	MaxCPU       int `json:"max_cpu,omitempty"`
	// HugepageBytes is what the platform's own processes take of the hugepages.
	HugepageBytes uint64 `json:"hugepage_bytes,omitempty"`
	// Polling NFs read 100% CPU at any load.
	Polling   bool    `json:"polling,omitempty"`
	Catalogue []Entry `json:"catalogue"`
	// Refused says why some well-known programs are not in the catalogue.
	Refused map[string]string `json:"refused,omitempty"`
}

// Entry is a program that the agent may run.
type Entry struct {
	Name string `json:"name"`
	// Command is its command line, for display. It holds the words {corelist} and
	// {service_id}, and the element {args} stands for the function's arguments.
	Command []string `json:"command"`
	// HugepageBytes is what each process of it takes of the hugepages, beside the platform's.
	HugepageBytes uint64 `json:"hugepage_bytes,omitempty"`
}
