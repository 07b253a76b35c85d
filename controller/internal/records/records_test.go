package records

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"mvdp/controller/internal/history"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/internal/store"
	"mvdp/controller/internal/store/backup"
)

type memoryStore map[string][]byte

func (m memoryStore) Read(_ context.Context, prefixes ...string) (map[string][]byte, error) {
	entries := maps.Clone(m)
	maps.DeleteFunc(entries, func(key string, _ []byte) bool { return !store.HasAnyPrefix(key, prefixes) })
	return entries, nil
}

func (m memoryStore) Write(_ context.Context, changes store.Changes) error {
	maps.Copy(m, changes)
	maps.DeleteFunc(m, func(_ string, value []byte) bool { return value == nil })
	return nil
}

func (memoryStore) Term() uint64 { return 0 }
func (memoryStore) Close() error { return nil }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func released(stage string) memoryStore { return exported("testdata/release/" + stage + ".json") }

// presentFormat returns the states that between them use what format 2 has added, as `controller state export` writes them.
func presentFormat() (states []memoryStore) {
	for _, path := range must(filepath.Glob("testdata/format2/*.json")) {
		states = append(states, exported(path))
	}
	return states
}

func exported(path string) memoryStore {
	stored := memoryStore{}
	for _, entry := range must(backup.Parse(path, bytes.NewReader(must(os.ReadFile(path))))).Entries {
		stored[entry.Key] = append([]byte(entry.Text), entry.Bytes...)
	}
	return stored
}

// whole returns all that a store holds, as one transaction.
func whole(t *testing.T, from store.Store) *Transaction {
	t.Helper()
	db, r, err := Open(t.Context(), from)
	if err != nil {
		t.Fatal(err)
	}
	past := &history.Update{Log: r.History, Blobs: map[string][]byte{}}
	for _, revision := range r.History {
		maps.Copy(past.Blobs, must(db.File(t.Context(), revision)).Packed)
	}
	return &Transaction{
		History: past,
		Update: state.Update{
			Functions: state.Some(r.State.Functions), Network: state.Some(r.State.Network), Servers: r.State.Servers, Flows: r.State.Flows,
			Changes: r.State.Changes, Remnants: r.State.Remnants, ExpectedFlows: state.Optional[int]{Set: r.State.ExpectedFlows > 0, Value: r.State.ExpectedFlows},
		},
		Header: r.Header, Undo: state.Some(r.Undo), Demands: state.Some(r.Demands), Prices: state.Some(r.Prices), Events: must(db.Events(t.Context())),
	}
}

// A stored field that is renamed or not converted is missing when its record is written again.
func TestReleasedRecordsAreWrittenBackWhole(t *testing.T) {
	vnfID := regexp.MustCompile(`"id":\d+,"function"`)
	for stage, meant := range map[string]state.Stage{
		"wave1-starting": state.Starting, "wave1-switching-local-routes": state.SwitchingLocal,
		"wave1-switching-remote-routes": state.SwitchingRemote, "wave1-stopping": state.Stopping, "wave2-starting": state.Starting,
	} {
		stored, written := released(stage), store.Changes{}
		all := whole(t, stored)
		if err := encode(all, written); err != nil || all.Changes[state.MainChange].Stage != meant {
			t.Fatalf("%s is read as %v: %v", stage, all.Changes, err)
		}
		for key, want := range stored {
			// What format 2 has added is taken out again.
			got := bytes.Replace(vnfID.ReplaceAll(written[key], []byte(`"function"`)), []byte(`{"format":2,"owner"`), []byte(`{"format":1,"owner"`), 1)
			if !bytes.Equal(got, want) {
				t.Errorf("%s: %s is written as\n%s\nand was\n%s", stage, key, got, want)
			}
		}
	}
}

func TestRecordsOfThePresentFormatAreWrittenBackWhole(t *testing.T) {
	for _, stored := range presentFormat() {
		written := store.Changes{}
		if err := encode(whole(t, stored), written); err != nil {
			t.Fatal(err)
		}
		for key, want := range stored {
			if !bytes.Equal(written[key], want) {
				t.Errorf("%s is written as\n%s\nand was\n%s", key, written[key], want)
			}
		}
	}
}

