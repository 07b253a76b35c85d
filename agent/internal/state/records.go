package state

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
)

const processesFolder = "processes"

// Record is a process that the agent has started and not yet released.
//
// Its identity is in its path, processes/BOOT/PID-STARTED-NAME. So a process is
// still known when the disk was too full for the content, or the content is damaged.
// Records are not synced: a power cut that loses one has ended its process too.
type Record struct {
	ID   process.ID
	Name string
	// EarlierBoot is the boot that it ran in, if that is not this one.
	EarlierBoot string
	// Unreadable is set when nothing below is known.
	Unreadable error

	Platform string
	// VNF is nil for a daemon.
	VNF *api.VNF
	// Rank is its place in the order of starting.
	Rank       int
	Command    []string
	CPUs       []int
	Log        string
	StopWithin time.Duration
	Since      time.Time
	Restarts   int
	// DataAddress is the one that the server had when the process started.
	DataAddress string
	// Capabilities are those that the platform had when a daemon started.
	Capabilities []string
}

// Records returns the records of every boot.
func (f *Folder) Records() ([]Record, error) {
	root := filepath.Join(f.path, processesFolder)
	boots, err := os.ReadDir(root)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var records []Record
	for _, boot := range boots {
		if !boot.IsDir() {
			continue
		}
		files, err := os.ReadDir(filepath.Join(root, boot.Name()))
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			if record, ok := f.readRecord(boot.Name(), file.Name()); ok {
				records = append(records, record)
			}
		}
	}
	return records, nil
}

func (f *Folder) readRecord(boot, file string) (Record, bool) {
	var record Record
	if _, err := fmt.Sscanf(file, "%d-%d-", &record.ID.PID, &record.ID.Started); err != nil || record.ID.PID <= 0 {
		return record, false
	}
	record.Name = strings.SplitN(file, "-", 3)[2]
	if boot != f.boot {
		record.EarlierBoot = boot
	}
	whole, err := readSealed(f.recordPath(record), recordFormats...)
	whole.ID, whole.Name, whole.EarlierBoot, whole.Unreadable = record.ID, record.Name, record.EarlierBoot, err
	return whole, true
}

// Remember stores a record. It fails only if not even the identity could be stored.
func (f *Folder) Remember(record Record) error {
	text, err := seal(len(recordFormats), storeRecord(record))
	if err != nil {
		return err
	}
	path := f.recordPath(record)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	_, _ = file.Write(text) // a full disk must not keep a dead NF from coming back
	return nil
}

// Forget deletes a record.
func (f *Folder) Forget(record Record) error {
	path := f.recordPath(record)
	err := removeIfPresent(path)
	if record.EarlierBoot != "" {
		_ = os.Remove(filepath.Dir(path)) // this succeeds with the boot's last record
	}
	return err
}

func (f *Folder) recordPath(record Record) string {
	boot := f.boot
	if record.EarlierBoot != "" {
		boot = record.EarlierBoot
	}
	file := fmt.Sprintf("%d-%d-%s", record.ID.PID, record.ID.Started, record.Name)
	return filepath.Join(f.path, processesFolder, boot, file)
}
