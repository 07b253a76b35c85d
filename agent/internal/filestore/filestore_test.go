package filestore_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"mvdp/agent/internal/filestore"
	"mvdp/internal/bundle"
)

func TestABundleStaysWhileItIsUsedOrAskedFor(t *testing.T) {
	store, now := &filestore.Store{Folder: filepath.Join(t.TempDir(), "files")}, time.Now()
	var digests []string
	for _, content := range []string{"used", "asked for", "forgotten"} {
		digest, err := store.Put(bundle.Bundle{"keys/a": []byte(content)}, now)
		if err != nil {
			t.Fatal(err)
		}
		digests = append(digests, digest)
	}
	store.Missing(digests[1:2], now.Add(filestore.KeepUnused))
	later := now.Add(filestore.KeepUnused + time.Second)
	if err := store.Sweep(func() []string { return digests[:1] }, later); err != nil {
		t.Fatal(err)
	}
	if missing := store.Missing(append(digests, ".."), later); !slices.Equal(missing, []string{digests[2], ".."}) {
		t.Errorf("of %q it lacks %q", digests, missing)
	}
	path := filepath.Join(store.Folder, digests[0], "keys", "a")
	content, _ := os.ReadFile(path)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o400 || string(content) != "used" {
		t.Errorf("the file holds %q: %v, %v", content, info, err)
	}
}
