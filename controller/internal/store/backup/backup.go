// Package backup writes a whole state as one JSON document, and restores it to any kind of store.
package backup

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"
	"unicode/utf8"

	"mvdp/controller/internal/store"
)

const kind = "mvdp-state"

// ErrNotEmpty refuses to restore over a state.
var ErrNotEmpty = errors.New("the store already holds a state")

// Backup is a state at one moment.
type Backup struct {
	Kind    string    `json:"kind"`
	Format  uint64    `json:"format"`
	Taken   time.Time `json:"taken"`
	Term    uint64    `json:"term"`
	SHA256  string    `json:"sha256"`
	Entries []Entry   `json:"entries"`
}

// Entry is one key. Its value is in Text where it is text, so that a backup can be searched.
type Entry struct {
	Key   string `json:"key"`
	Text  string `json:"text,omitempty"`
	Bytes []byte `json:"bytes,omitempty"`
}

func (e Entry) value() []byte { return append(append([]byte{}, e.Text...), e.Bytes...) }

// Take reads a whole state.
func Take(ctx context.Context, from store.Store) (*Backup, error) {
	entries, err := from.Read(ctx, "")
	if err != nil {
		return nil, err
	}
	backup := &Backup{Kind: kind, Format: store.FormatVersion, Taken: time.Now().UTC(), Term: from.Term()}
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		if value := entries[key]; utf8.Valid(value) {
			backup.Entries = append(backup.Entries, Entry{Key: key, Text: string(value)})
		} else {
			backup.Entries = append(backup.Entries, Entry{Key: key, Bytes: value})
		}
	}
	backup.SHA256 = backup.digest()
	return backup, nil
}

func (b *Backup) digest() string {
	hash := sha256.New()
	for _, entry := range b.Entries {
		value := entry.value()
		fmt.Fprintf(hash, "%d %d %s%s", len(entry.Key), len(value), entry.Key, value)
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// Write writes the document.
func (b *Backup) Write(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", " ")
	return encoder.Encode(b)
}

// Parse reads a document, and refuses one that was cut short or altered.
func Parse(name string, in io.Reader) (*Backup, error) {
	var backup Backup
	decoder := json.NewDecoder(in)
	if err := decoder.Decode(&backup); err != nil {
		return nil, fmt.Errorf("%s is not a whole backup from 'controller state export': %w", name, err)
	}
	if backup.Kind != kind {
		return nil, fmt.Errorf("%s is not a backup from 'controller state export'", name)
	}
	if decoder.More() {
		return nil, fmt.Errorf("%s goes on after the end of its backup", name)
	}
	if err := store.CheckFormat(name, backup.Format); err != nil {
		return nil, err
	}
	if backup.digest() != backup.SHA256 {
		return nil, fmt.Errorf("%s fails its checksum: it has been altered since it was exported", name)
	}
	return &backup, nil
}

// Target is a store that can be restored to.
type Target interface {
	Read(ctx context.Context, prefixes ...string) (map[string][]byte, error)
	Restore(ctx context.Context, changes store.Changes, term uint64) error
}

// Restore makes a store hold the backup and nothing else, in one transaction.
//
// The agents may have obeyed any number of leaders since the backup was taken.
// An election adds only 1 to the term, so the time in milliseconds is above them all.
func (b *Backup) Restore(ctx context.Context, to Target, replace bool) error {
	held, err := to.Read(ctx, "")
	if err != nil {
		return err
	}
	if len(held) > 0 && !replace {
		return ErrNotEmpty
	}
	changes := store.Changes{}
	for key := range held {
		changes[key] = nil
	}
	for _, entry := range b.Entries {
		changes[entry.Key] = entry.value()
	}
	return to.Restore(ctx, changes, max(b.Term+1, uint64(time.Now().UnixMilli())))
}