// visit calls do for each exported field within a value.
func visit(v reflect.Value, do func(name string, field reflect.Value)) {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		visit(v.Elem(), do)
	case reflect.Slice, reflect.Map:
		for _, element := range v.Seq2() {
			visit(element, do)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if field := v.Type().Field(i); field.IsExported() || field.Anonymous {
				do(v.Type().String()+"."+field.Name, v.Field(i))
				visit(v.Field(i), do)
			}
		}
	default:
	}
}

// The tests above can only miss a field that the fixtures lack. A field of a later format needs a fixture of that format.
func TestTheFixturesSetEveryStoredField(t *testing.T) {
	set := map[string]bool{"records.hugepages.Free": true} // always stored as 0
	for _, fixture := range append(presentFormat(), released("wave1-starting"), released("wave2-starting")) {
		all := whole(t, fixture)
		stored := []any{
			all.Header, each(all.Functions.Value, storeFunction), eachValue(all.Servers, storeServer), eachValue(all.Flows, storeFlow),
			eachValue(all.Changes, storeProgress), eachValue(all.Remnants, storeRemnant), storeUndo(all.Undo.Value), each(all.Demands.Value, storeEstimate), all.Prices.Value,
			each(all.Events, func(e service.Event) event { return event(e) }), storeNetwork(all.Network.Value), each(all.History.Log, storeRevision),
		}
		visit(reflect.ValueOf(stored), func(name string, field reflect.Value) { set[name] = set[name] || !field.IsZero() })
	}
	for name, isSet := range set {
		if !isSet {
			t.Errorf("no fixture sets %s", name)
		}
	}
}

// fill gives every exported field within a value a different value that is not zero.
func fill(v reflect.Value, next *int) {
	*next++
	for _, opaque := range []any{time.Unix(int64(*next), 0).UTC(), netip.PrefixFrom(netip.IPv6Loopback(), *next%128), netip.AddrPortFrom(netip.IPv6Loopback(), uint16(*next))} {
		if v.Type() == reflect.TypeOf(opaque) {
			v.Set(reflect.ValueOf(opaque))
			return
		}
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), next)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), next)
	case reflect.Map:
		element := reflect.New(v.Type().Elem()).Elem()
		fill(element, next)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(reflect.ValueOf("key"), element)
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Type().Field(i).IsExported() {
				fill(v.Field(i), next)
			}
		}
	case reflect.Bool:
		v.SetBool(true)
	case reflect.String:
		v.SetString(fmt.Sprint("text", *next))
	default:
		v.Set(reflect.ValueOf(*next%255 + 1).Convert(v.Type()))
	}
}

func survivesStoring[Working, Stored any](t *testing.T, store func(Working) Stored, load func(Stored) Working) {
	var working Working
	fill(reflect.ValueOf(&working).Elem(), new(0))
	var stored Stored
	if err := unmarshal(must(json.Marshal(store(working))), &stored); err != nil || !reflect.DeepEqual(load(stored), working) {
		t.Errorf("%T\n%s\ncame back as\n%s\n%v", working, must(json.Marshal(working)), must(json.Marshal(load(stored))), err)
	}
}

// A field that is added to a working type fails this until it is stored.
func TestEveryWorkingFieldIsStored(t *testing.T) {
	survivesStoring(t, storeFunction, function.load)
	survivesStoring(t, storeServer, server.load)
	survivesStoring(t, storeFlow, flow.load)
	survivesStoring(t, storeProgress, progress.load)
	survivesStoring(t, storeUndo, undo.load)
	survivesStoring(t, storeEstimate, estimate.load)
	survivesStoring(t, storeRevision, revision.load)
}

