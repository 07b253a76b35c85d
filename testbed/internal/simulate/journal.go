package simulate

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
)

const (
	journalName   = "runs.jsonl"
	journalFormat = 1
)

// A record is a finished job: one line of the journal.
type record struct {
	Format int `json:"format"`
	// Settings is the fingerprint of those that it ran under.
	Settings string `json:"settings"`
	job
	Version string `json:"version"`
	Host    string `json:"host"`
	// Load is the host's load average when the job ended.
	Load     float64   `json:"load"`
	Outcomes []outcome `json:"outcomes"`
}

// complete is false for a nil record, and for one from a version that had fewer schemes.
func (r *record) complete() bool {
	return r != nil && !slices.ContainsFunc(schemesOf(r.Study), func(s scheme) bool {
		return !slices.ContainsFunc(r.Outcomes, func(o outcome) bool { return o.Scheme == s.name })
	})
}

// openJournal opens the file that keeps every finished job, so that an interrupted run can go on.
// It is only ever appended to. It also returns the latest record of each job that ran under the given settings.
func openJournal(dir, fingerprint string) (*os.File, map[job]*record, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, journalName), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, nil, err
	}
	data, err := io.ReadAll(file)
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	records, err := parseJournal(data, fingerprint)
	if err == nil && len(data) > 0 && !bytes.HasSuffix(data, []byte("\n")) {
		_, err = file.WriteString("\n") // end the line that a crash cut short
	}
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%s: %w", file.Name(), err), file.Close())
	}
	return file, records, nil
}

// parseJournal passes over a damaged line, whose job then simply runs again.
func parseJournal(data []byte, fingerprint string) (map[job]*record, error) {
	records := map[job]*record{}
	for line := range bytes.Lines(data) {
		r := &record{}
		err := json.Unmarshal(line, r)
		if r.Format > journalFormat {
			return nil, fmt.Errorf("it has format %d, and this version reads format %d; choose another folder", r.Format, journalFormat)
		}
		if err == nil && r.Settings == fingerprint && len(r.Outcomes) > 0 {
			records[r.job] = r
		}
	}
	return records, nil
}
