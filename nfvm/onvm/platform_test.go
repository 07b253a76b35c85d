package onvm

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/nfvm"
	"mvdp/nfvm/onvm/internal/fake"
	"mvdp/nfvm/steering"
)

// sixteenCPUs is one of the paper's smaller servers.
func sixteenCPUs() nfvm.Host {
	return nfvm.Host{Dir: "/state", Reserved: []int{0, 1, 2, 3}, Offered: []int{4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}}
}

func mustPlatform(t *testing.T, root string, host nfvm.Host, settings Settings) *platform {
	t.Helper()
	if settings.Home == "" {
		settings.Home = "/onvm"
	}
	if settings.RuntimeDir == "" {
		settings.RuntimeDir = "/run"
	}
	p, err := newPlatform(root, host, settings)
	must(t, err)
	return p
}

func commandLine(process nfvm.Process) string {
	return fmt.Sprint(process.CPUs, " ", process.Path, " ", strings.Join(process.Args, " "))
}

func TestCommandLines(t *testing.T) {
	const manager = "/onvm/onvm/onvm_mgr/x86_64-native-linuxapp-gcc/onvm_mgr"
	const forward = "/onvm/examples/simple_forward/build/app/simple_forward"
	folded := sixteenCPUs()
	folded.FoldOnto = []int{6, 7}
	for name, c := range map[string]struct {
		host     nfvm.Host
		settings Settings
		want     []string
	}{
		"defaults": {sixteenCPUs(), Settings{}, []string{
			"[0 1 2] " + manager + " -l 0,1,2 -n 4 --proc-type=primary --base-virtaddr=0x7f000000000 -m 128 --file-prefix=mvdp -- -p 0x1 -n 0xfff8 -s stderr -v 3 -z 1",
			"[3] /onvm/mvdp/steering -l 3 -n 3 --proc-type=secondary --file-prefix=mvdp -- -m -r 1 -s -- -d /state -c /run/dpdk/mvdp/config -a 02:00:00:00:00:09 -p 0 -f 1514",
			"[5] " + forward + " -l 5 -n 3 --proc-type=secondary --file-prefix=mvdp -- -m -r 2 -- -d 1 -p 9",
		}},
		"a folded lab": {folded, Settings{SharedCores: true, Ports: []string{"absent0"}, FilePrefix: "s1"}, []string{
			"[6 7] " + manager + " --lcores 64@6,65@7,66@6,67@7 -n 4 --proc-type=primary --base-virtaddr=0x7f000000000 -m 128 " +
				"--vdev net_af_packet0,iface=absent0,qpairs=2,framecnt=2048 --file-prefix=s1 --no-pci -- -p 0x1 -n 0xc0 -s stderr -v 3 -z 1 -c",
			"[6] /onvm/mvdp/steering -l 6 -n 3 --proc-type=secondary --file-prefix=s1 --no-pci -- -m -r 1 -s -- " +
				"-d /state -c /run/dpdk/s1/config -a 02:00:00:00:00:09 -p 0 -f 1514 -q absent0:2048",
			"[7] " + forward + " -l 7 -n 3 --proc-type=secondary --file-prefix=s1 --no-pci -- -m -r 2 -s -- -d 1 -p 9",
		}},
		"attached": {sixteenCPUs(), Settings{Attach: true, JumboFrames: true, Ports: []string{"1", "0"}, HugepageDir: "/huge", EALArgs: []string{"-a", "04:00.0"}}, []string{
			"[3] /onvm/mvdp/steering -l 3 -n 3 --proc-type=secondary --huge-dir=/huge -a 04:00.0 -- -m -r 1 -s -- -d /state -c /run/dpdk/rte/config -a 02:00:00:00:00:09 -p 1 -f 9614",
			"[5] " + forward + " -l 5 -n 3 --proc-type=secondary --huge-dir=/huge -a 04:00.0 -- -m -r 2 -- -d 1 -p 9",
		}},
	} {
		c.settings.MAC = "02-00-00-00-00-09"
		p := mustPlatform(t, t.TempDir(), c.host, c.settings)
		nf, err := p.Command(nfvm.NF{ServiceID: 2, Function: "forward", Cores: []int{5}, Args: []string{"-p", "9"}})
		var got []string
		for _, process := range append(p.Describe().Daemons, nf) {
			got = append(got, commandLine(process))
		}
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: %v\n got %s\nwant %s", name, err, strings.Join(got, "\n     "), strings.Join(c.want, "\n     "))
		}
	}
}

var operatorsCatalogue = []Function{
	{Name: "firewall", Args: []string{"-d", "{destination}", "-f", "/etc/rules.json", "{args}"}},
	{Name: "long", Path: "/opt/nf", Args: []string{"--next={destination}", "{args}"}},
	{Name: "fixed", Args: []string{"-d{destination}"}},
	{Name: "old", Form: "go.sh", Args: []string{"{args}"}},
}

