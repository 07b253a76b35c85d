package steer

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"

	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/steering"
)

const (
	tableName   = "steering.json"
	tableFormat = 1
)

// Stored is the table file. An empty one steers nothing.
type Stored struct {
	Table steering.Table `json:"table"`
	// DefaultExit receives the packets of chains whose exit has no address.
	DefaultExit netip.AddrPort `json:"default_exit,omitzero"`
}

type versioned struct {
	Format int `json:"format"`
	Stored
}

// Store replaces the table file of a platform's folder, whole or not at all.
func Store(dir string, stored Stored) error {
	data, err := json.Marshal(versioned{tableFormat, stored})
	if err != nil {
		return err
	}
	path := filepath.Join(dir, tableName)
	// Writing nothing lets a restarted agent carry on when the disk is full.
	if old, err := os.ReadFile(path); err == nil && string(old) == string(data) {
		return nil
	}
	if err := renameio.WriteFile(path, data, 0o600, renameio.WithTempDir(dir)); err != nil {
		return fmt.Errorf("storing the steering table: %w", err)
	}
	return nil
}

func load(dir string) (*route.Router, error) {
	path := filepath.Join(dir, tableName)
	data, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return route.New(steering.Table{}, netip.AddrPort{})
	} else if err != nil {
		return nil, err
	}
	var file versioned
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	if file.Format != tableFormat {
		return nil, fmt.Errorf("%s has format %d, and this release reads format %d", path, file.Format, tableFormat)
	}
	return route.New(file.Table, file.DefaultExit)
}
