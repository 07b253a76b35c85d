package host_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"

	"mvdp/agent/api"
	"mvdp/agent/internal/host"
	"mvdp/nfvm"
)

const cpuFolder = "sys/devices/system/cpu/"

// fixture is a machine's sysfs, and what the kernel would say beside it.
type fixture struct {
	files   fstest.MapFS
	allowed string
	links   []api.NIC
}

func list(text string) []int {
	cpus, _ := api.ParseCoreList(text)
	return cpus
}

func newFixture(online string) *fixture {
	f := &fixture{files: fstest.MapFS{}, allowed: online}
	return f.with(cpuFolder+"online", online).with(cpuFolder+"isolated", "")
}

func (f *fixture) with(name string, text any) *fixture {
	f.files[name] = &fstest.MapFile{Data: fmt.Appendln(nil, text)}
	return f
}

// twoSockets numbers its CPUs as Linux does on x86: every core once, and then their second threads.
func twoSockets(cores int) *fixture {
	f := newFixture(fmt.Sprintf("0-%d", 2*cores-1))
	for cpu := range 2 * cores {
		core, topology := cpu%cores, fmt.Sprintf("%scpu%d/topology/", cpuFolder, cpu)
		f.with(topology+"thread_siblings_list", fmt.Sprintf("%d,%d", core, core+cores)).with(topology+"physical_package_id", 2*core/cores)
	}
	for node := range 2 {
		first, last := node*cores/2, (node+1)*cores/2-1
		f.with(fmt.Sprintf("sys/devices/system/node/node%d/cpulist", node), fmt.Sprintf("%d-%d,%d-%d", first, last, first+cores, last+cores))
	}
	return f
}

func (f *fixture) machine() host.Machine {
	allowed := func() ([]int, error) { return list(f.allowed), nil }
	return host.Machine{Root: f.files, Allowed: allowed, Affinity: allowed, Links: func() ([]api.NIC, error) { return slices.Clone(f.links), nil }}
}

func (f *fixture) server(t *testing.T, shape host.Shape) *host.Server {
	t.Helper()
	server, err := host.NewServer(f.machine(), shape)
	if err != nil {
		t.Fatal(err)
	}
	return server
}

func (f *fixture) inventory(t *testing.T, shape host.Shape, dataInterfaces ...string) api.Inventory {
	t.Helper()
	inventory, err := f.server(t, shape).Inventory(nfvm.Description{DataInterfaces: dataInterfaces})
	if err != nil {
		t.Fatal(err)
	}
	return inventory
}

func TestOnlyOnlineAllowedAndUnreservedCPUsAreOffered(t *testing.T) {
	narrow := newFixture("0-15")
	narrow.allowed = "4-7"
	for name, c := range map[string]struct {
		fixture           *fixture
		shape             host.Shape
		reserved, offered string
	}{
		"one CPU":                 {newFixture("0"), host.Shape{ReservedCores: 1}, "0", ""},
		"two CPUs":                {newFixture("0-1"), host.Shape{ReservedCores: 4}, "0", "1"},
		"a gap":                   {newFixture("0-3,8-11"), host.Shape{ReservedCores: 1}, "0", "1-3,8-11"},
		"a narrow cpuset":         {narrow, host.Shape{ReservedCores: 1}, "4", "5-7"},
		"isolated CPUs":           {newFixture("0-7").with(cpuFolder+"isolated", "2-3"), host.Shape{ReservedCores: 4}, "0-1,4-5", "2-3,6-7"},
		"the paper's small host":  {twoSockets(16), host.Shape{ReservedCores: 4}, "0-3", "4-15,20-31"},
		"the paper's large host":  {twoSockets(24), host.Shape{ReservedCores: 4}, "0-3", "4-23,28-47"},
		"a reserved hyper-thread": {twoSockets(4), host.Shape{Reserved: []int{6}}, "6", "0-1,3-5,7"},
		"emulated":                {newFixture("0-1"), host.Shape{ReservedCores: 4, EmulatedCPUs: 16}, "0-3", "4-15"},
	} {
		facts, err := c.fixture.server(t, c.shape).ForPlatform("")
		reserved, offered := api.FormatCoreList(facts.Reserved), api.FormatCoreList(facts.Offered)
		if err != nil || reserved != c.reserved || offered != c.offered || (len(facts.FoldOnto) > 0) != (name == "emulated") {
			t.Errorf("%s: reserved %q, offered %q, folded onto %v, %v", name, reserved, offered, facts.FoldOnto, err)
		}
	}
}

func TestAReservedCPUThatIsOfflineIsNamed(t *testing.T) {
	_, err := host.NewServer(newFixture("0-1").machine(), host.Shape{Reserved: []int{0, 2}})
	if err == nil || !strings.Contains(err.Error(), "CPU 2 is not among this server's online and allowed CPUs, 0-1") {
		t.Error(err)
	}
}