// The line that a plan shows is the one that runs.
func TestCatalogue(t *testing.T) {
	p := mustPlatform(t, t.TempDir(), sixteenCPUs(), Settings{Catalogue: operatorsCatalogue})
	for function, want := range map[string]string{
		"monitor":  "/onvm/mvdp/monitor -l 4,5 -n 3 --proc-type=secondary -- -m -r 31 -- -d 1 -p 5",
		"firewall": "/onvm/examples/firewall/build/app/firewall -l 4,5 -n 3 --proc-type=secondary -- -m -r 31 -- -d 1 -f /etc/rules.json -p 5",
		"long":     "/opt/nf -l 4,5 -n 3 --proc-type=secondary -- -m -r 31 -- --next=1 -p 5",
		"old":      "/onvm/examples/old/go.sh 4,5 31 1 -p 5",
	} {
		process, err := p.Command(nfvm.NF{ServiceID: 31, Function: function, Cores: []int{4, 5}, Args: []string{"-p", "5"}})
		shown := strings.NewReplacer("{corelist}", "4,5", "{service_id}", "31", "{args}", "-p 5").Replace(strings.Join(p.Describe().Catalogue[function], " "))
		if err != nil || commandLine(process) != "[4 5] "+want || shown != want {
			t.Errorf("%v\n runs %s\nshows %s\n want %s", err, commandLine(process), shown, want)
		}
	}
}

func TestArgumentsStayTheFunctionsOwn(t *testing.T) {
	p := mustPlatform(t, t.TempDir(), sixteenCPUs(), Settings{Catalogue: operatorsCatalogue})
	given := []string{"-l", "0", "-r", "9", "../a b; $(c)", "{destination}"}
	process, err := p.Command(nfvm.NF{ServiceID: 2, Function: "long", Cores: []int{4}, Args: given})
	if want := append(strings.Fields("-l 4 -n 3 --proc-type=secondary -- -m -r 2 -- --next=1"), given...); err != nil || !slices.Equal(process.Args, want) {
		t.Errorf("%v\n got %q\nwant %q", err, process.Args, want)
	}
}

func TestRefusedNFs(t *testing.T) {
	p := mustPlatform(t, t.TempDir(), sixteenCPUs(), Settings{Catalogue: operatorsCatalogue})
	with := func(function string, args ...string) nfvm.NF {
		return nfvm.NF{ServiceID: 2, Function: function, Cores: []int{4}, Args: args}
	}
	for _, c := range []struct {
		nf   nfvm.NF
		want string
	}{
		{with("moniter"), `did you mean "monitor"?`},
		{with("../../bin/sh"), "not in this server's catalogue"},
		{nfvm.NF{ServiceID: 1, Function: "forward", Cores: []int{4}}, "from 2 to 31, not 1"},
		{nfvm.NF{ServiceID: 32, Function: "forward", Cores: []int{4}}, "from 2 to 31, not 32"},
		{nfvm.NF{ServiceID: 2, Function: "forward", Cores: []int{4, 64}}, "CPU 64 is beyond"},
		{nfvm.NF{ServiceID: 2, Function: "forward"}, "demands no core"},
		{with("forward", "-r", "5"), "takes only -p"},
		{with("forward", "-p", "1", "-d", "5"), "takes only -p"},
		{with("monitor", "-p"), "takes only -p"},
		{with("fixed", "-p", "1"), "takes no arguments"},
		{with("firewall", "--", "-r", "5"), "EAL options are the platform's"},
		{with("firewall", "--file-prefix=x"), "EAL options are the platform's"},
		{with("firewall", "-d", "5"), "destination"},
		{with("firewall", "-bd5"), "destination"},
		{with("firewall", "a\x00b"), "NUL"},
		{with("long", "--ne=5"), "destination"},
		{with("old", "-p", "1 -d 5"), "split or expand"},
		{with("old", "-p", "*"), "split or expand"},
		{with("old", "-n", "3"), "instance IDs"},
		{with("old", "-p", "-d5"), "destination"},
	} {
		if _, err := p.Command(c.nf); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want %q", c.nf, err, c.want)
		}
	}
}

