package process

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Signal sends signals to one process and to no other of its group, or returns ErrGone.
func Signal(id ID, signals ...unix.Signal) error {
	handle, err := Adopt(id)
	if err != nil {
		return err
	}
	defer handle.Close()
	closed := handle.raw.Control(func(fd uintptr) {
		for _, signal := range signals {
			if sent := unix.PidfdSendSignal(int(fd), signal, nil, 0); !errors.Is(sent, unix.ESRCH) {
				err = errors.Join(err, sent)
			}
		}
	})
	return errors.Join(closed, err)
}