func TestHyperThreadsShareACore(t *testing.T) {
	cpus := twoSockets(36).with(cpuFolder+"isolated", "2-3").inventory(t, host.Shape{ReservedCores: 1}).CPUs
	want := []api.CPU{
		{ID: 2, Core: 2, Allowed: true, Isolated: true},
		{ID: 36, Core: 0, Allowed: true, Reserved: true},
		{ID: 38, Core: 2, Allowed: true},
		{ID: 71, Core: 35, Socket: 1, Node: 1, Allowed: true},
	}
	if diff := cmp.Diff(want, []api.CPU{cpus[2], cpus[36], cpus[38], cpus[71]}); diff != "" {
		t.Error(diff)
	}
}

func TestOneSocketWithFourNodesAndItsNICs(t *testing.T) {
	f := newFixture("0-7").
		with("sys/class/net/eth0/device/numa_node", -1).
		with("sys/class/net/eth0/speed", -1).
		with("sys/class/net/eth1/speed", 25000).
		with("sys/class/net/eth1/device/numa_node", 2).
		with("sys/class/net/eth1/device/uevent", "DRIVER=mlx5_core\nPCI_SLOT_NAME=0000:3b:00.0").
		with("sys/bus/pci/devices/0000:3b:00.0/numa_node", 2).
		with("sys/bus/pci/devices/0000:af:00.1/numa_node", 3)
	for node := range 4 {
		f.with(fmt.Sprintf("sys/devices/system/node/node%d/cpulist", node), fmt.Sprintf("%d-%d", 2*node, 2*node+1))
	}
	f.links = []api.NIC{{Name: "eth0", Up: true}, {Name: "eth1", Up: true}, {Name: "veth0"}}
	inventory := f.inventory(t, host.Shape{ReservedCores: 1}, "3B:00.0", "0000:af:00.1", "veth0", "absent0")
	for _, cpu := range inventory.CPUs {
		if cpu.Socket != 0 || cpu.Node != cpu.ID/2 {
			t.Errorf("%+v", cpu)
		}
	}
	want := []api.NIC{
		{Name: "eth0", Up: true, Node: -1},
		{Name: "eth1", Up: true, Node: 2, Data: true, Speed: 25e9},
		{Name: "veth0", Node: -1, Data: true},
		{Name: "0000:af:00.1", Up: true, Node: 3, Data: true},
	}
	if diff := cmp.Diff(want, inventory.NICs); diff != "" {
		t.Error(diff)
	}
}

func TestMemoryAndHugepagesAreReported(t *testing.T) {
	const pools = "sys/kernel/mm/hugepages/hugepages-"
	f := newFixture("0-1").with("proc/meminfo", "MemTotal:       65536 kB\nMemFree: 1 kB").with("proc/cpuinfo", "model\t: 63\nmodel name\t: Xeon E5").
		with(pools+"1048576kB/nr_hugepages", 2).with(pools+"1048576kB/free_hugepages", 0).
		with(pools+"2048kB/nr_hugepages", 512).with(pools+"2048kB/free_hugepages", 470)
	inventory := f.inventory(t, host.Shape{ReservedCores: 1})
	want := []api.Hugepages{{PageBytes: 2 << 20, Total: 512, Free: 470}, {PageBytes: 1 << 30, Total: 2}}
	if inventory.MemoryBytes != 64<<20 || inventory.CPUModel != "Xeon E5" || !slices.Equal(inventory.Hugepages, want) || inventory.FoldedOnto != 0 {
		t.Errorf("%+v", inventory)
	}
	if emulated := f.inventory(t, host.Shape{EmulatedCPUs: 24, EmulatedMemory: 1 << 36}); emulated.MemoryBytes != 1<<36 || emulated.FoldedOnto != 2 {
		t.Errorf("%+v", emulated)
	}
}

func TestEachProblemIsFoundWithItsFix(t *testing.T) {
	for code, c := range map[string]struct {
		spoil func(*fixture)
		names string
	}{
		"cpuset-narrow":     {func(f *fixture) { f.allowed = "0-2" }, "CPUs 3 "},
		"reserved-cpu-lost": {func(f *fixture) { f.with(cpuFolder+"online", "1-3") }, "CPU 0 "},
		"no-cores-offered":  {func(f *fixture) { f.with(cpuFolder+"online", "0") }, "reserved_cpus"},
		"cpus-not-isolated": {func(f *fixture) { f.with(cpuFolder+"isolated", "") }, "isolcpus=1-3"},
		"cpu-governor":      {func(f *fixture) { f.with(cpuFolder+"cpu2/cpufreq/scaling_governor", "powersave") }, "--cpu 2 "},
		"data-link-down":    {func(f *fixture) { f.links[0].Up = false }, "ip link set eth1 up"},
		"host-unreadable":   {func(f *fixture) { clear(f.files) }, "/sys"},
	} {
		f := newFixture("0-3").with(cpuFolder+"isolated", "1-3")
		f.links = []api.NIC{{Name: "eth1", Up: true}}
		server, platform := f.server(t, host.Shape{ReservedCores: 1}), nfvm.Description{Polling: true, DataInterfaces: []string{"eth1"}}
		if problems := server.Check(platform); len(problems) > 0 {
			t.Fatalf("a sound host has %+v", problems)
		}
		c.spoil(f)
		problems := server.Check(platform)
		if len(problems) != 1 || problems[0].Code != code || problems[0].Fix == "" || !strings.Contains(problems[0].Message+problems[0].Fix, c.names) {
			t.Errorf("%s: %+v", code, problems)
		}
	}
}

