// Package logfile keeps the output of supervised processes, bounded on disk.
//
// A process appends straight to its file, with no pipe through the agent, so it
// never blocks or dies while the agent is away. The file is therefore cut in
// place, and the end of what it held moves to a second file beside it. A third
// counts the bytes that were cut, so that a reader keeps its place.
package logfile

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"mvdp/agent/api"
)

const (
	olderSuffix = ".1"
	cutSuffix   = ".cut"
	// longestOffset is the most digits that the file with cutSuffix holds.
	longestOffset = 19
	// longestRead and longestLine bound an answer, whatever a process writes.
	longestRead = 1 << 20
	longestLine = 4096
)

// cutting keeps a reader from seeing a log between the steps of a Trim.
var cutting sync.RWMutex

// Open returns the file for a process to write to. An empty path discards the output.
func Open(path string) (*os.File, error) {
	if path == "" {
		return os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
}

// Trim brings a log's files within limit bytes together.
// What the process writes in the instant of the cut is lost.
func Trim(path string, limit int64) error {
	if info, err := os.Stat(path); err != nil || info.Size() <= limit/2 {
		return nil
	}
	cutting.Lock()
	defer cutting.Unlock()
	var kept []byte
	log, err := measure(path)
	if err == nil {
		kept, err = log.read(log.end-limit/2+longestOffset, log.end)
	}
	// Cutting comes first, since on a full disk it makes the room for the copy.
	if err := errors.Join(err, os.Truncate(path, 0)); err != nil {
		return err
	}
	return errors.Join(os.WriteFile(path+cutSuffix, strconv.AppendInt(nil, log.end, 10), 0o600), os.WriteFile(path+olderSuffix, kept, 0o600))
}

// Read returns the last count lines of a log or, if after is not nil, those from that offset on, as valid UTF-8.
// A log that does not exist has none.
func Read(path string, count int, after *int64) (api.Log, error) {
	answer := api.Log{Lines: []string{}, Next: new(int64)}
	if path == "" {
		return answer, nil
	}
	cutting.RLock()
	defer cutting.RUnlock()
	log, err := measure(path)
	if err != nil {
		return answer, err
	}
	from := max(log.start, log.end-min(int64(count+1)*longestLine, longestRead))
	if after != nil {
		if from = max(log.start, *after); *after > log.end { // the log was deleted, and has begun again
			from = log.start
		}
		answer.Skipped = max(0, log.start-*after)
	}
	text, err := log.read(from, min(log.end, from+longestRead))
	if err != nil {
		return answer, err
	}
	*answer.Next = from
	for line := range bytes.Lines(text) {
		// A line that fills a whole answer would otherwise never be passed.
		if answer.Unfinished = !bytes.HasSuffix(line, []byte("\n")) && len(line) < longestRead; !answer.Unfinished {
			*answer.Next += int64(len(line))
		}
		line = bytes.TrimRight(line, "\r\n")
		answer.Lines = append(answer.Lines, strings.ToValidUTF8(string(line[:min(len(line), longestLine)]), "\uFFFD"))
	}
	if after == nil {
		answer.Lines = answer.Lines[max(0, len(answer.Lines)-count):]
	}
	return answer, nil
}

// Remove deletes a log.
func Remove(path string) (err error) {
	if path == "" {
		return nil
	}
	for _, suffix := range []string{"", olderSuffix, cutSuffix} {
		err = errors.Join(err, unlessMissing(os.Remove(path+suffix)))
	}
	return err
}

// extent is the part of a process's output that is kept, as offsets in all that was written to the log.
// The older file holds start to cut, and the present one cut to end.
type extent struct {
	path            string
	start, cut, end int64
}

func measure(path string) (extent, error) {
	older, olderErr := sizeOf(path + olderSuffix)
	present, err := sizeOf(path)
	// Without a count, as after a cut by the first release or on a full disk, offsets begin with the older file.
	text, _ := os.ReadFile(path + cutSuffix)
	cut, _ := strconv.ParseInt(string(text), 10, 64)
	cut = max(cut, older)
	return extent{path, cut - older, cut, cut + present}, errors.Join(olderErr, err)
}

func (e extent) read(from, to int64) ([]byte, error) {
	older, olderErr := readSection(e.path+olderSuffix, from-e.start, min(to, e.cut)-e.start)
	present, err := readSection(e.path, max(from, e.cut)-e.cut, to-e.cut)
	return append(older, present...), errors.Join(olderErr, err)
}

func sizeOf(path string) (int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, unlessMissing(err)
	}
	return info.Size(), nil
}

func readSection(path string, from, to int64) ([]byte, error) {
	if from >= to {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, unlessMissing(err)
	}
	defer file.Close()
	return io.ReadAll(io.NewSectionReader(file, from, to-from))
}

func unlessMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
