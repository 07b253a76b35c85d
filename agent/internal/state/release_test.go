package state_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/settings"
	"mvdp/agent/internal/state"
	"mvdp/internal/mtls"
	"mvdp/nfvm/embedded"
	"mvdp/nfvm/onvm"
	"mvdp/nfvm/steering"
)

// releaseFolder was written by the first release's agent, with every setting given. One VNF had been
// restarted, and three were leaving when the agent was killed. Only the boot ID has been replaced.
// It stands for what users have on disk, so it is never edited.
const (
	releaseFolder = "testdata/release"
	releaseBoot   = "00000000-0000-4000-8000-000000000001"
)

var networkValues = cmpopts.EquateComparable(netip.Addr{}, netip.AddrPort{}, netip.Prefix{})

func releasedVNF(id int, flow string, position int, cores string) *api.VNF {
	return &api.VNF{ServiceID: id, Flow: flow, Position: position, Function: "watch", Run: "monitor", Args: []string{"-p", "5"}, CoreList: cores}
}

func releasedDesired() *state.Desired {
	at := func(path uint32, position int) steering.Hop { return steering.Hop{Path: path, Position: position} }
	exit := &steering.Exit{Address: netip.MustParseAddrPort("127.0.0.1:4798"), MAC: "02:00:00:00:00:09", Port: 1}
	match := steering.Match{
		Protocol: steering.UDP, Source: netip.MustParsePrefix("198.18.0.0/24"), Destination: netip.MustParsePrefix("198.19.0.1/32"),
		SourcePorts: steering.PortRange{First: 1000, Last: 1999}, DestinationPorts: steering.PortRange{First: 2000, Last: 2001},
	}
	return &state.Desired{
		Desired: api.Desired{
			Version: api.Version{Owner: "lab", Term: 2, Generation: 9}, Server: "s1", VNFs: []api.VNF{*releasedVNF(2, "web", 1, "4-5")},
			Steering: steering.Table{
				Classifiers: []steering.Classifier{{Match: match, Path: 7}},
				Services:    []steering.Service{{ID: 2, Hop: at(7, 1)}},
				Routes:      []steering.Route{{Hop: at(7, 0), Remote: "127.0.0.1:4797"}, {Hop: at(7, 1), Local: 2}, {Hop: at(7, 2), Exit: exit}},
			},
		},
		Leaving: []state.Wiring{
			{Service: steering.Service{ID: 3, Hop: at(8, 1)}, Inbound: []state.Inbound{{Hop: at(8, 1)}}, Onward: []steering.Route{{Hop: at(8, 2), Local: 4}}},
			{Service: steering.Service{ID: 4, Hop: at(8, 2)}, Inbound: []state.Inbound{{Hop: at(8, 2)}}, Onward: []steering.Route{{Hop: at(8, 3), Remote: "127.0.0.1:4797"}}},
			{Service: steering.Service{ID: 5, Hop: at(8, 4)}, Inbound: []state.Inbound{{Hop: at(8, 4)}}, Onward: []steering.Route{{Hop: at(8, 5), Exit: exit}}},
		},
	}
}

func releasedRecords() []state.Record {
	const folder, address = "/var/lib/mvdp/agent/platform", "127.0.0.1:20729"
	record := func(pid int, started uint64, second, nanosecond int, vnf *api.VNF, cpus ...int) state.Record {
		r := state.Record{
			ID: process.ID{PID: pid, Started: started}, EarlierBoot: releaseBoot, Name: "steering", Platform: "embedded",
			Command: []string{"/usr/local/bin/agent", "nf", "steering", "-l", "0-1", "--file-prefix", folder, "--", "-r", "1", "--", address},
			CPUs:    cpus, StopWithin: 3 * time.Second, Since: time.Date(2026, 12, 24, 9, 46, second, nanosecond, time.UTC), DataAddress: address,
		}
		if vnf != nil {
			id := fmt.Sprint(vnf.ServiceID)
			r.Name, r.VNF, r.Rank = "nf-"+id, vnf, 1<<31-1
			r.Command = []string{"/usr/local/bin/agent", "nf", "monitor", "-l", vnf.CoreList, "--file-prefix", folder, "--", "-r", id, "--", "-p", "5"}
		}
		r.Log = folder + "/logs/" + r.Name + ".log"
		return r
	}
	restarted := record(114, 49084, 35, 955135907, releasedVNF(2, "web", 1, "4-5"), 0, 1)
	restarted.Restarts = 1
	return []state.Record{
		restarted,
		record(68, 48878, 33, 898123286, nil, 0, 1),
		record(79, 49079, 35, 906258135, releasedVNF(3, "dns", 1, "6"), 0),
		record(88, 49080, 35, 916802587, releasedVNF(4, "dns", 2, "7"), 1),
		record(93, 49080, 35, 922952559, releasedVNF(5, "dns", 4, "8"), 0),
	}
}

