// Package logfile keeps the output of supervised processes, bounded on disk.
//
// A process appends straight to its file, with no pipe through the agent, so it
// never blocks or dies while the agent is away. The file is therefore cut in
// place, and the end of what it held moves to a second file beside it.
package logfile

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	olderSuffix = ".1"
	// longestTail and longestLine bound an answer, whatever a process writes.
	longestTail = 1 << 20
	longestLine = 4096
)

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

// Trim brings a log's two files within limit bytes together.
// What the process writes in the instant of the cut is lost.
func Trim(path string, limit int64) error {
	if info, err := os.Stat(path); err != nil || info.Size() <= limit/2 {
		return nil
	}
	end, err := readEnd(path, limit/2)
	// Cutting comes first, since on a full disk it makes the room for the copy.
	if err := errors.Join(err, os.Truncate(path, 0)); err != nil {
		return err
	}
	return os.WriteFile(path+olderSuffix, end, 0o600)
}

// Tail returns the last lines of a log, as valid UTF-8. A log that does not exist has none.
func Tail(path string, count int) ([]string, error) {
	if path == "" {
		return nil, nil
	}
	budget := min(int64(count+1)*longestLine, longestTail)
	text, err := readEnd(path, budget)
	if err != nil {
		return nil, err
	}
	older, err := readEnd(path+olderSuffix, budget-int64(len(text)))
	if err != nil {
		return nil, err
	}
	var lines []string
	for line := range bytes.Lines(append(older, text...)) {
		line = bytes.TrimRight(line, "\r\n")
		lines = append(lines, strings.ToValidUTF8(string(line[:min(len(line), longestLine)]), "\uFFFD"))
	}
	return lines[max(0, len(lines)-count):], nil
}

// Remove deletes a log.
func Remove(path string) error {
	if path == "" {
		return nil
	}
	return errors.Join(unlessMissing(os.Remove(path)), unlessMissing(os.Remove(path+olderSuffix)))
}

func readEnd(path string, most int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, unlessMissing(err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.NewSectionReader(file, max(0, info.Size()-most), most))
}

func unlessMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
