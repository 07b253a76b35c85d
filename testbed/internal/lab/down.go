package lab

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
)

// Down stops a lab's processes and removes its network, its servers' folders and
// the controller's state. It leaves lab.json and deployment.yaml, which may have
// been edited. It reports whether a lab was up.
func Down(ctx context.Context, dir string) (bool, error) {
	if _, err := os.Stat(dir); errors.Is(err, os.ErrNotExist) {
		return false, nil
	}
	unlock, err := lock(ctx, dir)
	if err != nil {
		return false, err
	}
	defer unlock()
	l, err := Open(dir)
	if errors.Is(err, ErrNoLab) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return true, l.remove()
}

// remove keeps the record, and so can be tried again, until everything that it names has gone.
func (l *Lab) remove() error {
	if l.Network != nil {
		if err := needRoot("a lab with namespaces"); err != nil {
			return err
		}
	}
	if err := l.stopAgents(); err != nil {
		return err
	}
	if l.Network != nil {
		if err := l.Network.Remove(); err != nil {
			return err
		}
	}
	for _, path := range l.ownPaths() {
		if err := os.RemoveAll(path); err != nil {
			return err
		}
	}
	_ = os.Remove(filepath.Dir(l.program())) // it stays if somebody else's file is in it
	l.Down = true
	return l.save()
}

func (l *Lab) stopAgents() error {
	if err := l.installProgram(); err != nil {
		return err
	}
	errs := make([]error, len(l.Servers))
	var stopping sync.WaitGroup
	for i := range l.Servers {
		stopping.Go(func() { errs[i] = l.agent(i).stop() })
	}
	stopping.Wait()
	return errors.Join(errs...)
}
