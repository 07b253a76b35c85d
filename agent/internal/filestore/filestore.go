// Package filestore keeps the files that a controller ships for its functions, each bundle in a folder named by its digest.
package filestore

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"mvdp/internal/bundle"
)

// KeepUnused is how long a bundle stays without a VNF. It arrives before the desired state that names it.
const KeepUnused = time.Minute

// Store is safe for concurrent use. Only the agent's user can read what it holds.
type Store struct {
	// Folder is made when the first bundle arrives.
	Folder string

	mu sync.Mutex
	// wanted is when each bundle was last asked for or in use.
	wanted map[string]time.Time
}

func (s *Store) want(digest string, now time.Time) {
	if s.wanted == nil {
		s.wanted = map[string]time.Time{}
	}
	s.wanted[digest] = now
}

// Missing returns those of the bundles that it lacks, and keeps the others for at least KeepUnused.
func (s *Store) Missing(digests []string, now time.Time) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	held := s.list()
	return slices.DeleteFunc(append([]string{}, digests...), func(digest string) bool {
		_, has := slices.BinarySearch(held, digest)
		if has {
			s.want(digest, now)
		}
		return has
	})
}

func (s *Store) list() (names []string) {
	entries, _ := os.ReadDir(s.Folder) // a folder that cannot be read holds nothing of use
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// Put stores a checked bundle whole or not at all, and returns its digest once that would survive a power cut.
func (s *Store) Put(files bundle.Bundle, now time.Time) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	digest := bundle.Digest(files)
	s.want(digest, now)
	final := filepath.Join(s.Folder, digest)
	if _, err := os.Stat(final); !errors.Is(err, fs.ErrNotExist) {
		return digest, err
	}
	partial := final + ".partial"
	defer os.RemoveAll(partial)
	if err := errors.Join(write(partial, files), s.sync()); err != nil {
		return digest, fmt.Errorf("storing a function's files: %w", err)
	}
	return digest, errors.Join(os.Rename(partial, final), s.sync())
}

func write(folder string, files bundle.Bundle) error {
	if err := errors.Join(os.RemoveAll(folder), os.MkdirAll(folder, 0o700)); err != nil {
		return err
	}
	for name, content := range files {
		path := filepath.Join(folder, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o400); err != nil {
			return err
		}
	}
	return nil
}

// sync writes out every file and folder under the store's.
func (s *Store) sync() error {
	return filepath.WalkDir(s.Folder, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		return errors.Join(file.Sync(), file.Close())
	})
}

// Sweep removes the bundles that have been out of use for KeepUnused. inUse is called only if there are any bundles.
func (s *Store) Sweep(inUse func() []string, now time.Time) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	held := s.list()
	if len(held) == 0 {
		return nil
	}
	used := inUse()
	for _, name := range held {
		if last, known := s.wanted[name]; !known || slices.Contains(used, name) {
			s.want(name, now)
		} else if now.Sub(last) > KeepUnused {
			delete(s.wanted, name)
			// Under another name, what a failed removal leaves is not taken for a whole bundle.
			leaving := filepath.Join(s.Folder, "removed")
			err = errors.Join(err, os.Rename(filepath.Join(s.Folder, name), leaving), os.RemoveAll(leaving))
		}
	}
	return err
}