func TestThisMachineCanBeRead(t *testing.T) {
	server, err := host.NewServer(host.This(), host.Shape{ReservedCores: 1})
	if err != nil {
		t.Fatal(err)
	}
	inventory, err := server.Inventory(nfvm.Description{})
	reserved := slices.ContainsFunc(inventory.CPUs, func(cpu api.CPU) bool { return cpu.Reserved && cpu.Allowed })
	if err != nil || !reserved || len(inventory.CPUs) != server.HostCPUs() || inventory.MemoryBytes == 0 || inventory.Hostname == "" {
		t.Errorf("%+v, %v", inventory, err)
	}
}

func TestThePlatformsCoresAreOnTheNICsNode(t *testing.T) {
	const nic = "0000:81:00.0"
	onNode1 := func(f *fixture) *fixture { return f.with("sys/bus/pci/devices/"+nic+"/numa_node", 1) }
	alternating := newFixture("0-11").with("sys/devices/system/node/node0/cpulist", "0,2,4,6,8,10").with("sys/devices/system/node/node1/cpulist", "1,3,5,7,9,11")
	for name, c := range map[string]struct {
		fixture  *fixture
		shape    host.Shape
		reserved string
		warned   bool
	}{
		"node 1":               {onNode1(twoSockets(16)), host.Shape{}, "8-11", false},
		"alternating CPUs":     {onNode1(alternating), host.Shape{}, "1,3,5,7", false},
		"an unknown node":      {twoSockets(16), host.Shape{}, "0-3", false},
		"a small node":         {onNode1(twoSockets(6)), host.Shape{}, "0-3", true},
		"beyond the core mask": {onNode1(twoSockets(128)), host.Shape{}, "0-3", true},
		"a setting":            {onNode1(twoSockets(16)), host.Shape{Reserved: list("0-3")}, "0-3", true},
		"adopted daemons":      {onNode1(twoSockets(16)), host.Shape{DaemonCPUs: list("0-3")}, "0-3", true},
		"stored VNFs":          {onNode1(twoSockets(16)), host.Shape{VNFCPUs: list("8,25")}, "10-13", false},
		"a node full of VNFs":  {onNode1(twoSockets(16)), host.Shape{VNFCPUs: list("4-15")}, "0-3", true},
	} {
		c.shape.ReservedCores, c.shape.NICs = 4, []string{nic}
		server := c.fixture.server(t, c.shape)
		facts, err := server.ForPlatform("")
		warned := slices.ContainsFunc(server.Check(nfvm.Description{Polling: true, DataInterfaces: c.shape.NICs}), func(p api.Problem) bool { return p.Code == "cpus-far-from-nic" })
		if got := api.FormatCoreList(facts.Reserved); err != nil || got != c.reserved || warned != c.warned {
			t.Errorf("%s: reserved %s, warned: %v, %v", name, got, warned, err)
		}
	}
}

func TestFollowingTheAdviceOnIsolationMovesNothingAndEndsIt(t *testing.T) {
	const advised = "1-7,9-15,17-23,25-31"
	shape, platform := host.Shape{ReservedCores: 4, NICs: []string{"eth1"}}, nfvm.Description{Polling: true}
	f := twoSockets(16).with("sys/class/net/eth1/device/numa_node", 1)
	for isolated, want := range map[string]string{"": "no CPU for NFs", "1-7,12-15": "polls on CPUs 9-11", advised: ""} {
		server := f.with(cpuFolder+"isolated", isolated).server(t, shape)
		facts, _ := server.ForPlatform("")
		problems := server.Check(platform)
		if got := fmt.Sprint(problems); api.FormatCoreList(facts.Reserved) != "8-11" || (want == "") != (len(problems) == 0) ||
			want != "" && (!strings.Contains(got, want) || !strings.Contains(got, "isolcpus="+advised+" ")) {
			t.Errorf("with %q isolated: reserved %v, %s", isolated, facts.Reserved, got)
		}
	}
}
