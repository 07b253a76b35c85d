package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/controller/internal/store"
	"mvdp/controller/internal/store/backup"
	"mvdp/controller/internal/store/etcd"
	"mvdp/controller/internal/store/etcdtest"
)

type writer interface {
	store.Store
	backup.Target
}

// state opens one state, as often as a test likes.
type state struct {
	writer func() writer
	reader func() store.Store
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func closedAtEnd[T store.Store](t *testing.T, opened T) T {
	t.Cleanup(func() { opened.Close() })
	return opened
}

func localState(t *testing.T) state {
	dir := t.TempDir()
	return state{
		writer: func() writer { return closedAtEnd(t, must(store.Open(t.Context(), dir, "test"))) },
		reader: func() store.Store { return closedAtEnd(t, must(store.OpenReadOnly(t.Context(), dir))) },
	}
}

func etcdState(t *testing.T, server etcdtest.Server) state {
	connect := func() *etcd.Client {
		return closedAtEnd(t, must(etcd.Connect(t.Context(), must(etcd.ParseURL(server.URL(t.Name()))))))
	}
	return state{
		writer: func() writer {
			return closedAtEnd(t, must(connect().Campaign(t.Context(), "test", 12*etcd.DefaultLease)))
		},
		reader: func() store.Store { return connect() },
	}
}

func write(t *testing.T, to store.Store, changes store.Changes) {
	t.Helper()
	if err := to.Write(t.Context(), changes); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, from store.Store, want map[string][]byte, prefixes ...string) {
	t.Helper()
	got := must(from.Read(t.Context(), prefixes...))
	if !maps.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("under %q there are %d entries, want %d: %.2000s", prefixes, len(got), len(want), cmp.Diff(want, got))
	}
}

var suite = map[string]func(*testing.T, state){
	"behaves as a map":                 behavesAsAMap,
	"a reader changes nothing":         readerChangesNothing,
	"40,000 VNFs in one change":        largeChange,
	"a reader never sees half of one":  readersSeeWholeChanges,
	"a bad key spoils its whole write": badKey,
	"a backup replaces only if told":   restoresBackup,
}

func TestBothStores(t *testing.T) {
	t.Run("bbolt", func(t *testing.T) {
		for name, test := range suite {
			t.Run(name, func(t *testing.T) { test(t, localState(t)) })
		}
	})
	t.Run("etcd", func(t *testing.T) {
		server := etcdtest.Start(t)
		for name, test := range suite {
			t.Run(name, func(t *testing.T) { test(t, etcdState(t, server)) })
		}
	})
}

func behavesAsAMap(t *testing.T, s state) {
	keys := []string{"a", "a/", "a/b", "a#", "a#000000", "a%23", "a\x00", "../é \"x\"", "b", "流"}
	sizes := []int{0, 1, 1, 20, 20, 3000, 512 << 10, 1700 << 10}
	random := rand.New(rand.NewPCG(1, 2))
	opened, model := s.writer(), map[string][]byte{}
	for step := range 25 {
		changes := store.Changes{}
		for range random.IntN(4) {
			key := keys[random.IntN(len(keys))]
			if random.IntN(3) == 0 {
				changes[key] = nil
				delete(model, key)
			} else {
				changes[key] = bytes.Repeat([]byte{byte(step)}, sizes[random.IntN(len(sizes))])
				model[key] = changes[key]
			}
		}
		write(t, opened, changes)
		first, second := keys[random.IntN(len(keys))], keys[random.IntN(len(keys))]
		want := maps.Clone(model)
		maps.DeleteFunc(want, func(key string, _ []byte) bool {
			return !strings.HasPrefix(key, first) && !strings.HasPrefix(key, second)
		})
		expect(t, opened, want, first, second)
	}
	opened.Close()
	if err := opened.Write(t.Context(), store.Changes{"late": {1}}); err == nil {
		t.Error("a closed store wrote")
	}
	expect(t, s.writer(), model, "")
}

func readerChangesNothing(t *testing.T, s state) {
	reader := s.reader()
	expect(t, reader, nil, "")
	if err := reader.Write(t.Context(), store.Changes{"a": {1}}); !errors.Is(err, store.ErrReadOnly) {
		t.Errorf("writing gave %v", err)
	}
	write(t, s.writer(), store.Changes{"b": {2}})
	expect(t, reader, map[string][]byte{"b": {2}}, "")
}

func largeChange(t *testing.T, s state) {
	changes := store.Changes{"deployment": make([]byte, 4<<20)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(changes["deployment"])
	for flow := range 10_000 {
		changes[fmt.Sprint("flow/", flow)] = bytes.Repeat(fmt.Appendf(nil, `{"server":"rack-%d","corelist":"4"}`, flow), 4)
	}
	write(t, s.writer(), changes)
	expect(t, s.reader(), changes, "")
}

func readersSeeWholeChanges(t *testing.T, s state) {
	const keys, rounds = 300, 8
	opened, reader := s.writer(), s.reader()
	var writing sync.WaitGroup
	defer writing.Wait()
	writing.Go(func() {
		for round := range rounds {
			changes := store.Changes{}
			for key := range keys {
				changes[fmt.Sprint(key)] = []byte{byte(round + 1)}
			}
			if err := opened.Write(t.Context(), changes); err != nil {
				t.Error(err)
			}
		}
	})
	for seen := map[byte]int{}; seen[rounds] == 0 && !t.Failed(); {
		clear(seen)
		for _, value := range must(reader.Read(t.Context(), "")) {
			seen[value[0]]++
		}
		for _, count := range seen {
			if count != keys {
				t.Fatalf("keys by round: %v", seen)
			}
		}
	}
}

func badKey(t *testing.T, s state) {
	opened := s.writer()
	for _, key := range []string{"", "\xff", strings.Repeat("k", 40_000)} {
		if err := opened.Write(t.Context(), store.Changes{"good": {1}, key: {1}}); err == nil {
			t.Errorf("stored the key %.10q", key)
		}
	}
	write(t, opened, store.Changes{"after": {1}})
	expect(t, opened, map[string][]byte{"after": {1}}, "")
}

func restoresBackup(t *testing.T, s state) {
	entries := map[string][]byte{"text": []byte(`{"a":"<é>"}`), "binary": {0xff, 0}, "empty": {}}
	source := localState(t).writer()
	write(t, source, entries)
	var document bytes.Buffer
	if err := must(backup.Take(t.Context(), source)).Write(&document); err != nil {
		t.Fatal(err)
	}
	parsed := must(backup.Parse("backup", &document))

	target := s.writer()
	write(t, target, store.Changes{"old": {1}})
	before := target.Term()
	if err := parsed.Restore(t.Context(), target, false); !errors.Is(err, backup.ErrNotEmpty) {
		t.Fatalf("restoring over a state gave %v", err)
	}
	if err := parsed.Restore(t.Context(), target, true); err != nil {
		t.Fatal(err)
	}
	reader := s.reader()
	expect(t, reader, entries, "")
	if reader.Term() <= before+1000 || reader.Term() != target.Term() {
		t.Errorf("the term went from %d to %d, and a reader sees %d", before, target.Term(), reader.Term())
	}
}
