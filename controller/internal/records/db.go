package records

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"

	"mvdp/controller/internal/history"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
)

// DB reads and writes the records in a store. Calls of Write must not overlap.
type DB struct {
	store store.Store
	// migrated holds the records that Open has brought up to date. They are stored
	// with the first transaction, so a command that only reads leaves the format as it is.
	migrated store.Changes

	mutex     sync.Mutex
	lastEvent uint64
	// events is nil until someone asks for them.
	events []service.Event
}

// Open reads the records, of this format or any older one. It writes nothing.
func Open(ctx context.Context, from store.Store) (*DB, *Records, error) {
	entries, err := from.Read(ctx, recordPrefix)
	if err != nil {
		return nil, nil, err
	}
	db := &DB{store: from}
	if len(entries) > 0 {
		var found Header
		if err := json.Unmarshal(entries[headerKey], &found); err != nil {
			return nil, nil, damaged(headerKey, err)
		}
		if found.Format < 1 || found.Format > format {
			return nil, nil, fmt.Errorf("the state's records have format version %d, and this controller reads versions 1 to %d: use the controller that wrote them, or a newer one",
				found.Format, format)
		}
		if db.migrated, err = migrate(entries, found.Format); err != nil {
			return nil, nil, err
		}
		db.lastEvent = found.LastEvent
	}
	r, err := decode(entries)
	return db, r, err
}

// Write returns once a transaction is durable.
func (db *DB) Write(ctx context.Context, t *Transaction) error {
	changes := store.Changes{}
	maps.Copy(changes, db.migrated)
	if err := encode(t, changes); err != nil {
		return err
	}
	if err := db.store.Write(ctx, changes); err != nil {
		return err
	}
	db.mutex.Lock()
	defer db.mutex.Unlock()
	db.migrated, db.lastEvent = nil, t.Header.LastEvent
	if db.events != nil {
		db.events = append(db.events, t.Events...)
		db.events = db.events[max(0, len(db.events)-KeptEvents):]
	}
	return nil
}

// File reads the file of a revision.
func (db *DB) File(ctx context.Context, of history.Revision) (*history.File, error) {
	file := &history.File{Revision: of, Packed: map[string][]byte{}}
	for _, part := range of.Blobs() {
		key := blobPrefix + part.Digest
		entries, err := db.store.Read(ctx, key)
		if err != nil {
			return nil, err
		}
		if file.Packed[part.Digest] = entries[key]; entries[key] == nil {
			return nil, service.Errorf(service.CodeNotFound, "the file of revision %d is no longer kept", of.Number)
		}
	}
	return file, nil
}

// Events returns the log, oldest first. The caller must not change it.
func (db *DB) Events(ctx context.Context) ([]service.Event, error) {
	db.mutex.Lock()
	events := db.events
	db.mutex.Unlock()
	if events != nil {
		return events, nil
	}
	entries, err := db.store.Read(ctx, eventPrefix)
	if err != nil {
		return nil, err
	}
	events = make([]service.Event, len(entries))
	var stored event
	for i, key := range slices.Sorted(maps.Keys(entries)) {
		stored = event{}
		if err := json.Unmarshal(entries[key], &stored); err != nil {
			return nil, damaged(key, err)
		}
		events[i] = service.Event(stored)
	}
	// If no write has come between, Write can keep this reading up to date from now on.
	db.mutex.Lock()
	defer db.mutex.Unlock()
	if db.events == nil && stored.ID == db.lastEvent {
		db.events = events
	}
	return events, nil
}
