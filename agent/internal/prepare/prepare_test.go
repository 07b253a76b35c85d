package prepare_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/agent/internal/prepare"
)

const (
	first, second = "0000:04:00.0", "0000:04:00.1"
	devices       = "sys/bus/pci/devices/"
	drivers       = "sys/bus/pci/drivers/"
	pool          = "sys/devices/system/node/node%d/hugepages/hugepages-2048kB/nr_hugepages"
)

// machine is a copy of /proc and /sys, with a kernel that binds, mounts and reserves in it.
type machine struct {
	t    *testing.T
	root string
	want prepare.Want
	// calls counts the changes asked for, and the one numbered failAt fails.
	calls, failAt int
	mostPages     int
	refuses       string
	addresses     []string
}

// newMachine has just booted, with two NUMA nodes and two NICs on ixgbe, each in an IOMMU group of its own.
func newMachine(t *testing.T) *machine {
	m := &machine{t: t, root: t.TempDir(), mostPages: 4096}
	m.want = prepare.Want{Pages: 512, Mount: "/mnt/huge pages", NICs: []string{first, second}, Driver: "vfio-pci", Home: "/onvm"}
	for node := range 2 {
		m.set(fmt.Sprintf(pool, node), "8")
		m.set(fmt.Sprintf("sys/devices/system/node/node%d/meminfo", node), fmt.Sprintf("Node %d MemTotal:  16777216 kB", node))
	}
	m.set("proc/mounts", "")
	m.set("proc/sys/kernel/randomize_va_space", "2")
	m.set("proc/sys/kernel/osrelease", "6.1.0")
	m.set("lib/modules/6.1.0/modules.dep", "kernel/drivers/vfio/pci/vfio-pci.ko.xz: kernel/drivers/vfio/vfio.ko.xz")
	for n, nic := range m.want.NICs {
		m.set(devices+nic+"/class", "0x020000")
		m.set(devices+nic+"/driver_override", "(null)")
		m.set(fmt.Sprintf("%s%s/net/eth%d/flags", devices, nic, n), "0x1002")
		m.link(devices+nic+"/driver", drivers+"ixgbe")
		m.link(devices+nic+"/iommu_group", fmt.Sprint("sys/kernel/iommu_groups/", n))
		m.set(devices+nic+"/iommu_group/devices/"+nic, "")
	}
	return m
}

func (m *machine) must(errs ...error) {
	m.t.Helper()
	if err := errors.Join(errs...); err != nil {
		m.t.Fatal(err)
	}
}

func (m *machine) path(name string) string { return filepath.Join(m.root, name) }

func (m *machine) set(name, text string) {
	m.must(os.MkdirAll(filepath.Dir(m.path(name)), 0o700), os.WriteFile(m.path(name), []byte(text+"\n"), 0o600))
}

func (m *machine) get(name string) string {
	text, _ := os.ReadFile(m.path(name))
	return strings.TrimSpace(string(text))
}

func (m *machine) link(name, target string) {
	m.must(os.MkdirAll(m.path(target), 0o700), os.RemoveAll(m.path(name)), os.Symlink(m.path(target), m.path(name)))
}

func (m *machine) called() error {
	if m.calls++; m.calls == m.failAt {
		return errors.New("it broke")
	}
	return nil
}

func (m *machine) Write(path, value string) error {
	name := strings.TrimPrefix(path, m.root+"/")
	override := m.get(devices + value + "/driver_override")
	if err := m.called(); err != nil {
		return err
	}
	switch filepath.Base(name) {
	case "unbind":
		return os.Remove(m.path(devices + value + "/driver"))
	case "bind":
		if _, err := os.Stat(m.path(devices + value + "/driver")); err == nil || override != "(null)" {
			return errors.New("no such device")
		}
		m.link(devices+value+"/driver", filepath.Dir(name))
	case "drivers_probe":
		if value != m.refuses {
			m.link(devices+value+"/driver", drivers+override)
		}
	case "nr_hugepages":
		var pages int
		_, err := fmt.Sscan(value, &pages)
		m.set(name, fmt.Sprint(min(pages, m.mostPages)))
		return err
	case "driver_override":
		m.set(name, map[bool]string{true: "(null)", false: value}[value == ""])
	default:
		m.set(name, value)
	}
	return nil
}

func (m *machine) Run(program string, args ...string) error {
	last := args[len(args)-1]
	if err := m.called(); err != nil {
		return err
	}
	switch program {
	case "mkdir":
		return os.MkdirAll(m.path(last), 0o700)
	case "rmdir":
		return os.Remove(m.path(last))
	case "mount":
		m.set("proc/mounts", "hugetlbfs "+strings.ReplaceAll(last, " ", `\040`)+" hugetlbfs rw,pagesize=2M 0 0")
	case "umount":
		m.set("proc/mounts", "")
	}
	return nil
}

