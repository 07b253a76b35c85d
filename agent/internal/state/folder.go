// Package state is the agent's folder: what it was told to run, and what it has started.
//
//	lock             held by the one agent that uses the folder
//	desired.json     the desired state, on disk before a request is answered
//	settings.json    the settings of the last run, by which its NFs can be stopped
//	endpoint.json    where the agent listens
//	revoked.json     the keys that the CA has revoked
//	tls/             the credentials from 'agent join'
//	processes/BOOT/  one file for each process started in that boot
//	files/DIGEST/    a function's files
//	platform/        the platform's own files
package state

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/google/renameio/v2"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
)

const (
	lockFile     = "lock"
	desiredFile  = "desired.json"
	settingsFile = "settings.json"
	lockRetry    = 10 * time.Millisecond
)

// ErrInUse means that another agent holds the folder.
var ErrInUse = errors.New("another agent is using it")

// Folder is a state folder. Anyone may read it, but only the holder of its lock may write.
type Folder struct {
	path, boot string
	lock       *flock.Flock
}

// At returns the folder at an absolute path, without touching it.
func At(path string) (*Folder, error) {
	boot, err := process.BootID()
	if err != nil {
		return nil, err
	}
	return &Folder{path: path, boot: boot, lock: flock.New(filepath.Join(path, lockFile))}, nil
}

// Path returns where the folder is.
func (f *Folder) Path() string { return f.path }

// FilesPath returns the folder of the functions' files.
func (f *Folder) FilesPath() string { return filepath.Join(f.path, "files") }

// PlatformPath returns the folder of the platform's own files.
func (f *Folder) PlatformPath() string { return filepath.Join(f.path, "platform") }

// Lock creates the folder if need be and takes it, waiting until ctx ends for another holder to let go.
func (f *Folder) Lock(ctx context.Context) error {
	err := os.MkdirAll(f.PlatformPath(), 0o700)
	if err == nil {
		_, err = f.lock.TryLockContext(ctx, lockRetry)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = ErrInUse
	}
	if err != nil {
		return fmt.Errorf("state folder %s: %w", f.path, err)
	}
	return nil
}

// Unlock lets another agent have the folder. Should that fail, the end of the process does it.
func (f *Folder) Unlock() { _ = f.lock.Unlock() }

// SaveSettings keeps the settings of this run.
func (f *Folder) SaveSettings(settings any) error { return f.save(settingsFile, 1, settings) }

// LoadSettings reads the settings of the last run.
func (f *Folder) LoadSettings(settings any) error {
	_, err := readSealed(filepath.Join(f.path, settingsFile), func(content []byte) (any, error) { return nil, json.Unmarshal(content, settings) })
	return err
}

// SaveEndpoint publishes where the agent listens.
func (f *Folder) SaveEndpoint(endpoint api.Endpoint) error {
	endpoint.Format = 1
	text, err := json.Marshal(endpoint)
	if err != nil {
		return err
	}
	return f.replace(api.EndpointFile, append(text, '\n'))
}

// LastEndpoint returns where an agent last listened, or the zero value.
func (f *Folder) LastEndpoint() api.Endpoint {
	var endpoint api.Endpoint
	if text, err := os.ReadFile(filepath.Join(f.path, api.EndpointFile)); err != nil || json.Unmarshal(text, &endpoint) != nil {
		return api.Endpoint{}
	}
	return endpoint
}

func (f *Folder) save(name string, format int, content any) error {
	text, err := seal(format, content)
	if err != nil {
		return err
	}
	return f.replace(name, text)
}

// replace leaves the old file whole or the new one whole, after a power cut too.
func (f *Folder) replace(name string, text []byte) error {
	path := filepath.Join(f.path, name)
	// What a killed agent left half written would otherwise pile up.
	if entries, err := os.ReadDir(f.path); err == nil {
		for _, entry := range entries {
			if stale, _ := filepath.Match("."+name+"[0-9]*", entry.Name()); stale {
				_ = os.Remove(filepath.Join(f.path, entry.Name()))
			}
		}
	}
	if err := renameio.WriteFile(path, text, 0o600, renameio.WithTempDir(f.path)); err != nil {
		return fmt.Errorf("storing %s: %w", path, err)
	}
	return f.sync()
}

func (f *Folder) sync() error {
	folder, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}

func removeIfPresent(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
