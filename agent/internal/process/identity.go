// Package process starts, adopts, pins and signals the processes that outlive an agent.
// It holds each by a pidfd, so that a signal can never reach another process that has reused the PID.
package process

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// Tick is the unit of the times in /proc. The kernel's interface fixes it, whatever the scheduler's own rate.
const Tick = 10 * time.Millisecond

// ErrGone means that a process has exited, whether or not its PID is in use again.
var ErrGone = errors.New("the process has exited")

// ID tells a process from every other of the same boot.
type ID struct {
	PID int
	// Started is in Ticks since the boot. An exec leaves it unchanged.
	Started uint64
}

// BootID returns what tells this boot from every other.
func BootID() (string, error) {
	id, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return string(bytes.TrimSpace(id)), err
}

// Identify returns the ID of the live process that has a PID now.
func Identify(pid int) (ID, error) {
	stat, err := readStat(procPath(pid, "stat"))
	if err == nil && stat.dead() {
		err = ErrGone
	}
	return ID{PID: pid, Started: stat.started}, err
}

// Alive reports whether the process still runs.
func (id ID) Alive() bool {
	now, err := Identify(id.PID)
	return err == nil && now == id
}

type stat struct {
	state   byte
	threads uint64
	cpu     time.Duration
	started uint64
}

// dead is false for a zombie whose other threads carry on.
func (s stat) dead() bool { return s.state == 'X' || s.state == 'Z' && s.threads <= 1 }

func readStat(path string) (stat, error) {
	text, err := readProc(path, unix.Read)
	if err != nil {
		return stat{}, err
	}
	return parseStat(text)
}

func parseStat(text []byte) (stat, error) {
	// These are the numbers in proc_pid_stat(5), less the two fields up to the
	// name. The name may hold anything, so only its last parenthesis is certain.
	const state, user, system, threads, started = 0, 11, 12, 17, 19
	fields := strings.Fields(string(text[bytes.LastIndexByte(text, ')')+1:]))
	if len(fields) <= started {
		return stat{}, fmt.Errorf("a process's stat file has only %d fields", len(fields))
	}
	var faults error
	number := func(field int) uint64 {
		value, err := strconv.ParseUint(fields[field], 10, 64)
		faults = errors.Join(faults, err)
		return value
	}
	parsed := stat{
		state:   fields[state][0],
		threads: number(threads),
		cpu:     time.Duration(number(user)+number(system)) * Tick,
		started: number(started),
	}
	return parsed, faults
}
