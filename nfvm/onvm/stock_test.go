package onvm

import (
	"slices"
	"strings"
	"testing"

	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

func withStockNFs(t *testing.T, catalogue ...Function) *platform {
	f := newFixture(t)
	for _, name := range []string{"payload_scan", "basic_monitor", "bridge"} {
		f.program("onvm/examples/"+name+"/build/app/"+name, "")
	}
	f.settings.Catalogue = catalogue
	return f.platform()
}

func TestTheCatalogueHasTheStockNFsThatAreBuiltAndChain(t *testing.T) {
	d := withStockNFs(t, Function{Name: "l2fwd", Args: []string{"-d", "{destination}"}, HugepageMiB: 3}).Describe()
	for name, reason := range map[string]string{
		"firewall": "", "basic_monitor": "", "l2fwd": "", "bridge": "chooses a port", "aes_encrypt": "not built",
	} {
		_, listed := d.Catalogue[name]
		if got, refused := d.Refused[name]; listed == refused || listed != (reason == "") || !strings.Contains(got, reason) {
			t.Errorf("%s: listed %v, refused with %q; want %q", name, listed, got, reason)
		}
	}
	if got := d.FunctionHugepages; got["firewall"] != 66<<20 || got["l2fwd"] != 3<<20 || got["forward"] != 0 {
		t.Errorf("hugepages: %v", got)
	}
}

func TestStockNFsTakeOnlyTheirOwnOptions(t *testing.T) {
	p := withStockNFs(t)
	// Each wants either the end of the command line, or part of the error.
	for line, want := range map[string]string{
		"firewall -b -f /files/1/rules.json": "-- -d 1 -b -f /files/1/rules.json",
		"payload_scan -s -d -p9":             "-- -d 1 -s -d -p9",
		"basic_monitor -p 5":                 "-r 2 -- -p 5",
		"firewall":                           "firewall needs -f",
		"firewall -f /etc/rules.json":        "takes only -p NUMBER, -f {file:NAME}, -b",
		"firewall -f /files/../etc/rules":    "takes only",
		"firewall -f /files-elsewhere/rules": "takes only",
		"firewall -bd5 -f /files/1/rules":    "takes only",
		"payload_scan -s":                    "takes only",
		"payload_scan -s word -- -r 5":       "takes only",
		"payload_scan -i":                    "payload_scan needs -s",
		"basic_monitor -p 0":                 "takes only -p NUMBER",
	} {
		words := strings.Fields(line)
		process, err := p.Command(nfvm.NF{ServiceID: 2, Function: words[0], Args: words[1:], FilesFolder: "/files", Cores: []int{4}})
		if (err == nil && !strings.HasSuffix(commandLine(process), want)) || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %s, %v; want %q", line, commandLine(process), err, want)
		}
	}
}

func TestBasicMonitorRunsOnlyWherePacketsGoBackToTheirSender(t *testing.T) {
	p, service := withStockNFs(t), steering.Service{ID: 2, Hop: hopOf(1, 0)}
	after := func(route steering.Route) steering.Table {
		route.Hop = service.After(route.Reply)
		return steering.Table{Routes: []steering.Route{{Hop: service.Hop, Local: 2}, route}}
	}
	if err := p.CheckPlace("basic_monitor", service, after(steering.Route{Exit: &steering.Exit{}})); err != nil {
		t.Error(err)
	}
	for want, table := range map[string]steering.Table{
		"carriage: nsh":       {Carriage: steering.CarriageMAC},
		"last of its chain":   after(steering.Route{Local: 3}),
		"where the flow":      after(steering.Route{Remote: peerMAC(1).String()}),
		"cannot name a MAC":   after(steering.Route{Exit: &steering.Exit{MAC: peerMAC(1).String()}}),
		"or another port":     after(steering.Route{Exit: &steering.Exit{Port: 1}}),
		"cannot be symmetric": after(steering.Route{Hop: steering.Hop{Reply: true}, Local: 3}),
	} {
		if err := p.CheckPlace("basic_monitor", service, table); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		must(t, p.CheckPlace("monitor", service, table))
	}
}

func TestNFsLoadTheLibraryThatFreesDPDKsServiceMemory(t *testing.T) {
	p := withStockNFs(t, operatorsCatalogue[1], operatorsCatalogue[3], Function{Name: "events", Args: []string{"{destination}"}, ServiceCores: true})
	t.Setenv("LD_PRELOAD", "/lib/theirs.so")
	for function, want := range map[string]bool{"forward": true, "long": true, "old": false, "events": false} {
		process, err := p.Command(nfvm.NF{ServiceID: 2, Function: function, Cores: []int{4}})
		if err != nil || slices.Contains(process.Env, "LD_PRELOAD="+p.settings.ownProgram(freeServices)+" /lib/theirs.so") != want {
			t.Errorf("%s: %v, with %q", function, err, process.Env)
		}
	}
}
