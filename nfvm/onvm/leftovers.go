package onvm

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// In shared-core mode the manager makes a SysV segment and a named semaphore for
// each possible instance. Their keys and names are fixed, and it removes none reliably.
const (
	instances       = 128
	firstSegmentKey = 1230
	semaphoreFile   = "dev/shm/sem.MProc_Client_%d_SEM"
)

// segment is the SysV shared memory of one instance.
type segment struct {
	instance, id, creator, attached int
}

func wakeupSegments(root string) []segment {
	var segments []segment
	for line := range strings.Lines(readText(root, "proc/sysvipc/shm")) {
		var s segment
		var key, mode, size, lastUser int
		_, err := fmt.Sscanf(line, "%d %d %o %d %d %d %d", &key, &s.id, &mode, &size, &s.creator, &lastUser, &s.attached)
		if s.instance = key - firstSegmentKey; err == nil && s.instance >= 0 && s.instance < instances {
			segments = append(segments, s)
		}
	}
	return segments
}

// removeLeftovers removes what a manager of ours left, and nothing that another made or still uses.
func (p *platform) removeLeftovers(manager int) error {
	if _, anotherRuns := p.managerPID(); anotherRuns || p.settings.Attach {
		return nil
	}
	mounts := hugeMounts(p.root)
	if p.settings.HugepageDir != "" {
		mounts = []hugeMount{{dir: p.settings.HugepageDir}}
	}
	var errs []error
	for _, mount := range mounts {
		for _, file := range mount.staleFiles(p.root) {
			if file.prefix == p.settings.FilePrefix {
				errs = append(errs, os.RemoveAll(file.path))
			}
		}
	}
	for _, s := range wakeupSegments(p.root) {
		if s.creator == manager && manager > 0 && s.attached == 0 {
			errs = append(errs, p.removeWakeup(s))
		}
	}
	// An NF that finds the files of a dead manager attaches to them and waits for ever.
	errs = append(errs, os.RemoveAll(filepath.Dir(p.settings.dpdkConfig())), os.RemoveAll(p.leaksFile()))
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("removing what the manager left: %w", err)
	}
	return nil
}

// removeWakeup removes an instance's semaphore and then its segment, since only the segment records who made them.
func (p *platform) removeWakeup(s segment) error {
	if err := os.RemoveAll(filepath.Join(p.root, fmt.Sprintf(semaphoreFile, s.instance))); err != nil {
		return err
	}
	if _, err := unix.SysvShmCtl(s.id, unix.IPC_RMID, nil); err != nil {
		return fmt.Errorf("SysV segment %d: %w", s.id, err)
	}
	return nil
}

// removeSocket removes the socket on which a DPDK process listened for the manager, which DPDK leaves behind at every exit.
func (p *platform) removeSocket(pid int) {
	if pid <= 0 || unix.Kill(pid, 0) != unix.ESRCH {
		return // the PID may be another NF's by now
	}
	dir := filepath.Dir(p.settings.dpdkConfig())
	entries, _ := os.ReadDir(dir) // it is gone with the manager
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), fmt.Sprintf("mp_socket_%d_", pid)) {
			_ = os.Remove(filepath.Join(dir, entry.Name())) // one that stays costs only its name
		}
	}
}
