package capacity

import (
	"slices"
	"strings"
	"testing"

	"mvdp/agent/api"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
)

// shape describes a machine as lscpu would. CPUs are numbered as on most Intel
// servers: first one thread of every core, then the second threads.
type shape struct {
	cores, threads, nodes int
	// interleaved puts consecutive cores on alternate nodes, as Dell's firmware does.
	interleaved                         bool
	online, allowed, isolated, reserved string
	nicNode, maxCPU                     int
}

func (s shape) inventory() *api.Inventory {
	inventory := &api.Inventory{
		MemoryBytes: 64 << 30, Platform: api.Platform{MaxCPU: s.maxCPU},
		NICs: []api.NIC{{Name: "management", Node: 0}, {Name: "data", Node: s.nicNode, Data: true}},
	}
	in := func(list string, cpu int) bool { return slices.Contains((&state.VNF{CoreList: list}).CPUs(), cpu) }
	for id := range s.cores * s.threads {
		core := id % s.cores
		node := core * s.nodes / s.cores
		if s.interleaved {
			node = core % s.nodes
		}
		if s.online == "" || in(s.online, id) {
			inventory.CPUs = append(inventory.CPUs, api.CPU{
				ID: id, Core: core, Node: node, Allowed: s.allowed == "" || in(s.allowed, id), Isolated: in(s.isolated, id), Reserved: in(s.reserved, id),
			})
		}
	}
	return inventory
}

func TestChoosingCores(t *testing.T) {
	for name, c := range map[string]struct {
		shape
		offered string
		// demands are allocated in order, and get these lists. "-" is a refusal.
		demands []int
		lists   string
	}{
		"the paper's 16 cores, in two sockets with hyper-threads": {
			shape{cores: 16, threads: 2, nodes: 2, reserved: "0-3"}, "4-15", []int{1, 1, 4, 2, 4, 1}, "4 5 8-11 6-7 12-15 -"},
		"the paper's 24 cores, with the NIC on the second socket": {
			shape{cores: 24, threads: 2, nodes: 2, reserved: "0-3", nicNode: 1}, "4-23", []int{1, 10, 2, 1}, "12 13-22 4-5 23"},
		"nodes that take alternate CPUs": {
			shape{cores: 12, threads: 1, nodes: 2, interleaved: true, reserved: "0-3", nicNode: 1}, "4-11", []int{2, 1, 2}, "5,7 9 4,6"},
		"CPUs 2 and 38 are one core, and reserving either takes both": {
			shape{cores: 36, threads: 2, nodes: 1, reserved: "0-1,38"}, "3-35", []int{1, 32, 1}, "3 4-35 -"},
		"only the second thread of a core is allowed": {
			shape{cores: 4, threads: 2, nodes: 1, reserved: "0", allowed: "0-1,5-6"}, "1,6", []int{1, 1, 1}, "1 6 -"},
		"one socket with four nodes": {
			shape{cores: 16, threads: 2, nodes: 4, reserved: "0-3", nicNode: 2}, "4-15", []int{3, 2, 1, 6}, "8-10 4-5 11 6-7,12-15"},
		"a NIC whose node is unknown": {
			shape{cores: 8, threads: 1, nodes: 2, reserved: "0", nicNode: -1}, "1-7", []int{1, 1}, "1 2"},
		"isolated CPUs go first, one to a VNF": {
			shape{cores: 6, threads: 1, nodes: 1, reserved: "0", isolated: "2-3"}, "1-5", []int{1, 1, 1}, "2 3 1"},
		"a sparse online set": {
			shape{cores: 12, threads: 1, nodes: 1, online: "0-3,8-11", reserved: "0-2"}, "3,8-11", []int{2, 3, 1}, "3,8 9-11 -"},
		"a cpuset narrower than what is online": {
			shape{cores: 16, threads: 1, nodes: 1, allowed: "0-3,10-11", reserved: "0-3"}, "10-11", []int{3, 2}, "- 10-11"},
		"two CPUs, both the platform's": {
			shape{cores: 2, threads: 1, nodes: 1, reserved: "0-1"}, "", []int{1}, "-"},
		"more CPUs than the core mask has bits": {
			shape{cores: 96, threads: 2, nodes: 2, reserved: "0-3", nicNode: 1, maxCPU: 63}, "4-63", []int{16, 1}, "48-63 4"},
	} {
		t.Run(name, func(t *testing.T) {
			inventory := c.inventory()
			if got := OfferedCPUs(inventory); got != c.offered {
				t.Errorf("offers %q, want %q", got, c.offered)
			}
			d := &spec.Deployment{Servers: []spec.Server{{Name: "s1", Capacity: spec.Amounts{spec.Cores: 100}}}}
			allocator := NewAllocator(NewModel(d, []*state.Server{{Server: d.Servers[0], Inventory: inventory}}, nil, false))
			var lists []string
			for _, cores := range c.demands {
				vnf := state.VNF{CoreList: "-"}
				allocator.Allocate(&vnf, 0, []float64{float64(cores)})
				lists = append(lists, vnf.CoreList)
			}
			if got := strings.Join(lists, " "); got != c.lists {
				t.Errorf("gives %q, want %q", got, c.lists)
			}
		})
	}
}

func TestBrokenPromisesNameWhatIsMissing(t *testing.T) {
	inventory := shape{cores: 6, threads: 2, nodes: 1, allowed: "0-4,6-10", reserved: "0-1"}.inventory()
	inventory.Hugepages, inventory.Platform.HugepageBytes = []api.Hugepages{{PageBytes: 2 << 20, Total: 512}}, 128<<20

	exact := &spec.Server{Name: "s1", Capacity: spec.Amounts{spec.Cores: 3, spec.Memory: 64 << 30, spec.Hugepages: 1 << 30}}
	if faults := BrokenPromises(exact, inventory); len(faults) > 0 {
		t.Errorf("all that the host has is refused: %q", faults)
	}
	usable := usableCapacity(&state.Server{Server: *exact, Inventory: inventory})
	if want := (spec.Amounts{spec.Cores: 3, spec.Memory: 64<<30 - 128<<20, spec.Hugepages: 896 << 20}); !state.Alike(usable, want) {
		t.Errorf("VNFs can have %v, want %v", usable, want)
	}

	got := BrokenPromises(&spec.Server{Name: "s1", Capacity: spec.Amounts{spec.Cores: 4, spec.Memory: 65 << 30, spec.Hugepages: 2 << 30}}, inventory)
	want := []string{
		"server s1: the file promises 4 cores, and the host can dedicate 3 " +
			"(CPUs online: 0-11; reserved for the platform: 0-1; outside the agent's cpuset: 5,11; hyper-threads of the others: 6-10)",
		"server s1: the file promises 65GiB of memory, and the host has 64GiB",
		"server s1: the file promises 2GiB of hugepages, and the host has 1GiB",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}
