package state

import (
	"fmt"
	"os"
	"path/filepath"

	"mvdp/agent/internal/process"
)

// WritePID writes the caller's PID and start time into the lock file that it holds, so that Agent can find it.
// The line has a fixed width and is written in place, which works on a full disk.
func (f *Folder) WritePID() error {
	id, err := process.Identify(os.Getpid())
	if err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(f.path, lockFile), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = fmt.Fprintf(file, "%10d %20d %s\n", id.PID, id.Started, f.boot)
	return err
}

// Agent returns the live agent of this folder, if there is one.
func (f *Folder) Agent() (process.ID, bool) {
	var id process.ID
	var boot string
	text, _ := os.ReadFile(filepath.Join(f.path, lockFile))
	_, err := fmt.Sscan(string(text), &id.PID, &id.Started, &boot)
	return id, err == nil && boot == f.boot && id.Alive()
}
