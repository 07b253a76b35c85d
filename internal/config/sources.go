package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"mvdp/internal/cli"
)

// Layer is a source of settings. A greater one overrides a lesser.
type Layer int

// The layers.
const (
	Default Layer = iota
	File
	Environment
	Flag
)

// origin has the name of a flag or a variable, or a place in the file.
type origin struct {
	layer Layer
	name  string
}

// Sources knows where each setting came from, and gathers the faults that are found in them.
type Sources struct {
	origins map[string]origin
	// folder holds the file.
	folder string
	faults []error
}

// Layer returns the layer that gave a setting.
func (s *Sources) Layer(key string) Layer { return s.origins[key].layer }

// Origin names the flag, the variable or the place in the file that gave a setting.
func (s *Sources) Origin(key string) string { return cmp.Or(s.origins[key].name, key) }

// Require records a fault in a setting unless a condition holds.
func (s *Sources) Require(holds bool, key, format string, args ...any) {
	if !holds {
		s.faults = append(s.faults, fmt.Errorf("%s: %s", s.Origin(key), fmt.Sprintf(format, args...)))
	}
}

// Err lists every fault, and marks bad input.
func (s *Sources) Err() error { return cli.WithStatus(cli.ExitBadInput, errors.Join(s.faults...)) }

// Path resolves a relative path from the file against the file's folder. It refuses one that was meant for a shell.
func (s *Sources) Path(key, path string) string {
	s.Require(strings.IndexAny(path, "~$") != 0, key, "%q: ~ and $ are not expanded here: write the whole path", path)
	if s.Layer(key) != File || path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(s.folder, path)
}

// StateDir returns a program's default state folder, or "" for a user who has no home.
func StateDir(program string) string {
	if os.Geteuid() == 0 {
		return filepath.Join("/var/lib/mvdp", program)
	}
	if base := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(base) {
		return filepath.Join(base, "mvdp", program)
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "state", "mvdp", program)
	}
	return ""
}
