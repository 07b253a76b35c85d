package onvm

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"mvdp/nfvm"
)

// These are the texts by which managers differ.
const (
	onDPDK2005 = "-p PORTMASK -j JUMBO_FRAMES -w, --pci-whitelist"
	onDPDK2211 = "-p PORTMASK -j JUMBO_FRAMES \x00librte_eal.so.23\x00"
	onvm2010   = "-p PORTMASK -w, --pci-whitelist"
)

func (f *fixture) program(name, text string) {
	f.write(name, text)
	must(f.t, os.Chmod(f.path(name), 0o700))
}

func (f *fixture) manager(text string) {
	f.program("manager", text)
	f.settings.Manager = f.path("manager")
}

// twoNodes has the even CPUs on node 0, which has no free hugepages.
func (f *fixture) twoNodes() {
	for cpu := range 16 {
		f.write(fmt.Sprintf("%s%d/cpu%d", nodeFolder, cpu%2, cpu), "")
	}
	f.write(nodeFolder+"1/hugepages/hugepages-2048kB/free_hugepages", "64")
}

func TestChecksOfARealHost(t *testing.T) {
	named := func(address string) func(*fixture) { return func(f *fixture) { f.settings.Ports = []string{address} } }
	checkCases(t, map[string]checkCase{
		"a bound NIC": {named("04:00.1"), ""},
		"no such NIC": {named("09:00.0"), "onvm-no-port true there is no NIC at 0000:09:00.0"},
		"no IOMMU":    {named("04:00.0"), "onvm-no-iommu true"},
		"a kernel driver": {func(f *fixture) {
			named("04:00.0")(f)
			must(f.t, os.Symlink("7", f.path("sys/bus/pci/devices/0000:04:00.0/iommu_group")))
		}, "onvm-no-port true the NIC 0000:04:00.0 is bound to ixgbe, not to DPDK: run 'systemctl enable --now mvdp-prepare'"},
		"a named Mellanox NIC":    {func(f *fixture) { f.nic("0000:01:00.0", "mlx5_core"); named("01:00.0")(f) }, ""},
		"a numbered Mellanox NIC": {func(f *fixture) { f.nic("0000:01:00.0", "mlx5_core") }, "onvm-port-ambiguous false DPDK may number 0000:01:00.0 as port 0"},
		"a virtual device":        {func(f *fixture) { f.settings.Ports, f.settings.EALArgs = []string{"1"}, []string{"--vdev=net_null0"} }, "onvm-no-port false"},
		"ASLR":                    {func(f *fixture) { f.write("proc/sys/kernel/randomize_va_space", "2") }, "onvm-aslr false"},
		"an old release":          {func(f *fixture) { f.manager(onvm2010) }, "onvm-old-release false"},
		"its jumbo frames": {func(f *fixture) {
			f.manager(onvm2010)
			f.settings.JumboFrames, f.settings.HugepageMiB = true, 128
		}, "onvm-old-release true"},
		"-a too early":            {func(f *fixture) { f.manager(onDPDK2005); f.settings.EALArgs = []string{"-a", "04:00.1"} }, "onvm-eal-option true the manager's DPDK has no option -a"},
		"-w too late":             {func(f *fixture) { f.manager(onDPDK2211); f.settings.EALArgs = []string{"-w04:00.1"} }, "no option -w"},
		"a folder in 20.05":       {func(f *fixture) { f.manager(onDPDK2005); f.settings.HugepageDir = "/dev/hugepages/ours" }, "onvm-hugepage-dir true"},
		"a folder in 22.11":       {func(f *fixture) { f.manager(onDPDK2211); f.settings.HugepageDir = "/dev/hugepages/ours" }, ""},
		"the mount in 20.05":      {func(f *fixture) { f.manager(onDPDK2005); f.settings.HugepageDir = "/dev/hugepages" }, ""},
		"pages on the other node": {(*fixture).twoNodes, "0 MiB are free on its NUMA node, 0"},
	})
}

func TestTheManagersArgumentsFollowTheHost(t *testing.T) {
	const capabilities = "sys/class/iommu/dmar0/intel-iommu/cap"
	twoNICs := func(f *fixture) { f.settings.Ports = []string{"81:00.0", "0000:04:00.1"} }
	for want, change := range map[string]func(*fixture){
		"--base-virtaddr=0x200000000 ":    func(f *fixture) { f.write(capabilities, "d2008c22260206") },
		"--base-virtaddr=0x7f000000000 ":  func(f *fixture) { f.write(capabilities, "d2008c222f0606") },
		"-l 1,3,5 ":                       func(f *fixture) { f.host.Reserved = []int{1, 3, 5, 7} },
		" --socket-mem 0,128 --file":      func(f *fixture) { f.twoNodes(); f.host.Reserved = []int{1, 3, 5, 7} },
		"-w 0000:81:00.0 -w 0000:04:00.1": func(f *fixture) { twoNICs(f); f.manager(onDPDK2005) },
		"-a 0000:81:00.0 -a 0000:04:00.1": func(f *fixture) { twoNICs(f); f.manager(onDPDK2211) },
		"mvdp -a 0000:81:00.0 -a 04:00.1,x=1 -- -p 0x3": func(f *fixture) {
			twoNICs(f)
			f.settings.EALArgs = []string{"-a", "04:00.1,x=1"}
		},
	} {
		f := newFixture(t)
		change(f)
		if got := commandLine(f.platform().managerProcess()); !strings.Contains(got, want) {
			t.Errorf("%q is not in: %s", want, got)
		}
	}
}