func TestRefusedSettings(t *testing.T) {
	t.Setenv("ONVM_HOME", "")
	for _, c := range []struct {
		settings Settings
		want     []string
	}{
		{Settings{FilePrefix: "../x", HugepageMiB: -1, ManagerLog: "log", MAC: "ff:ff:ff:ff:ff:ff", Ports: []string{"32"}},
			[]string{"onvm.home", "onvm.file_prefix", "onvm.hugepage_mib", "needs onvm.attach", "onvm.mac", "there is no 32"}},
		{Settings{EALArgs: []string{"-l0", "--proc-type=auto", "--"}}, []string{`"-l0"`, `"--proc-type=auto"`, `"--"`}},
		{Settings{Ports: []string{"0", "eth0"}}, []string{"mixes"}},
		{Settings{Ports: []string{"eth0", "eth0"}}, []string{"listed twice"}},
		{Settings{Ports: []string{"a,qpairs=9"}}, []string{"neither a DPDK port"}},
		{Settings{Ports: []string{"0000:04:00"}}, []string{"neither a DPDK port"}},
		{Settings{Ports: []string{"0000:04:00.0", "04:00.0"}}, []string{"listed twice"}},
		{Settings{Ports: []string{"04:00.0", "1"}}, []string{"mixes"}},
		{Settings{Ports: []string{"04:00.0"}, EALArgs: []string{"-a", "01:00.0"}}, []string{"names the device 0000:01:00.0"}},
		{Settings{FilePrefix: "x", Catalogue: operatorsCatalogue}, []string{`only a manager with the prefix "rte"`}},
		{Settings{Catalogue: []Function{
			{}, {Name: "a"}, {Name: "b", Form: "gosh"}, {Name: "c", Args: []string{"{destinations}"}}, {Name: "d", Args: []string{"-x{args}"}},
			operatorsCatalogue[0], operatorsCatalogue[0], {Name: "e", HugepageMiB: -1},
		}}, []string{"needs a name", `"a": its args need {destination}`, `did you mean "go.sh"?`, `did you mean "{destination}"?`, "of its own", "listed twice", "hugepage_mib, -1"}},
	} {
		_, err := New(sixteenCPUs(), c.settings)
		for _, want := range c.want {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%+v: %q is not in: %v", c.settings, want, err)
			}
		}
	}
}

func TestRefusedTablesAreNotStored(t *testing.T) {
	host := sixteenCPUs()
	host.Dir = t.TempDir()
	p, hop := mustPlatform(t, t.TempDir(), host, Settings{}), steering.Hop{Path: 1}
	for want, table := range map[string]steering.Table{
		"cannot cross platforms": {Routes: []steering.Route{{Hop: hop, Remote: "192.0.2.1:4790"}}},
		"leaves by port 1":       {Routes: []steering.Route{{Hop: hop, Exit: &steering.Exit{Port: 1}}}},
		"service ID 32":          {Services: []steering.Service{{ID: 32, Hop: hop}}},
	} {
		for _, err := range []error{p.CheckTable(table), p.Steer(t.Context(), table)} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}
	if stored, _ := os.ReadDir(host.Dir); len(stored) > 0 {
		t.Errorf("stored %v", stored)
	}
}

// An emulated server shares its cores, so this test of a dedicated one runs the processes itself.
func TestKilledNFKeepsItsCoreUntilReleased(t *testing.T) {
	t.Parallel()
	dir, host := t.TempDir(), sixteenCPUs()
	host.Dir = dir
	must(t, fake.Install(dir))
	p := mustPlatform(t, t.TempDir(), host, Settings{Home: dir, RuntimeDir: dir})
	nf, _ := p.Command(nfvm.NF{ServiceID: 2, Function: "forward", Cores: []int{4}})
	awaitReady := func(pick func(nfvm.Observation) nfvm.Activity) {
		testenv.Eventually(t, func() error {
			if seen, _ := p.Observe(t.Context()); !pick(seen).Ready {
				return fmt.Errorf("not ready: %+v", seen)
			}
			return nil
		})
	}
	theNF := func(seen nfvm.Observation) nfvm.Activity { return seen.NFs[2] }

	launch(t, p.managerProcess())
	awaitReady(func(seen nfvm.Observation) nfvm.Activity { return seen.Daemons[managerName] })
	first := launch(t, nf)
	awaitReady(theNF)
	_, _ = first.Process.Kill(), first.Wait()

	err := launch(t, nf).Wait()
	output, _ := os.ReadFile(nf.Log)
	if cause, _ := p.Diagnose(strings.Split(string(output), "\n")); err == nil || !strings.Contains(cause, "died without telling it") {
		t.Fatalf("before the release its successor ended with %v, diagnosed as %q", err, cause)
	}
	for range 2 {
		must(t, p.Release(t.Context(), nfvm.Exited{Name: nf.Name, ServiceID: 2}))
		if seen, _ := p.Observe(t.Context()); theNF(seen).Ready {
			t.Fatal("the dead NF still looks ready")
		}
	}
	launch(t, nf)
	awaitReady(theNF)
}

func launch(t *testing.T, process nfvm.Process) *exec.Cmd {
	_ = os.MkdirAll(filepath.Dir(process.Log), 0o700) // opening the log tells
	log, err := os.OpenFile(process.Log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(t, err)
	defer log.Close()
	command := exec.Command(process.Path, process.Args...)
	command.Env, command.Stderr = process.Env, log
	must(t, command.Start())
	t.Cleanup(func() { _, _ = command.Process.Kill(), command.Wait() })
	return command
}
