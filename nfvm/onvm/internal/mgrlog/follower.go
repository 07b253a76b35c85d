package mgrlog

import (
	"io"
	"os"
	"sync"
)

// tailBytes holds two blocks of 31 NFs with room to spare, even at counts in the trillions.
const tailBytes = 32 << 10

// Follower reads a log that grows, and may be truncated or replaced at any time. It is safe for concurrent use.
type Follower struct {
	path string

	mutex   sync.Mutex
	manager int
	read    os.FileInfo
	latest  Statistics
}

// NewFollower follows a log, which need not exist.
func NewFollower(path string) *Follower { return &Follower{path: path} }

// Latest returns the statistics of the manager with the given PID. Where the log
// has just been emptied, they are the last that it held. The caller must not change them.
func (f *Follower) Latest(manager int) Statistics {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if manager != f.manager {
		f.manager, f.read, f.latest = manager, nil, Statistics{}
	}
	info, err := os.Stat(f.path)
	if err != nil || !info.Mode().IsRegular() || f.read != nil && info.Size() == f.read.Size() && info.ModTime().Equal(f.read.ModTime()) {
		return f.latest
	}
	f.read = info
	statistics, complete := parse(tail(f.path, info.Size()))
	if !complete {
		fillIn(statistics.Ports, f.latest.Ports)
		fillIn(statistics.NFs, f.latest.NFs)
	}
	f.latest = statistics
	return statistics
}

// tail returns what it can: the file may have shrunk since it was measured.
func tail(path string, size int64) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	text, _ := io.ReadAll(io.NewSectionReader(file, max(0, size-tailBytes), min(size, tailBytes)))
	return string(text)
}

func fillIn[V any](fresh, earlier map[int]V) {
	for id, value := range earlier {
		if _, known := fresh[id]; !known {
			fresh[id] = value
		}
	}
}
