package web

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
)

const (
	receiptPrefix = "request/"
	// A receipt is kept this long, unless the newer ones already fill maxReceiptBytes.
	receiptLife     = time.Hour
	maxReceiptBytes = 32 << 20
	// savePause lets receipts gather, so that storing them takes few of the writes that arrivals need.
	savePause = 100 * time.Millisecond
)

// receipt is the answer that a request with an idempotency key was given.
type receipt struct {
	Key         string          `json:"key"`
	Fingerprint string          `json:"fingerprint"`
	Answer      json.RawMessage `json:"answer"`

	// done is nil for one that came from the store.
	done chan struct{}
	err  error
}

// bundle is the receipts that were stored together, as one entry.
type bundle struct {
	Time     time.Time  `json:"time"`
	Receipts []*receipt `json:"receipts"`

	key  string
	size int
}

// receipts makes a repeated request get the first one's answer, even where other
// changes came between, and from a later leader too. A failure leaves no receipt.
// Neither does a leader that dies between a change and storing its receipt, and
// then the request runs again, which a service.Service allows.
type receipts struct {
	store store.Store
	filed chan struct{}
	// stored runs from oldest to newest, and belongs to whoever saves.
	stored []*bundle
	bytes  int

	mutex   sync.Mutex
	byKey   map[string]*receipt
	unsaved []*receipt
}

func loadReceipts(ctx context.Context, from store.Store) (*receipts, error) {
	entries, err := from.Read(ctx, receiptPrefix)
	if err != nil {
		return nil, err
	}
	book := &receipts{store: from, filed: make(chan struct{}, 1), byKey: map[string]*receipt{}}
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		kept := &bundle{key: key, size: len(entries[key])}
		if err := json.Unmarshal(entries[key], kept); err != nil {
			return nil, fmt.Errorf("the stored entry %s is %w: %w", key, store.ErrDamaged, err)
		}
		for _, entry := range kept.Receipts {
			book.byKey[entry.Key] = entry
		}
		book.stored, book.bytes = append(book.stored, kept), book.bytes+kept.size
	}
	return book, nil
}

func digest(parts ...string) string {
	hash := sha256.New()
	for _, part := range parts {
		fmt.Fprintf(hash, "%d %s", len(part), part)
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:16])
}

// once calls run unless the key has been seen. A repeat that comes while the first still runs waits for it.
func (b *receipts) once(key, fingerprint string, run func() ([]byte, error)) (answer []byte, replayed bool, err error) {
	entry, seen := b.claim(key, fingerprint)
	switch {
	case !seen:
		entry.Answer, entry.err = run()
		b.file(entry)
	case entry.Fingerprint != fingerprint:
		return nil, false, service.Errorf(service.CodeConflict, "this Idempotency-Key was already used for a different request")
	case entry.done != nil:
		<-entry.done
	}
	return entry.Answer, seen, entry.err
}

func (b *receipts) claim(key, fingerprint string) (entry *receipt, seen bool) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if entry, seen = b.byKey[key]; !seen {
		entry = &receipt{Key: key, Fingerprint: fingerprint, done: make(chan struct{})}
		b.byKey[key] = entry
	}
	return entry, seen
}

func (b *receipts) file(entry *receipt) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	close(entry.done)
	if entry.err != nil {
		delete(b.byKey, entry.Key)
		return
	}
	b.unsaved = append(b.unsaved, entry)
	select {
	case b.filed <- struct{}{}:
	default:
	}
}

// keepSaving stores what is filed until stop is closed, and once more then.
// Receipts that cannot be stored wait for the next to be filed.
func (b *receipts) keepSaving(ctx context.Context, stop <-chan struct{}, report func(error)) {
	for stopped := false; !stopped; {
		select {
		case <-b.filed:
		case <-stop:
			stopped = true
		}
		if err := b.save(ctx, time.Now()); err != nil {
			report(err)
		}
		select {
		case <-time.After(savePause):
		case <-stop:
		}
	}
}

// save stores the unsaved receipts as one bundle, and deletes the bundles that have had their time.
func (b *receipts) save(ctx context.Context, now time.Time) error {
	b.mutex.Lock()
	fresh := &bundle{Time: now, Receipts: slices.Clone(b.unsaved), key: fmt.Sprintf("%s%020d", receiptPrefix, now.UnixNano())}
	b.mutex.Unlock()
	if len(fresh.Receipts) == 0 {
		return nil
	}
	value, err := encode(fresh)
	if err != nil {
		return err
	}
	fresh.size = len(value)
	changes, bytes, expired := store.Changes{fresh.key: value}, b.bytes+fresh.size, 0
	for _, old := range b.stored {
		if bytes <= maxReceiptBytes && now.Sub(old.Time) <= receiptLife {
			break
		}
		changes[old.key], bytes, expired = nil, bytes-old.size, expired+1
	}
	if err := b.store.Write(ctx, changes); err != nil {
		return err
	}
	b.forget(b.stored[:expired], len(fresh.Receipts))
	b.stored, b.bytes = append(slices.Delete(b.stored, 0, expired), fresh), bytes
	return nil
}

func (b *receipts) forget(expired []*bundle, saved int) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.unsaved = slices.Delete(b.unsaved, 0, saved)
	for _, old := range expired {
		for _, entry := range old.Receipts {
			delete(b.byKey, entry.Key)
		}
	}
}
