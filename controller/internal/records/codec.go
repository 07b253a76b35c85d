package records

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"mvdp/controller/internal/state"
	"mvdp/controller/internal/store"
)

// The keys of the records. Servers and flows have one each, so that adding a flow writes the same at any size.
const (
	recordPrefix = "deployment/"
	headerKey    = recordPrefix + "header"
	functionsKey = recordPrefix + "functions"
	expectedKey  = recordPrefix + "expected_flows"
	networkKey   = recordPrefix + "network"
	// progressKey holds the main change. The others lie under changePrefix.
	progressKey = recordPrefix + "progress"
	undoKey     = recordPrefix + "undo"
	demandsKey  = recordPrefix + "demands"
	historyKey  = recordPrefix + "history"
	// pricesKey holds a placement.PlacerState, which is a public stored type with a version of its own.
	pricesKey     = recordPrefix + "prices"
	serverPrefix  = recordPrefix + "server/"
	flowPrefix    = recordPrefix + "flow/"
	changePrefix  = recordPrefix + "change/"
	remnantPrefix = recordPrefix + "remnant/"
	eventPrefix   = "event/"
	// blobPrefix holds the contents of the history's files, compressed with gzip, by their SHA-256.
	blobPrefix = "blob/"
)

func eventKey(id uint64) string { return fmt.Sprintf("%s%020d", eventPrefix, id) }

func changeKey(id uint64) string {
	if id == state.MainChange {
		return progressKey
	}
	return fmt.Sprint(changePrefix, id)
}

// numbered returns the number that follows a prefix in a key.
func numbered(key, prefix string, bits int) (uint64, bool) {
	number, err := strconv.ParseUint(strings.TrimPrefix(key, prefix), 10, bits)
	return number, err == nil && key == fmt.Sprint(prefix, number)
}

// decode reads records of the present format.
func decode(entries map[string][]byte) (*Records, error) {
	var (
		functions []function
		links     network
		expected  int
		back      undo
		demands   []estimate
		revisions []revision
	)
	r := &Records{State: state.New()}
	servers, flows := map[string]*server{}, map[string]*flow{}
	changes, remnants := map[uint64]*progress{}, map[uint32]*remnant{}
	single := map[string]any{headerKey: &r.Header, functionsKey: &functions, networkKey: &links, expectedKey: &expected, undoKey: &back, demandsKey: &demands, pricesKey: &r.Prices, historyKey: &revisions}
	for key, value := range entries {
		target := single[key]
		if name, found := strings.CutPrefix(key, serverPrefix); found {
			servers[name] = &server{}
			target = servers[name]
		} else if name, found := strings.CutPrefix(key, flowPrefix); found {
			flows[name] = &flow{}
			target = flows[name]
		} else if id, found := numbered(key, changePrefix, 64); found || key == progressKey {
			changes[id] = &progress{}
			target = changes[id]
		} else if path, found := numbered(key, remnantPrefix, 32); found {
			remnants[uint32(path)] = &remnant{}
			target = remnants[uint32(path)]
		} else if target == nil {
			return nil, damaged(key, errors.New("no such record is known"))
		}
		if err := unmarshal(value, target); err != nil {
			return nil, damaged(key, err)
		}
	}
	r.Undo, r.Demands, r.History = back.load(), each(demands, estimate.load), each(revisions, revision.load)
	r.State.Apply(state.Update{
		Functions: state.Some(each(functions, function.load)), Changes: eachValue(changes, progress.load), Remnants: eachValue(remnants, remnant.load),
		Servers: eachValue(servers, server.load), Flows: eachValue(flows, flow.load), Network: state.Some(links.load()), ExpectedFlows: state.Some(max(expected, 0)),
	})
	r.State.LastPath = cmp.Or(r.Header.LastPath, r.State.LastPath)
	if err := r.State.Check(); err != nil {
		return nil, damaged(recordPrefix, err)
	}
	return r, nil
}

// unmarshal refuses a field that it does not know, which would be lost when the record is next written.
func unmarshal(value []byte, target any) error {
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.DisallowUnknownFields()
	decoder.UseNumber()
	if err := decoder.Decode(target); err != nil || decoder.InputOffset() == int64(len(bytes.TrimRight(value, " \t\r\n"))) {
		return err
	}
	return errors.New("there is text after the record")
}

func damaged(key string, cause error) error {
	return fmt.Errorf("the state is %w at %q: %w; nothing was changed, and the VNFs keep running: restore a backup with `controller state import`",
		store.ErrDamaged, key, cause)
}

// encode adds a transaction to some changes. A record that is nil deletes its key.
func encode(t *Transaction, changes store.Changes) (failure error) {
	put := func(set bool, key string, record any) {
		if !set {
			return
		}
		encoded, err := json.Marshal(record)
		if err != nil {
			failure = fmt.Errorf("encoding %q: %w", key, err)
		}
		if changes[key] = encoded; string(encoded) == "null" {
			changes[key] = nil
		}
	}
	header := t.Header
	header.Format = format
	put(true, headerKey, header)
	put(t.Functions.Set, functionsKey, each(t.Functions.Value, storeFunction))
	put(t.Network.Set, networkKey, storeNetwork(t.Network.Value))
	put(t.ExpectedFlows.Set, expectedKey, t.ExpectedFlows.Value)
	put(t.Undo.Set, undoKey, storeUndo(t.Undo.Value))
	put(t.Demands.Set, demandsKey, each(t.Demands.Value, storeEstimate))
	put(t.Prices.Set, pricesKey, t.Prices.Value)
	if t.History != nil {
		put(true, historyKey, each(t.History.Log, storeRevision))
		for digest, packed := range t.History.Blobs {
			changes[blobPrefix+digest] = packed
		}
	}
	for name, server := range t.Servers {
		put(true, serverPrefix+name, optional(server, storeServer))
	}
	for name, flow := range t.Flows {
		put(true, flowPrefix+name, optional(flow, storeFlow))
	}
	for id, change := range t.Changes {
		put(true, changeKey(id), optional(change, storeProgress))
	}
	for path, held := range t.Remnants {
		put(true, fmt.Sprint(remnantPrefix, path), optional(held, storeRemnant))
	}
	for _, e := range t.Events {
		put(true, eventKey(e.ID), event(e))
		put(e.ID > KeptEvents, eventKey(e.ID-KeptEvents), nil)
	}
	return failure
}