func (m *machine) Addresses(string) ([]string, error) { return m.addresses, nil }

func (m *machine) plan() ([]prepare.Step, error) {
	return prepare.Host{Root: m.root, Kernel: m}.Plan(m.want)
}

func (m *machine) planned() string {
	m.t.Helper()
	steps, err := m.plan()
	m.must(err)
	var text strings.Builder
	for _, step := range steps {
		text.WriteString(step.Text + "\n")
	}
	return text.String()
}

func (m *machine) prepare(ctx context.Context) error {
	steps, err := m.plan()
	m.must(err)
	return prepare.Apply(ctx, steps, io.Discard)
}

// state returns every file and link, and whether the mount point exists.
func (m *machine) state() map[string]string {
	_, err := os.Stat(m.path(m.want.Mount))
	state := map[string]string{"mount point": fmt.Sprint(err == nil)}
	m.must(filepath.WalkDir(m.root, func(path string, entry fs.DirEntry, err error) error {
		if name := strings.TrimPrefix(path, m.root); err == nil && !entry.IsDir() {
			target, _ := os.Readlink(path)
			state[name] = target + m.get(name)
		}
		return err
	}))
	return state
}

func TestAFreshHostIsPreparedOnce(t *testing.T) {
	m := newMachine(t)
	m.want.NICs = []string{first}
	m.set(fmt.Sprintf(pool, 0), "1024")
	if diff := cmp.Diff(`echo 512 > /sys/devices/system/node/node1/hugepages/hugepages-2048kB/nr_hugepages
mkdir -p '/mnt/huge pages'
mount -t hugetlbfs -o pagesize=2M hugetlbfs '/mnt/huge pages'
echo 0 > /proc/sys/kernel/randomize_va_space
modprobe vfio-pci
echo vfio-pci > /sys/bus/pci/devices/0000:04:00.0/driver_override
echo 0000:04:00.0 > /sys/bus/pci/devices/0000:04:00.0/driver/unbind
echo 0000:04:00.0 > /sys/bus/pci/drivers_probe
`, m.planned()); diff != "" || m.calls > 0 {
		t.Errorf("planning made %d changes\n%s", m.calls, diff)
	}
	m.must(m.prepare(t.Context()))
	if again := m.planned(); again != "" {
		t.Errorf("a second run would do:\n%s", again)
	}
}

func TestAFailureAtAnyStepLeavesTheHostAsItWas(t *testing.T) {
	steps := strings.Count(newMachine(t).planned(), "\n")
	spoilers := map[string]func(*machine){
		"found only 100 of 512 hugepages on node0": func(m *machine) { m.mostPages = 100 },
		"vfio-pci did not take " + second:          func(m *machine) { m.refuses = second },
	}
	check := func(want string, spoil func(*machine)) {
		m := newMachine(t)
		spoil(m)
		before := m.state()
		err := m.prepare(t.Context())
		if diff := cmp.Diff(before, m.state()); diff != "" || !strings.Contains(fmt.Sprint(err), want) || !strings.HasSuffix(fmt.Sprint(err), "the host is as it was") {
			t.Errorf("%s, at change %d: %v\n%s", want, m.failAt, err, diff)
		}
	}
	for want, spoil := range spoilers {
		check(want, spoil)
	}
	for n := range steps {
		check("it broke", func(m *machine) { m.failAt = n + 1 })
	}
}

func TestAFailedUndoIsReportedAndTheRestGoesOn(t *testing.T) {
	m := newMachine(t)
	m.refuses, m.failAt = second, strings.Count(m.planned(), "\n")+1
	err := fmt.Sprint(m.prepare(t.Context()))
	if !strings.Contains(err, "could not undo 'echo vfio-pci > /"+devices+second) || strings.Contains(err, "as it was") || m.get(fmt.Sprintf(pool, 0)) != "8" {
		t.Error(err, m.state())
	}
}

// interrupter cancels a context at the third step that is printed.
type interrupter struct {
	lines  int
	cancel func()
}

func (i *interrupter) Write(line []byte) (int, error) {
	if i.lines++; i.lines == 3 {
		i.cancel()
	}
	return len(line), nil
}

func TestAnInterruptIsUndone(t *testing.T) {
	m := newMachine(t)
	before := m.state()
	steps, err := m.plan()
	m.must(err)
	ctx, cancel := context.WithCancel(t.Context())
	err = prepare.Apply(ctx, steps, &interrupter{cancel: cancel})
	if diff := cmp.Diff(before, m.state()); diff != "" || !errors.Is(err, context.Canceled) {
		t.Error(err, diff)
	}
}

