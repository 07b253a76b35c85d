package supervisor

import (
	"errors"
	"fmt"
	"syscall"
	"time"
)

// RoomChecker is a Store that can tell, without writing, that a write would fail.
type RoomChecker interface{ CheckRoom() error }

// storage is what is known of the store's health.
type storage struct {
	// failure is that of the last write of a desired state, and shortage what CheckRoom last said.
	failure, shortage error
	due               time.Time
}

// checkStorage notices a disk that has filled up, and one that works again.
func (s *Supervisor) checkStorage(now time.Time) {
	storage := &s.model.storage
	if now.Before(storage.due) {
		return
	}
	storage.due = now.Add(s.config.Timing.Retry)
	if checker, can := s.config.Store.(RoomChecker); can {
		storage.shortage = checker.CheckRoom()
	}
	if storage.failure != nil && storage.shortage == nil {
		if storage.failure = nil; s.model.desired != nil {
			storage.failure = s.config.Store.SaveDesired(s.model.desired)
		}
	}
}

// fault says why the server should be given no VNF, or is empty.
func (m *model) fault(now time.Time) string {
	for _, daemon := range m.daemons {
		recovered := daemon.forwarding() && (daemon.failures < promptRestarts || now.Sub(daemon.current.health.readyAt) >= m.timing.Stable)
		if daemon.failures > 1 && !recovered {
			return fmt.Sprintf("its %s process keeps failing: %s", daemon, daemon.lastFailure)
		}
	}
	for _, err := range []error{m.storage.shortage, m.storage.failure} {
		// The cause alone, since the rest names a temporary file that differs at each try.
		if cause, is := errors.AsType[syscall.Errno](err); is {
			err = cause
		}
		if err != nil {
			return "it cannot store its state: " + err.Error()
		}
	}
	return ""
}
