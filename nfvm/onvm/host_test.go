package onvm

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gofrs/flock"
	"golang.org/x/sys/unix"

	"mvdp/nfvm"
	"mvdp/nfvm/onvm/internal/fake"
)

const freePages = "sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fixture is the files of a host that is ready for OpenNetVM, until a test changes it.
type fixture struct {
	t        *testing.T
	root     string
	host     nfvm.Host
	settings Settings
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, root: t.TempDir(), host: sixteenCPUs()}
	f.settings = Settings{Home: f.path("onvm"), RuntimeDir: f.path("run")}
	f.write("proc/mounts", "proc /proc proc rw 0 0\nnone /mnt/huge\\040pages hugetlbfs rw,pagesize=2M 0 0\nnone /dev/hugepages hugetlbfs rw,pagesize=2M 0 0\n")
	f.write(freePages, "64\n")
	f.nic("0000:04:00.0", "ixgbe")
	f.nic("0000:04:00.1", "vfio-pci")
	must(f.t, fake.Install(f.settings.Home))
	return f
}

func (f *fixture) path(name string) string { return filepath.Join(f.root, name) }

func (f *fixture) write(name, text string) {
	must(f.t, errors.Join(os.MkdirAll(filepath.Dir(f.path(name)), 0o700), os.WriteFile(f.path(name), []byte(text), 0o600)))
}

func (f *fixture) nic(address, driver string) {
	f.write("sys/bus/pci/devices/"+address+"/class", "0x020000\n")
	must(f.t, os.Symlink("../../drivers/"+driver, f.path("sys/bus/pci/devices/"+address+"/driver")))
}

// pages makes a file of hugepages, which a process may be using.
func (f *fixture) pages(name string, mebibytes int64, inUse bool) {
	f.write(name, "")
	must(f.t, os.Truncate(f.path(name), mebibytes<<20))
	if inUse {
		lock := flock.New(f.path(name))
		must(f.t, lock.RLock())
		f.t.Cleanup(func() { lock.Close() })
	}
}

func (f *fixture) segments(segments ...segment) {
	text := "       key      shmid perms       size  cpid  lpid nattch   uid\n"
	for _, s := range segments {
		text += fmt.Sprintf("%10d %10d   666          4 %5d    77 %6d     0\n", firstSegmentKey+s.instance, s.id, s.creator, s.attached)
	}
	f.write("proc/sysvipc/shm", text)
}

func (f *fixture) platform() *platform { return mustPlatform(f.t, f.root, f.host, f.settings) }

type checkCase struct {
	change func(*fixture)
	// want is part of the one problem, written as: code blocking message: fix.
	want string
}

func TestCheck(t *testing.T) {
	checkCases(t, map[string]checkCase{
		"ready":          {func(*fixture) {}, ""},
		"no tree":        {func(f *fixture) { f.settings.Home = "/absent" }, "onvm-no-tree true /absent is not a folder"},
		"no manager":     {func(f *fixture) { f.settings.Manager = "/absent" }, "onvm-not-built true"},
		"ours unbuilt":   {func(f *fixture) { must(f.t, os.RemoveAll(f.path("onvm/mvdp"))) }, "run make ONVM_HOME="},
		"an NF unbuilt":  {func(f *fixture) { f.settings.Catalogue = operatorsCatalogue[1:2] }, `onvm-function-missing false the function "long"`},
		"an older build": {func(f *fixture) { must(f.t, os.Remove(f.path("onvm/mvdp/"+freeServices))) }, "onvm-nfs-outdated false"},
		"two CPUs":       {func(f *fixture) { f.host.Reserved = []int{0, 1} }, "onvm-few-cpus true the manager's 3 threads would have to share 2"},
		"a small lab":    {func(f *fixture) { f.host.Reserved, f.settings.SharedCores = []int{0}, true }, "onvm-few-cpus false"},
		"high CPUs":      {func(f *fixture) { f.host.Reserved = []int{61, 62, 63, 64} }, "onvm-steering-cpu true steering would run on CPU 64"},
		"unbound NIC":    {func(f *fixture) { f.settings.Ports = []string{"1"} }, "onvm-no-port true the manager is to use port 1, but 1 NICs"},
		"no interface":   {func(f *fixture) { f.settings.Ports = []string{"absent0"} }, `onvm-no-port true there is no interface "absent0"`},
		"not mounted":    {func(f *fixture) { f.write("proc/mounts", "") }, "onvm-no-hugetlbfs true no hugetlbfs"},
		"wrong mount":    {func(f *fixture) { f.settings.HugepageDir = "/dev/hugepages2" }, "/dev/hugepages2 is not on a hugetlbfs"},
		"a page short":   {func(f *fixture) { f.write(freePages, "63") }, "onvm-no-hugepages true the manager needs 128 MiB of hugepages, and 126 MiB are free"},
		"pages of 1 GiB": {func(f *fixture) {
			f.write("proc/mounts", "none /huge hugetlbfs rw,pagesize=1024M 0 0\n")
			f.write("sys/kernel/mm/hugepages/hugepages-1048576kB/free_hugepages", "1")
		}, ""},
		"stale files in another mount": {func(f *fixture) {
			f.settings.HugepageDir = "/dev/hugepages"
			f.write(freePages, "0")
			f.pages("mnt/huge pages/rtemap_0", 100, false)
			f.pages("mnt/huge pages/rtemap_1", 100, false)
			f.pages("mnt/huge pages/ovsmap_0", 100, true)
		}, "files that no process uses hold 200 MiB in /mnt/huge pages/rtemap_*: remove those"},
		"our own stale files": {func(f *fixture) {
			f.write(freePages, "0")
			f.pages("dev/hugepages/mvdpmap_0", 128, false)
		}, ""},
		"another's shared cores": {func(f *fixture) {
			f.settings.SharedCores = true
			f.segments(segment{attached: 1})
		}, "onvm-shared-keys true"},
	})
}