func TestAStoredFileOfTheHistoryIsReadWhole(t *testing.T) {
	db, r, err := Open(t.Context(), exported("testdata/format2/history.json"))
	if err != nil {
		t.Fatal(err)
	}
	source := must(must(db.File(t.Context(), r.History.RollbackTarget())).Source())
	if d := must(source.Parse()); !bytes.HasPrefix(source.Text, []byte("# The edge\n")) || string(d.Functions[0].Files["rules"]) != "drop all" {
		t.Errorf("got the functions %+v, from\n%s", d.Functions, source.Text)
	}
}

func TestAMigrationIsStoredWithTheFirstWrite(t *testing.T) {
	stored := released("wave1-starting")
	db, r, err := Open(t.Context(), stored)
	if err != nil || !maps.EqualFunc(stored, released("wave1-starting"), bytes.Equal) {
		t.Fatalf("opening has failed, or written: %v", err)
	}
	if web := r.State.Flows["web"]; web.Live.VNFs[1].ID != 1 || web.Pending[0].Chain.VNFs[1].ID != 1 {
		t.Errorf("the second VNF is %+v, and is to be %+v", web.Live.VNFs[1], web.Pending[0].Chain.VNFs[1])
	}
	want := whole(t, stored)
	want.Header.Format = format
	delete(want.Flows, "b")
	if err := db.Write(t.Context(), &Transaction{Header: r.Header, Update: state.Update{Flows: map[string]*state.Flow{"b": nil}}}); err != nil {
		t.Fatal(err)
	}
	if !bytes.Contains(stored[headerKey], []byte(`"format":2`)) || !reflect.DeepEqual(whole(t, stored), want) {
		t.Errorf("the records have changed, under the header %s", stored[headerKey])
	}
}

// records-v1.json was stored half way through a drain.
func TestADrainOfFormat1(t *testing.T) {
	var entries map[string]json.RawMessage
	if err := json.Unmarshal(must(os.ReadFile("testdata/records-v1.json")), &entries); err != nil {
		t.Fatal(err)
	}
	stored := memoryStore{}
	for key, value := range entries {
		stored[key] = value
	}
	_, r, err := Open(t.Context(), stored)
	if err != nil {
		t.Fatal(err)
	}
	old := rollout.Desired(r.State, "s1")
	for _, check := range [][2]string{
		{r.State.Changing(), "drain, wave 1 of 1, switching local routes"},
		{fmt.Sprint(old.VNFs[2], len(old.Steering.Classifiers), len(old.Steering.Routes)), "{4 late 0 0 forward forward [] 6} 2 5"},
		{fmt.Sprint(r.State.Servers["s1"].Drained, r.Undo.Servers["s1"].Drained, r.State.Flows["late"].Live.Online), "true false true"},
		{fmt.Sprint(r.Demands[0].Key, r.Prices != nil, r.Header.Owner != ""), "{monitor s1 memory} true true"},
	} {
		if check[0] != check[1] {
			t.Errorf("got %q, want %q", check[0], check[1])
		}
	}
}

func TestDamagedRecordsAreRefused(t *testing.T) {
	for key, value := range map[string]string{
		headerKey: "", functionsKey: "", progressKey: "", serverPrefix + "s3": "",
		flowPrefix + "web": `{"live": [`, flowPrefix + "empty": "{}", flowPrefix + "null": "null", flowPrefix + "odd": `{"live": {"vnfs": [1]}}`,
		recordPrefix + "new": "{}", undoKey: `{"unknown": 1}`, demandsKey: "[] []",
	} {
		stored := released("wave1-starting")
		if stored[key] = []byte(value); value == "" {
			delete(stored, key)
		}
		if _, _, err := Open(t.Context(), stored); !errors.Is(err, store.ErrDamaged) {
			t.Errorf("with %s as %q: %v", key, value, err)
		}
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	newer := released("finished")
	newer[headerKey] = fmt.Appendf(nil, `{"format": %d, "unknown": 1}`, format+1)
	if _, _, err := Open(t.Context(), newer); err == nil || errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), "or a newer one") {
		t.Errorf("got %v", err)
	}
}
