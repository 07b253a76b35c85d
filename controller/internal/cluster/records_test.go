package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"testing"

	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
)

// version1 is a state that was stored half way through a drain. Never rewrite it: every later controller must read it.
func version1(t *testing.T) *memoryStore {
	text, err := os.ReadFile("testdata/records-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	var entries map[string]json.RawMessage
	if err := json.Unmarshal(text, &entries); err != nil {
		t.Fatal(err)
	}
	stored := &memoryStore{entries: map[string][]byte{}}
	for key, value := range entries {
		stored.entries[key] = value
	}
	return stored
}

func TestRecordsOfVersion1(t *testing.T) {
	c, err := Open(t.Context(), version1(t), Settings{})
	if err != nil {
		t.Fatal(err)
	}
	planned, err := c.Plan(t.Context(), service.PlanRequest{})
	if err != nil {
		t.Fatal(err)
	}
	events, err := c.Events(t.Context(), service.EventsRequest{Flow: "late"})
	if err != nil {
		t.Fatal(err)
	}
	old := rollout.Desired(c.state, "s1")
	for _, check := range [][2]string{
		{c.state.Progress.String(), "drain, wave 1 of 1, switching local routes"},
		{fmt.Sprint(planned.Changes, "; ", planned.Cost, planned.VNFs[2].VNF), "keep 3; 6 {late 0 0 forward s2 6 4}"},
		{fmt.Sprint(old.VNFs[2], len(old.Steering.Classifiers), len(old.Steering.Routes)), "{4 late 0 forward forward [] 6} 2 5"},
		{fmt.Sprint(c.state.Servers["s1"].Drained, c.undo.Servers["s1"].Drained, c.state.Flows["late"].Live.Online), "true false true"},
		{fmt.Sprint(c.demands[0].Key, c.prices != nil, c.header.Owner != ""), "{monitor s1 memory} true true"},
		{events.Events[0].Message, "placed on s1 at a cost of 1"},
	} {
		if check[0] != check[1] {
			t.Errorf("got %q, want %q", check[0], check[1])
		}
	}
}

func TestDamagedRecordsAreRefused(t *testing.T) {
	for key, value := range map[string]string{
		headerKey: "", functionsKey: "", progressKey: "", serverPrefix + "s2": "",
		flowPrefix + "web": `{"live": [`, flowPrefix + "empty": "{}", recordPrefix + "new": "{}",
	} {
		stored := version1(t)
		if stored.entries[key] = []byte(value); value == "" {
			delete(stored.entries, key)
		}
		if _, err := Open(t.Context(), stored, Settings{}); !errors.Is(err, store.ErrDamaged) {
			t.Errorf("with %s as %q: %v", key, value, err)
		}
	}
	newer := version1(t)
	newer.entries[headerKey] = []byte(`{"format": 2}`)
	_, err := Open(t.Context(), newer, Settings{})
	wantError(t, err, "format version 2")
}