func checkCases(t *testing.T, cases map[string]checkCase) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			c.change(f)
			var got []string
			for _, p := range f.platform().Check(t.Context()) {
				got = append(got, fmt.Sprintf("%s %v %s: %s", p.Code, p.Blocking, p.Message, p.Fix))
			}
			if len(got) != min(1, len(c.want)) || !strings.Contains(strings.Join(got, ""), c.want) {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestDescriptionFollowsTheHost(t *testing.T) {
	f := newFixture(t)
	f.write("proc/stat", "cpu  1\ncpu0 1\ncpu1 1\ncpu2 1\ncpu3 1\ncpu8 1\ncpu9 1\nintr 1\n")
	f.write("proc/sys/kernel/hostname", "s1")
	got := f.platform().Describe()
	if got.MaxCPU != 5 || got.MaxServiceID != 31 || !slices.Equal(got.DataInterfaces, []string{"0000:04:00.1"}) {
		t.Errorf("got %+v", got)
	}
	again := f.platform().Describe().DataAddress
	f.write("proc/sys/kernel/hostname", "s2")
	if other := f.platform().Describe().DataAddress; again != got.DataAddress || other == again || !strings.HasPrefix(again, "02:") {
		t.Errorf("one host has %s and %s, and another %s", got.DataAddress, again, other)
	}
}

// The segments are real but private, and only the fixture gives them OpenNetVM's keys.
func TestOnlyOurLeftoversAreRemoved(t *testing.T) {
	const ours, theirs = 4001, 4002
	f := newFixture(t)
	segments := []segment{{instance: 0, creator: ours}, {instance: 1, creator: ours, attached: 1}, {instance: 2, creator: theirs}, {instance: instances, creator: ours}}
	for i := range segments {
		id, err := unix.SysvShmGet(unix.IPC_PRIVATE, 4, 0o600)
		must(f.t, err)
		t.Cleanup(func() { _, _ = unix.SysvShmCtl(id, unix.IPC_RMID, nil) })
		segments[i].id = id
		f.write(fmt.Sprintf(semaphoreFile, segments[i].instance), "")
	}
	f.segments(segments...)
	files := map[string]bool{"mvdpmap_0": false, "mvdpmap_1": true, "rtemap_0": true, "mvdpmap_0map_0": true}
	for name := range files {
		f.pages("dev/hugepages/"+name, 2, name == "mvdpmap_1")
	}

	must(f.t, f.platform().Release(t.Context(), nfvm.Exited{Name: managerName, PID: ours}))

	for name, stays := range files {
		if _, err := os.Stat(f.path("dev/hugepages/" + name)); (err == nil) != stays {
			t.Errorf("%s: %v", name, err)
		}
	}
	for i, s := range segments {
		_, segmentErr := unix.SysvShmCtl(s.id, unix.IPC_STAT, &unix.SysvShmDesc{})
		_, semaphoreErr := os.Stat(f.path(fmt.Sprintf(semaphoreFile, s.instance)))
		if stays := i > 0; (segmentErr == nil) != stays || (semaphoreErr == nil) != stays {
			t.Errorf("%+v: the segment: %v, the semaphore: %v", s, segmentErr, semaphoreErr)
		}
	}
}

func TestDiagnose(t *testing.T) {
	p := newFixture(t).platform()
	for output, want := range map[string]string{
		"Requested core is not enabled or not in range":                               "core mask",
		"Selected ID already in use. Exiting...":                                      "instance ID",
		"Service ID must be less than 32":                                             "end at 31",
		"EAL: Error - exiting with code: 1\nCannot get service chain info structre":   "no manager runs",
		"EAL: Cannot mmap memory for rte_config at [0x7f00]\nEAL: Cannot init config": "randomization",
		"EAL: FATAL: Cannot get hugepage information.":                                "too few hugepages",
		"APP: Waiting for manager to assign an ID...":                                 "does not answer",
		"steering: waiting for the manager to lock /run/dpdk/rte/config":              "no manager runs",
		"APP: Waiting for manager to assign an ID...\nAPP: Finished Process Init.":    "",
	} {
		cause, known := p.Diagnose(strings.Split(output, "\n"))
		if known != (want != "") || !strings.Contains(cause, want) {
			t.Errorf("%q: got %q, want %q", output, cause, want)
		}
	}
}
