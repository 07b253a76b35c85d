package cluster

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
	"mvdp/controller/internal/store/backup"
	"mvdp/controller/internal/store/etcd"
	"mvdp/controller/internal/store/etcdtest"
	"mvdp/controller/spec"
	"mvdp/internal/testenv"
)

var releaseStages = []string{"wave1-starting", "wave1-switching-local-routes", "wave1-switching-remote-routes", "wave1-stopping", "wave2-starting"}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func releaseFile(name string) []byte { return must(os.ReadFile("../records/testdata/release/" + name)) }

// releaseExport imports one of the release's exports, and checks that no part of the document was passed over.
func releaseExport(t *testing.T, name string) *memoryStore {
	text := releaseFile(name + ".json")
	parsed := must(backup.Parse(name, bytes.NewReader(text)))
	var again bytes.Buffer
	if err := parsed.Write(&again); err != nil || !bytes.Equal(again.Bytes(), text) {
		t.Fatalf("%s is not written back as it was read: %v", name, err)
	}
	local := must(store.Open(t.Context(), t.TempDir(), "test"))
	defer local.Close()
	if err := parsed.Restore(t.Context(), local, false); err != nil {
		t.Fatal(err)
	}
	return &memoryStore{entries: must(local.Read(t.Context(), ""))}
}

func wantEntries(t *testing.T, from store.Store, want map[string][]byte) {
	t.Helper()
	if got := must(from.Read(t.Context(), "")); !maps.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("got the keys %q, want %q with the exported values", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

func TestReleasedBoltFileOpensWhole(t *testing.T) {
	dir := t.TempDir()
	file := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(releaseFile("state.db.gz"))))))
	if err := os.WriteFile(filepath.Join(dir, "state.db"), file, 0o600); err != nil {
		t.Fatal(err)
	}
	local := must(store.Open(t.Context(), dir, "test"))
	defer local.Close()
	wantEntries(t, local, releaseExport(t, "wave2-starting").entries)
}

func TestReleasedEtcdKeysOpenWhole(t *testing.T) {
	for _, name := range []string{"etcd.json", "etcd-journal.json"} {
		t.Run(name, func(t *testing.T) {
			server := etcdtest.Start(t)
			var keys map[string][]byte
			if err := json.Unmarshal(releaseFile(name), &keys); err != nil {
				t.Fatal(err)
			}
			raw := must(clientv3.New(clientv3.Config{Endpoints: []string{server.Address}}))
			defer raw.Close()
			for key, value := range keys {
				must(raw.Put(t.Context(), key, string(value)))
			}
			client := must(etcd.Connect(t.Context(), must(etcd.ParseURL(server.URL("lab")))))
			defer client.Close()
			if got, want := fmt.Sprint(client.Term()), string(keys["/lab/term"]); got != want {
				t.Errorf("got the term %s, want %s", got, want)
			}
			want := releaseExport(t, "wave2-starting").entries
			wantEntries(t, client, want)
			leader := must(client.Campaign(t.Context(), "test", time.Minute))
			defer leader.Close()
			wantEntries(t, leader, want)
		})
	}
}

func TestAChangeThatTheReleaseBeganIsFinished(t *testing.T) {
	finished := must(must(Open(t.Context(), releaseExport(t, "finished"), Settings{})).Plan(t.Context(), service.PlanRequest{}))
	for _, stage := range releaseStages {
		t.Run(stage, func(t *testing.T) {
			l := &lab{TB: t, stored: releaseExport(t, stage)}
			// The agents of this test stand in for those at the stored addresses, whose ports count from 17401.
			for n := range 6 {
				agent := agenttest.Start(t, agenttest.Options{})
				address := regexp.MustCompile(fmt.Sprintf(`127\.0\.0\.1:1740%d"`, n+1))
				for key, value := range l.stored.entries {
					l.stored.entries[key] = address.ReplaceAll(value, []byte(agent.Address()+`"`))
				}
				l.agents = append(l.agents, agent)
			}
			l.reopen()
			done := must(l.Rebalance(t.Context(), service.RebalanceRequest{}))
			if !reflect.DeepEqual(done.VNFs, finished.VNFs) || done.Cost != finished.Cost {
				t.Errorf("got %v at %v, and the release ended with %v at %v", done.VNFs, done.Cost, finished.VNFs, finished.Cost)
			}
			status := must(l.Status(t.Context()))
			if status.Changing != "" || len(status.Servers) != 5 || len(l.eventsOf(service.EventFailed)) != 1 {
				t.Errorf("the change stands at %q, with %d servers and the failures %v", status.Changing, len(status.Servers), l.eventsOf(service.EventFailed))
			}
			if nfs := l.agents[0].NFs(); !slices.ContainsFunc(nfs, func(nf agenttest.NF) bool { return nf.Flow == "new" }) {
				t.Errorf("the last wave's VNF is not among %v", nfs)
			}
			if stage == releaseStages[0] {
				checkTheReleasesFileIsShownAndRestored(t, l)
			}
		})
	}
}

// The release stored no file, so one is written from its records.
func checkTheReleasesFileIsShownAndRestored(t *testing.T, l *lab) {
	shown := must(l.Show(t.Context(), service.ShowRequest{}))
	file := must(spec.Parse("shown", []byte(shown.Text)))
	if changes := must(l.Plan(t.Context(), service.PlanRequest{Deployment: file})).Changes; changes.Any() || !shown.Revision.Rewritten || len(shown.Drift.Removed)+len(shown.Drift.Changed) > 0 {
		t.Errorf("applying what is shown would %v: %+v", changes, shown)
	}
	file.Flows = file.Flows[1:]
	if applied := must(l.tryApply(file)); applied.Revision != 2 || applied.Changes.Stop == 0 {
		t.Fatalf("revision %d has the changes %v", applied.Revision, applied.Changes)
	}
	l.reopen()
	must(l.Rollback(t.Context(), service.RollbackRequest{}))
	if again := must(l.Show(t.Context(), service.ShowRequest{})); again.Text != shown.Text || !reflect.DeepEqual(again.Drift, shown.Drift) {
		t.Errorf("a rollback gives %+v, not %+v", again, shown)
	}
}

func TestTheReleaseRefusesNewerRecords(t *testing.T) {
	released := testenv.Release(t).Controller
	dir := t.TempDir()
	local := must(store.Open(t.Context(), dir, "test"))
	l := newLab(t, 1, agenttest.Options{})
	l.Controller = l.open(local)
	l.apply(l.file("x: forward"))
	before := must(local.Read(t.Context(), ""))
	if err := local.Close(); err != nil {
		t.Fatal(err)
	}
	for _, command := range [][]string{{"status"}, {"flow", "remove", "x"}, {"destroy", "--yes"}} {
		output, err := exec.Command(released, append(command, "--state", dir)...).CombinedOutput()
		if err == nil || !bytes.Contains(output, []byte("use the controller that wrote them, or a newer one")) {
			t.Errorf("%s: %v: %s", command, err, output)
		}
	}
	wantEntries(t, must(store.OpenReadOnly(t.Context(), dir)), before)
}
