package state_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/state"
	"mvdp/nfvm/steering"
)

var (
	vnf     = api.VNF{ServiceID: 2, Flow: "../wéb <1>", Position: 1, Function: "watch", Run: "monitor", Args: []string{"-p", "5"}, CoreList: "4-5"}
	hop     = steering.Hop{Path: 7, Position: 1}
	desired = &state.Desired{
		Desired: api.Desired{
			Version: api.Version{Owner: "lab", Term: 2, Generation: 9}, Server: "s1", VNFs: []api.VNF{vnf},
			Steering: steering.Table{Services: []steering.Service{{ID: 2, Hop: hop}}, Routes: []steering.Route{{Hop: hop, Local: 2}}},
		},
		Leaving: []state.Wiring{{
			Service: steering.Service{ID: 3, Hop: steering.Hop{Path: 8}},
			Inbound: []state.Inbound{{Hop: steering.Hop{Path: 8}}},
			Onward:  []steering.Route{{Hop: steering.Hop{Path: 8, Position: 1}, Exit: &steering.Exit{Address: netip.MustParseAddrPort("192.0.2.1:9")}}},
		}},
	}
	record = state.Record{
		ID: process.ID{PID: 4321, Started: 98765}, Name: "nf-2", Platform: "embedded", VNF: &vnf, Rank: 1<<31 - 1,
		Command: []string{"/usr/bin/agent", "nf"}, CPUs: []int{4, 5}, Log: "/var/lib/mvdp/agent/platform/logs/nf-2.log",
		StopWithin: 3 * time.Second, Since: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC), Restarts: 1,
	}
	addresses = cmpopts.EquateComparable(netip.AddrPort{})
)

func folderAt(t *testing.T, path string) *state.Folder {
	t.Helper()
	folder, err := state.At(path)
	if err != nil {
		t.Fatal(err)
	}
	return folder
}

func TestAFolderOfFormat1IsRead(t *testing.T) {
	folder := folderAt(t, filepath.Join("testdata", "v1"))
	got, err := folder.LoadDesired()
	if diff := cmp.Diff(desired, got, addresses); err != nil || diff != "" {
		t.Error(err, diff)
	}
	want := record
	want.EarlierBoot = "00000000-0000-4000-8000-000000000001"
	records, err := folder.Records()
	if diff := cmp.Diff([]state.Record{want}, records); err != nil || diff != "" {
		t.Error(err, diff)
	}
	if got, want := folder.LastEndpoint(), (api.Endpoint{Format: 1, PID: 4320, Address: "192.0.2.1:7400", DataAddress: "192.0.2.1:4790"}); got != want {
		t.Errorf("endpoint %+v", got)
	}
}

func TestNoDamageToTheDesiredStateGoesUnnoticed(t *testing.T) {
	folder := folderAt(t, t.TempDir())
	if err := folder.SaveDesired(desired); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(folder.Path(), "desired.json")
	whole, _ := os.ReadFile(path)
	for name, c := range map[string]struct {
		text []byte
		want string
	}{
		"empty":      {nil, "is damaged"},
		"cut short":  {whole[:len(whole)/2], "is damaged"},
		"zeroed":     {make([]byte, len(whole)), "is damaged"},
		"other JSON": {[]byte("{}"), "is damaged"},
		"one digit":  {bytes.Replace(whole, []byte(`"4-5"`), []byte(`"4-7"`), 1), "checksum"},
		"newer":      {bytes.Replace(whole, []byte(`"format":1`), []byte(`"format":3`), 1), "format 3, from a newer agent"},
	} {
		if err := os.WriteFile(path, c.text, 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := folder.LoadDesired(); got != nil || err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestADamagedRecordStillIdentifiesItsProcess(t *testing.T) {
	folder := folderAt(t, t.TempDir())
	if err := folder.Remember(record); err != nil {
		t.Fatal(err)
	}
	files, _ := filepath.Glob(filepath.Join(folder.Path(), "processes", "*", "*"))
	if err := errors.Join(os.Truncate(files[0], 10), os.WriteFile(filepath.Join(filepath.Dir(files[0]), "notes.txt"), nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	records, err := folder.Records()
	if err != nil || len(records) != 1 || records[0].ID != record.ID || records[0].Name != "nf-2" || records[0].Unreadable == nil {
		t.Fatalf("got %+v, %v", records, err)
	}
	err = folder.Forget(records[0])
	if records, _ = folder.Records(); err != nil || len(records) > 0 {
		t.Errorf("after forgetting: %+v, %v", records, err)
	}
}

func TestAHalfWrittenFileIsClearedAway(t *testing.T) {
	folder := folderAt(t, t.TempDir())
	stale := filepath.Join(folder.Path(), ".desired.json123456")
	if err := errors.Join(os.WriteFile(stale, []byte("{"), 0o600), folder.SaveDesired(desired)); err != nil {
		t.Fatal(err)
	}
	if files, _ := os.ReadDir(folder.Path()); len(files) != 1 {
		t.Errorf("the folder holds %v", files)
	}
}

func TestAFolderHasOneHolder(t *testing.T) {
	first := folderAt(t, filepath.Join(t.TempDir(), "new"))
	second := folderAt(t, first.Path())
	if err := errors.Join(first.Lock(t.Context()), first.WritePID()); err != nil {
		t.Fatal(err)
	}
	briefly, cancel := context.WithTimeout(t.Context(), 30*time.Millisecond)
	defer cancel()
	if err := second.Lock(briefly); !errors.Is(err, state.ErrInUse) {
		t.Errorf("a second lock gave %v", err)
	}
	if holder, alive := second.Agent(); !alive || holder.PID != os.Getpid() {
		t.Errorf("the holder is %v, alive %v", holder, alive)
	}
	first.Unlock()
	defer second.Unlock()
	if err := second.Lock(t.Context()); err != nil {
		t.Error(err)
	}
}
