package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/controller/internal/store"
	"mvdp/internal/testenv"
)

func TestReadOnlyCreatesNothing(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	expect(t, must(store.OpenReadOnly(t.Context(), dir)), nil, "")
	if _, err := os.Stat(dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the folder: %v", err)
	}
}

func TestSecondWriterIsToldWhoHoldsTheState(t *testing.T) {
	dir := t.TempDir()
	closedAtEnd(t, must(store.Open(t.Context(), dir, "controller apply")))
	_, err := store.Open(t.Context(), dir, "controller drain")
	if !errors.Is(err, store.ErrBusy) || !strings.Contains(err.Error(), fmt.Sprintf("controller apply (pid %d)", os.Getpid())) {
		t.Errorf("got %v", err)
	}
}

func filledFile(t *testing.T) (store.Changes, []byte) {
	dir, entries := t.TempDir(), store.Changes{}
	for i := range 200 {
		entries[fmt.Sprint("flow/", i)] = fmt.Appendf(nil, "value %0100d", i)
	}
	write(t, closedAtEnd(t, must(store.Open(t.Context(), dir, "test"))), entries)
	return entries, must(os.ReadFile(filepath.Join(dir, store.FileName)))
}

// readAfterDamage reports whether the damage was noticed. If it was not, it must have missed the entries.
func readAfterDamage(t *testing.T, entries store.Changes, content []byte) bool {
	t.Helper()
	dir := t.TempDir()
	path := filepath.Join(dir, store.FileName)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	var got map[string][]byte
	opened, err := store.Open(t.Context(), dir, "test")
	if err == nil {
		defer opened.Close()
		got, err = opened.Read(t.Context(), "")
	}
	if !bytes.Equal(must(os.ReadFile(path)), content) {
		t.Error("the damaged file was changed")
	}
	if err != nil && (!errors.Is(err, store.ErrDamaged) || !strings.Contains(err.Error(), path)) {
		t.Errorf("got %v", err)
	}
	if err == nil && !maps.EqualFunc(got, entries, bytes.Equal) {
		t.Errorf("read %d entries with no error, and they are not the %d stored", len(got), len(entries))
	}
	return err != nil
}

func TestDamageIsReportedAndLeftAlone(t *testing.T) {
	entries, good := filledFile(t)
	page := os.Getpagesize()
	for name, content := range map[string][]byte{
		"empty":       {},
		"text":        []byte("servers: []\n"),
		"zeroes":      make([]byte, len(good)),
		"cut short":   good[:4*page],
		"flipped bit": bytes.Replace(good, []byte("value"), []byte("valud"), 1),
	} {
		if !readAfterDamage(t, entries, content) {
			t.Errorf("%s: not noticed", name)
		}
	}
	for start := 2 * page; start < len(good); start += page {
		content := bytes.Clone(good)
		copy(content[start:], bytes.Repeat([]byte{0xa5}, page))
		readAfterDamage(t, entries, content)
	}
}

func TestNoFlippedBitOfAMetaPageLosesAChange(t *testing.T) {
	entries, good := filledFile(t)
	var noticed [2]int
	for page := range noticed {
		for at := 16; at < 80; at++ {
			content := bytes.Clone(good)
			content[page*os.Getpagesize()+at] ^= 2 // this bit can make the newer page's number look like an older one
			if readAfterDamage(t, entries, content) {
				noticed[page]++
			}
		}
	}
	// The older page is not needed, and is known for that unless its own number is hit.
	if slices.Sort(noticed[:]); noticed != [2]int{8, 64} {
		t.Errorf("of 64 flips in each page, %v were reported", noticed)
	}
}

func TestFullDiskLosesNothing(t *testing.T) {
	testenv.Root(t, "mount a small file system")
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"); err != nil {
		testenv.Missing(t, "cannot mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) })
	opened := closedAtEnd(t, must(store.Open(t.Context(), dir, "test")))
	write(t, opened, store.Changes{"kept": {1}})

	err := opened.Write(t.Context(), store.Changes{"kept": {2}, "large": make([]byte, 1<<20)})
	if !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), "free some space") {
		t.Errorf("got %v", err)
	}
	expect(t, opened, map[string][]byte{"kept": {1}}, "")
}

func fixture(t *testing.T) string {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, store.FileName), must(os.ReadFile("testdata/v1.db")), 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestOpensFormatVersion1(t *testing.T) {
	opened := closedAtEnd(t, must(store.Open(t.Context(), fixture(t), "test")))
	expect(t, opened, map[string][]byte{"flow/web": []byte("one"), "empty": {}}, "")
	if opened.Term() != 7 {
		t.Errorf("the term is %d", opened.Term())
	}
}