func TestPortsAreNumberedAsDPDKDoes(t *testing.T) {
	f := newFixture(t)
	f.nic("0000:81:00.0", "igb_uio")
	for _, args := range []string{"-a 81:00.0", "-w0000:81:00.0", "--allow=81:00.0,x=1", "-b 04:00.1"} {
		f.settings.EALArgs = strings.Fields(args)
		if got := f.platform().Describe().DataInterfaces; !slices.Equal(got, []string{"0000:81:00.0"}) {
			t.Errorf("%s: got %v", args, got)
		}
	}
	f.settings.Ports, f.settings.EALArgs = []string{"81:00.0", "04:00.1"}, nil
	if got := commandLine(f.platform().steeringProcess()); !strings.Contains(got, "-a 0000:81:00.0 -a 0000:04:00.1 --") || !strings.Contains(got, " -p 1 ") {
		t.Error(got)
	}
}

func TestTheEditionIsReadFromTheManager(t *testing.T) {
	for text, want := range map[string]string{
		onDPDK2005: "OpenNetVM 21.10 or later, on DPDK before 20.11",
		onDPDK2211: "OpenNetVM 21.10 or later, on DPDK 22.11 or later",
		onvm2010:   "OpenNetVM before 21.10, on DPDK before 20.11",
	} {
		f := newFixture(t)
		if f.manager(text); f.platform().Edition() != want {
			t.Errorf("got %q, want %q", f.platform().Edition(), want)
		}
	}
}

func TestMesonsLayoutIsFound(t *testing.T) {
	f := newFixture(t)
	f.settings.Home = f.path("meson")
	f.program("meson/bin/onvm_mgr", onDPDK2211)
	f.program("meson/bin/nf/simple_forward/onvm_simple_forward", "")
	p := f.platform()
	nf, err := p.Command(nfvm.NF{ServiceID: 2, Function: "forward", Cores: []int{4}})
	if manager := p.managerProcess(); err != nil || !executable(nf.Path) || !executable(manager.Path) {
		t.Error(manager.Path, nf.Path, err)
	}
}

func TestAScriptRunsInItsFolderWithTheArgumentsOfItsRelease(t *testing.T) {
	for script, want := range map[string]string{
		`exec sudo forward -l $1 -- -r $2 -- -d $3`: "4 2 1",
		`../start_nf.sh "$NF_DIR" "$@"`:             "-l 4 -- -m -r 2 -- -d 1",
	} {
		f := newFixture(t)
		f.program("onvm/examples/mine/go.sh", script)
		f.settings.Catalogue = []Function{{Name: "mine", Form: scriptForm}}
		nf, err := f.platform().Command(nfvm.NF{ServiceID: 2, Function: "mine", Cores: []int{4}})
		if err != nil || nf.Dir != f.path("onvm/examples/mine") || strings.Join(nf.Args, " ") != want {
			t.Errorf("%+v, %v", nf, err)
		}
	}
}

func TestAMissingPortIsExplained(t *testing.T) {
	f := newFixture(t)
	f.nic("0000:01:00.0", "mlx5_core")
	for port, want := range map[string]string{"04:00.0": "is not bound to DPDK", "01:00.0": "lacks the Mellanox driver", "04:00.1": "no driver for the NIC"} {
		f.settings.Ports = []string{port}
		if got := f.platform().whyNoPort(0); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestFailuresOnARealHostAreDiagnosed(t *testing.T) {
	const noPort = "\nEAL: Error - exiting with code: 1\n  Cause: Cannot initialise port 0"
	f := newFixture(t)
	f.write("sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages", "0")
	for output, want := range map[string]string{
		"Frame size (9618) > device max frame size (9234) for port_id 0" + noPort:    "frames of 9618 bytes, and the NIC's largest frame size is 9234",
		"Ethdev port_id=0 max_rx_pkt_len 9618 > max valid value 9234" + noPort:       "largest frame size is 9234",
		"MTU (9600) > device max MTU (9216) for port_id 0" + noPort:                  "largest MTU is 9216",
		"EAL: 0000:04:00.0 DMA remapping failed, error 14 (Bad address)" + noPort:    "--base-virtaddr",
		"EAL: FATAL: Cannot get hugepage information.":                               "as after a reboot",
		"onvm_mgr: error while loading shared libraries: liblibonvm.so: cannot open": "ldconfig",
	} {
		if cause, _ := f.platform().Diagnose(strings.Split(output, "\n")); !strings.Contains(cause, want) {
			t.Errorf("%q: got %q, want %q", output, cause, want)
		}
	}
}
