package steer

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/google/renameio/v2"

	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/steering"
)

const tableName = "steering.json"

// The formats have the same keys. The first is written while the table holds nothing that the
// first release's steering process would ignore, so that it reads such a table and refuses any other.
const firstFormat, laterFormat = 1, 2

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
	format := firstFormat
	if slices.ContainsFunc(stored.Table.Needs(), func(need string) bool { return need != steering.CapIPv4Match }) {
		format = laterFormat
	}
	data, err := json.Marshal(versioned{format, stored})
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

// load compiles the table file for the steering process at an address.
func load(dir string, own netip.AddrPort) (*route.Table, error) {
	path := filepath.Join(dir, tableName)
	data, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return route.Compile(steering.Table{}, own, netip.AddrPort{})
	} else if err != nil {
		return nil, err
	}
	var file versioned
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	if file.Format < firstFormat || file.Format > laterFormat {
		return nil, fmt.Errorf("%s has format %d, and this release reads up to format %d", path, file.Format, laterFormat)
	}
	return route.Compile(file.Table, own, file.DefaultExit)
}
