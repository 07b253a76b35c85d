package store

import (
	"errors"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

func TestNewerFormatIsRefused(t *testing.T) {
	dir := t.TempDir()
	local, err := Open(t.Context(), dir, "test")
	if err != nil {
		t.Fatal(err)
	}
	err = transact(t.Context(), local.path, writing, func(tx *bolt.Tx) error {
		return putNumber(tx.Bucket(metaBucket), formatKey, FormatVersion+1)
	})
	if err := errors.Join(err, local.Close()); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(t.Context(), dir, "test"); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Errorf("got %v", err)
	}
}
