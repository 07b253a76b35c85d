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
)

// receipt is the answer that a request with an idempotency key was given.
type receipt struct {
	Time        time.Time       `json:"time"`
	Fingerprint string          `json:"fingerprint"`
	Answer      json.RawMessage `json:"answer"`

	key  string
	size int
	done chan struct{}
	err  error
}

// receipts makes a repeated request get the first one's answer, even where other
// changes came between, and from a later leader too. A failure leaves no receipt.
// Neither does a leader that dies between a change and its receipt, and then the
// request runs again, which every request of a service.Service allows.
type receipts struct {
	store store.Store

	mutex   sync.Mutex
	byKey   map[string]*receipt
	oldest  []*receipt
	bytes   int
	unsaved store.Changes

	saving sync.Mutex
}

func loadReceipts(ctx context.Context, from store.Store) (*receipts, error) {
	entries, err := from.Read(ctx, receiptPrefix)
	if err != nil {
		return nil, err
	}
	book := &receipts{store: from, byKey: map[string]*receipt{}, unsaved: store.Changes{}}
	for key, value := range entries {
		kept := &receipt{key: key, size: len(value), done: make(chan struct{})}
		if err := json.Unmarshal(value, kept); err != nil {
			return nil, fmt.Errorf("the stored entry %s is %w: %w", key, store.ErrDamaged, err)
		}
		close(kept.done)
		book.byKey[key] = kept
		book.oldest = append(book.oldest, kept)
		book.bytes += kept.size
	}
	slices.SortFunc(book.oldest, func(a, b *receipt) int { return a.Time.Compare(b.Time) })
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
func (b *receipts) once(ctx context.Context, key, fingerprint string, run func() ([]byte, error)) (answer []byte, replayed bool, err error) {
	entry, seen := b.claim(receiptPrefix+key, fingerprint)
	if !seen {
		b.fulfil(ctx, entry, run)
	} else if entry.Fingerprint != fingerprint {
		return nil, false, service.Errorf(service.CodeConflict, "this Idempotency-Key was already used for a different request")
	}
	<-entry.done
	return entry.Answer, seen, entry.err
}

func (b *receipts) claim(key, fingerprint string) (entry *receipt, seen bool) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if entry, seen = b.byKey[key]; !seen {
		entry = &receipt{key: key, Time: time.Now(), Fingerprint: fingerprint, done: make(chan struct{})}
		b.byKey[key] = entry
	}
	return entry, seen
}

func (b *receipts) fulfil(ctx context.Context, entry *receipt, run func() ([]byte, error)) {
	defer close(entry.done)
	entry.Answer, entry.err = run()
	b.file(entry)
	b.save(ctx)
}

// file queues a receipt to be stored, and the oldest to be deleted.
func (b *receipts) file(entry *receipt) {
	value, err := encode(entry)
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if entry.err != nil || err != nil {
		delete(b.byKey, entry.key)
		return
	}
	entry.size = len(value)
	b.unsaved[entry.key] = value
	b.oldest = append(b.oldest, entry)
	b.bytes += entry.size
	for len(b.oldest) > 0 && (b.bytes > maxReceiptBytes || time.Since(b.oldest[0].Time) > receiptLife) {
		old := b.oldest[0]
		b.oldest[0], b.oldest = nil, b.oldest[1:]
		b.bytes -= old.size
		b.unsaved[old.key] = nil
		delete(b.byKey, old.key)
	}
}

// save stores whatever is queued, so that the requests which finish during one
// write share the next. A receipt that cannot be stored is no reason to hide that
// its change was made: it waits for the next write.
func (b *receipts) save(ctx context.Context) {
	b.saving.Lock()
	defer b.saving.Unlock()
	b.mutex.Lock()
	batch := b.unsaved
	b.unsaved = store.Changes{}
	b.mutex.Unlock()
	if len(batch) == 0 || b.store.Write(ctx, batch) == nil {
		return
	}
	b.mutex.Lock()
	defer b.mutex.Unlock()
	maps.Copy(batch, b.unsaved)
	b.unsaved = batch
}