func TestObstaclesAreFoundBeforeAnyChange(t *testing.T) {
	up := func(m *machine) { m.set(devices+first+"/net/eth0/flags", "0x1003") }
	for want, spoil := range map[string]func(*machine){
		"there is no NIC at 0000:09:00.0":    func(m *machine) { m.want.NICs = []string{"0000:09:00.0"} },
		"there is no NIC at " + first:        func(m *machine) { m.set(devices+first+"/class", "0x010802") },
		first + " is up as eth0: if nothing": up,
		"eth0, with the address 192.0.2.1":   func(m *machine) { up(m); m.want.TakeIdle, m.addresses = true, []string{"192.0.2.1"} },
		"eth0, and carries bond0":            func(m *machine) { up(m); m.want.TakeIdle = true; m.set(devices+first+"/net/eth0/upper_bond0", "") },
		"has 4 virtual functions":            func(m *machine) { m.set(devices+first+"/sriov_numvfs", "4") },
		second + " is behind no IOMMU":       func(m *machine) { m.must(os.Remove(m.path(devices + second + "/iommu_group"))) },
		"has the module igb_uio":             func(m *machine) { m.want.Driver = "igb_uio" },
		"node0 has 16384 MiB of memory":      func(m *machine) { m.want.Pages = 8192 },
		"this kernel has no 2 MB hugepages":  func(m *machine) { m.must(os.RemoveAll(m.path("sys/devices"))) },
		"group 0 with " + second + ", which ": func(m *machine) {
			m.want.NICs = []string{first}
			m.set(devices+first+"/iommu_group/devices/"+second, "")
		},
		"process 77 drives " + first: func(m *machine) {
			m.link(devices+first+"/driver", drivers+"igb_uio")
			m.set(devices+first+"/uio/uio3", "")
			m.must(os.MkdirAll(m.path("proc/77/fd"), 0o700), os.Symlink("/dev/uio3", m.path("proc/77/fd/9")))
		},
	} {
		m := newMachine(t)
		spoil(m)
		if steps, err := m.plan(); len(steps) > 0 || m.calls > 0 || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %d steps and %v, want %q", len(steps), err, want)
		}
	}
}

func TestThePlanFollowsTheHost(t *testing.T) {
	const binds = "echo " + first + " > /sys/bus/pci/drivers_probe"
	noIOMMU := func(m *machine) { m.must(os.RemoveAll(m.path(devices + first + "/iommu_group"))) }
	mounted := func(m *machine) { m.set("proc/mounts", "none /dev/hugepages hugetlbfs rw,pagesize=2M 0 0") }
	for name, c := range map[string]struct {
		change   func(*machine)
		text     string
		expected bool
	}{
		"Mellanox stays on its driver": {func(m *machine) { m.link(devices+first+"/driver", drivers+"mlx5_core") }, first, false},
		"an idle NIC that is up":       {func(m *machine) { m.want.TakeIdle = true; m.set(devices+first+"/net/eth0/flags", "0x1003") }, binds, true},
		"both NICs of a group":         {func(m *machine) { m.set(devices+first+"/iommu_group/devices/"+second, "") }, binds, true},
		"a NIC with no driver":         {func(m *machine) { m.must(os.Remove(m.path(devices + first + "/driver"))) }, first + "/driver/unbind", false},
		"VFIO without an IOMMU":        {func(m *machine) { noIOMMU(m); m.set("sys/module/vfio/parameters/enable_unsafe_noiommu_mode", "Y") }, binds, true},
		"a node without memory":        {func(m *machine) { m.set("sys/devices/system/node/node1/meminfo", "Node 1 MemTotal: 0 kB") }, "node1", false},
		"a mount elsewhere":            {mounted, "mount", false},
		"a mount that will not do":     {func(m *machine) { mounted(m); m.want.MountHere = true }, "mount", true},
		"the tree's own igb_uio": {func(m *machine) {
			noIOMMU(m)
			m.want.Driver = "igb_uio"
			m.set("onvm/dpdk/x86_64-native-linuxapp-gcc/kmod/igb_uio.ko", "")
		}, "modprobe uio\ninsmod /onvm/dpdk/x86_64-native-linuxapp-gcc/kmod/igb_uio.ko", true},
	} {
		m := newMachine(t)
		c.change(m)
		if planned := m.planned(); strings.Contains(planned, c.text) != c.expected {
			t.Errorf("%s:\n%s", name, planned)
		}
	}
}

func TestLinuxReadsLoopbacksAddress(t *testing.T) {
	if addresses, err := (prepare.Linux{}).Addresses("lo"); err != nil || !slices.Contains(addresses, "127.0.0.1") {
		t.Error(addresses, err)
	}
}
