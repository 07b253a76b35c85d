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
	responsePrefix = "request/"
	// A response is kept for retryWindow, which outlasts a client's retries, unless the newer ones already fill maxResponseBytes.
	// After that it stays until the end of responseLife, or until they fill lastingResponseBytes.
	retryWindow, responseLife              = time.Minute, time.Hour
	maxResponseBytes, lastingResponseBytes = 32 << 20, 4 << 20
	// savePause lets responses gather, so that storing them costs one write for many requests.
	savePause = 100 * time.Millisecond
)

// cachedResponse is the answer that a request with an idempotency key was given.
type cachedResponse struct {
	Key         string          `json:"key"`
	Fingerprint string          `json:"fingerprint"`
	Answer      json.RawMessage `json:"answer"`

	// done is nil for one that came from the store.
	done chan struct{}
	err  error
}

// batch is the responses that were stored together, as one entry.
type batch struct {
	Time      time.Time         `json:"time"`
	Responses []*cachedResponse `json:"receipts"`

	key  string
	size int
}

// replayCache makes a repeated request get the first one's answer, even where other
// changes came between, and from a later leader too. A failure leaves no response.
// Neither does a leader that dies between a change and storing its response, and
// then the request runs again, which a service.Service allows.
type replayCache struct {
	store store.Store
	added chan struct{}
	// stored runs from oldest to newest, and is used only by the goroutine that saves.
	stored []*batch
	bytes  int

	mutex   sync.Mutex
	byKey   map[string]*cachedResponse
	unsaved []*cachedResponse
}

func loadReplayCache(ctx context.Context, from store.Store) (*replayCache, error) {
	entries, err := from.Read(ctx, responsePrefix)
	if err != nil {
		return nil, err
	}
	cache := &replayCache{store: from, added: make(chan struct{}, 1), byKey: map[string]*cachedResponse{}}
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		kept := &batch{key: key, size: len(entries[key])}
		if err := json.Unmarshal(entries[key], kept); err != nil {
			return nil, fmt.Errorf("the stored entry %s is %w: %w", key, store.ErrDamaged, err)
		}
		for _, entry := range kept.Responses {
			cache.byKey[entry.Key] = entry
		}
		cache.stored, cache.bytes = append(cache.stored, kept), cache.bytes+kept.size
	}
	return cache, nil
}

func digest(parts ...string) string {
	hash := sha256.New()
	for _, part := range parts {
		fmt.Fprintf(hash, "%d %s", len(part), part)
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:16])
}

// once calls run unless the key has been seen. A repeat that comes while the first still runs waits for it.
func (c *replayCache) once(key, fingerprint string, run func() ([]byte, error)) (answer []byte, replayed bool, err error) {
	entry, seen := c.claim(key, fingerprint)
	switch {
	case !seen:
		entry.Answer, entry.err = run()
		c.finish(entry)
	case entry.Fingerprint != fingerprint:
		return nil, false, service.Errorf(service.CodeConflict, "this Idempotency-Key was already used for a different request")
	case entry.done != nil:
		<-entry.done
	}
	return entry.Answer, seen, entry.err
}

func (c *replayCache) claim(key, fingerprint string) (entry *cachedResponse, seen bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if entry, seen = c.byKey[key]; !seen {
		entry = &cachedResponse{Key: key, Fingerprint: fingerprint, done: make(chan struct{})}
		c.byKey[key] = entry
	}
	return entry, seen
}

func (c *replayCache) finish(entry *cachedResponse) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	close(entry.done)
	if entry.err != nil {
		delete(c.byKey, entry.Key)
		return
	}
	c.unsaved = append(c.unsaved, entry)
	select {
	case c.added <- struct{}{}:
	default:
	}
}

// keepSaving stores what is added until stop is closed, and once more then.
// Responses that cannot be stored wait for the next to be added.
func (c *replayCache) keepSaving(ctx context.Context, stop <-chan struct{}, report func(error)) {
	for stopped := false; !stopped; {
		select {
		case <-c.added:
		case <-stop:
			stopped = true
		}
		if err := c.save(ctx, time.Now()); err != nil {
			report(err)
		}
		select {
		case <-time.After(savePause):
		case <-stop:
		}
	}
}

// save stores the unsaved responses as one batch, and deletes the batches that have expired.
func (c *replayCache) save(ctx context.Context, now time.Time) error {
	c.mutex.Lock()
	fresh := &batch{Time: now, Responses: slices.Clone(c.unsaved), key: fmt.Sprintf("%s%020d", responsePrefix, now.UnixNano())}
	c.mutex.Unlock()
	if len(fresh.Responses) == 0 {
		return nil
	}
	value, err := encode(fresh)
	if err != nil {
		return err
	}
	fresh.size = len(value)
	changes, bytes, expired := store.Changes{fresh.key: value}, c.bytes+fresh.size, 0
	for _, old := range c.stored {
		if age := now.Sub(old.Time); age <= retryWindow && bytes <= maxResponseBytes || age <= responseLife && bytes <= lastingResponseBytes {
			break
		}
		changes[old.key], bytes, expired = nil, bytes-old.size, expired+1
	}
	if err := c.store.Write(ctx, changes); err != nil {
		return err
	}
	c.forget(c.stored[:expired], len(fresh.Responses))
	c.stored, c.bytes = append(slices.Delete(c.stored, 0, expired), fresh), bytes
	return nil
}

func (c *replayCache) forget(expired []*batch, saved int) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.unsaved = slices.Delete(c.unsaved, 0, saved)
	for _, old := range expired {
		for _, entry := range old.Responses {
			delete(c.byKey, entry.Key)
		}
	}
}