var releasedEndpoint = api.Endpoint{Format: 1, PID: 61, Address: "127.0.0.1:7401", DataAddress: "127.0.0.1:20729"}

var releasedSettings = settings.Settings{
	Listen: "127.0.0.1:7401", State: "/var/lib/mvdp/agent", Platform: "embedded",
	TLS:          mtls.Files{CA: "/var/lib/mvdp/tls/ca.pem", Cert: "/var/lib/mvdp/tls/cert.pem", Key: "/var/lib/mvdp/tls/key.pem"},
	ReservedCPUs: []int{0, 1}, Emulate: settings.Emulate{CPUs: 12, Memory: 16 << 30}, Ephemeral: true,
	SampleInterval: 2 * time.Second, SampleHistory: 5 * time.Minute, HangAfter: 20 * time.Second,
	NFLogLimit: 3 << 20, LogLevel: slog.LevelWarn, LogFormat: "json",
	Embedded: embedded.Settings{DataAddress: "127.0.0.1:0", DefaultExit: "127.0.0.1:4799"},
	ONVM: onvm.Settings{
		Home: "/opt/openNetVM", Manager: "onvm/onvm_mgr/build/onvm_mgr", Attach: true, ManagerLog: "/var/log/onvm_mgr.log",
		Ports: []string{"0", "1"}, MAC: "02:00:00:00:00:01", HugepageDir: "/dev/hugepages", HugepageMiB: 512,
		FilePrefix: "lab", RuntimeDir: "/run", EALArgs: []string{"--no-telemetry"}, SharedCores: true, JumboFrames: true,
		Catalogue: []onvm.Function{{Name: "firewall", Path: "examples/firewall/go.sh", Args: []string{"-f", "rules.json"}, Form: "go.sh"}},
	},
}

func TestTheReleasesFolderOpensWhole(t *testing.T) {
	folder := folderAt(t, releaseFolder)
	desired, err := folder.LoadDesired()
	if diff := cmp.Diff(releasedDesired(), desired, networkValues); err != nil || diff != "" {
		t.Error("the desired state:", err, diff)
	}
	records, err := folder.Records()
	if diff := cmp.Diff(releasedRecords(), records); err != nil || diff != "" {
		t.Error("the records:", err, diff)
	}
	var last settings.Settings
	err = folder.LoadSettings(&last)
	if diff := cmp.Diff(releasedSettings, last); err != nil || diff != "" {
		t.Error("the settings:", err, diff)
	}
	if got := folder.LastEndpoint(); got != releasedEndpoint {
		t.Errorf("the endpoint: %+v", got)
	}
}

// An operator can go back to the release for as long as the files keep format 1.
func TestWhatIsWrittenKeepsEveryFieldOfTheRelease(t *testing.T) {
	folder := folderAt(t, t.TempDir())
	err := errors.Join(folder.SaveDesired(releasedDesired()), folder.SaveSettings(releasedSettings), folder.SaveEndpoint(releasedEndpoint))
	for _, record := range releasedRecords() {
		err = errors.Join(err, folder.Remember(record))
	}
	if err != nil {
		t.Fatal(err)
	}
	// A later agent may add fields, which changes the checksum.
	added := cmpopts.IgnoreMapEntries(func(key string, _ any) bool { return key == "sha256" })
	for _, name := range []string{
		"desired.json", "settings.json", "endpoint.json",
		"processes/" + releaseBoot + "/114-49084-nf-2", "processes/" + releaseBoot + "/68-48878-steering",
	} {
		released, written := readJSON(t, releaseFolder, name), readJSON(t, folder.Path(), name)
		dropAddedFields(released, written)
		if diff := cmp.Diff(released, written, added); diff != "" {
			t.Errorf("%s (-released +written):\n%s", name, diff)
		}
	}
}

func readJSON(t *testing.T, folder, name string) (value any) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(folder, name))
	if err == nil {
		err = json.Unmarshal(text, &value)
	}
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func dropAddedFields(released, written any) {
	switch written := written.(type) {
	case map[string]any:
		old, _ := released.(map[string]any)
		for key, value := range written {
			if _, known := old[key]; !known {
				delete(written, key)
			}
			dropAddedFields(old[key], value)
		}
	case []any:
		old, _ := released.([]any)
		for n := range min(len(old), len(written)) {
			dropAddedFields(old[n], written[n])
		}
	}
}

// 'agent stop' finds an agent of the release by the line in its lock file.
func TestTheReleasesLockFileNamesItsAgent(t *testing.T) {
	if id, alive := folderAt(t, releaseFolder).Agent(); alive || id != (process.ID{PID: 61, Started: 48875}) {
		t.Errorf("got %+v, alive %v", id, alive)
	}
}
