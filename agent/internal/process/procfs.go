package process

import (
	"bytes"
	"errors"
	"io/fs"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// These files are read for every process every second. Package os would spend
// six more system calls on each, in trying to add it to the network poller.

func procPath(pid int, name string) string { return "/proc/" + strconv.Itoa(pid) + "/" + name }

// readProc returns all that a call such as read or getdents gives for a path. A path that has gone is ErrGone.
func readProc(path string, read func(fd int, into []byte) (int, error)) ([]byte, error) {
	const chunk = 1024
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, procError(path, err)
	}
	defer unix.Close(fd)
	for data := make([]byte, 0, 2*chunk); ; {
		n, err := read(fd, data[len(data):cap(data)])
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return nil, procError(path, err)
		case n == 0:
			return data, nil
		default:
			data = data[:len(data)+n]
			data = slices.Grow(data, chunk/2)
		}
	}
}

func procError(path string, err error) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESRCH) {
		return ErrGone
	}
	return &fs.PathError{Op: "read", Path: path, Err: err}
}

func threadsOf(pid int) ([]int, error) {
	entries, err := readProc(procPath(pid, "task"), unix.Getdents)
	if err != nil {
		return nil, ErrGone
	}
	_, _, names := unix.ParseDirent(entries, -1, nil)
	threads := make([]int, 0, len(names))
	for _, name := range names {
		if thread, err := strconv.Atoi(name); err == nil {
			threads = append(threads, thread)
		}
	}
	return threads, nil
}

// Descendants returns the processes that one has started, and theirs. A kernel without CONFIG_PROC_CHILDREN shows none.
func Descendants(pid int) (found []int) {
	threads, _ := threadsOf(pid) // a process that has gone has none
	for _, thread := range threads {
		list, _ := readProc(procPath(pid, "task/"+strconv.Itoa(thread)+"/children"), unix.Read)
		for field := range bytes.FieldsSeq(list) {
			if child, err := strconv.Atoi(string(field)); err == nil {
				found = append(append(found, child), Descendants(child)...)
			}
		}
	}
	return found
}

// HugepageKB returns the memory of a process that RES leaves out.
func HugepageKB(pid int) (uint64, error) {
	status, err := readProc(procPath(pid, "status"), unix.Read)
	return hugepageKB(status), err
}

func hugepageKB(status []byte) uint64 {
	_, rest, _ := bytes.Cut(status, []byte("\nHugetlbPages:"))
	number, _, _ := bytes.Cut(rest, []byte("kB"))
	kilobytes, _ := strconv.ParseUint(string(bytes.TrimSpace(number)), 10, 64) // a kernel without hugepages has no such line
	return kilobytes
}
