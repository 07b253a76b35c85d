// Package launcher is the first stage of a supervised process: it waits until the agent has recorded its PID.
//
// Go cannot run code between fork and exec, so the parent starts its own binary
// again with Variable set. That copy waits on a pipe, and becomes the real
// program, under the same PID, when the command arrives. If the parent dies
// first the pipe closes and the copy exits: no program ever runs unrecorded.
//
// The copy takes over in init, which runs on the main thread, the one that the
// parent pins. The package imports only syscall, so that it is initialised before
// the binary's heavy packages, and it works the same in any binary, a test's included.
package launcher

import "syscall"

const (
	// Variable is the environment entry that makes a process a launcher.
	Variable = "MVDP_LAUNCHER=1"
	// pipeDescriptor is the first after the standard streams.
	pipeDescriptor = 3

	// The statuses are those of a shell.
	statusAbandoned = 125
	statusNoProgram = 127
)

func init() {
	var environment []string
	all := syscall.Environ()
	for _, entry := range all {
		if entry != Variable {
			environment = append(environment, entry)
		}
	}
	if len(environment) < len(all) {
		syscall.Exit(execCommand(environment))
	}
}

// Encode returns the message that tells a launcher what to run. No word may hold a NUL.
// Each word is '+', the word and a NUL; a final '.' shows that nothing was cut off.
func Encode(command []string) []byte {
	var message []byte
	for _, word := range command {
		message = append(append(append(message, '+'), word...), 0)
	}
	return append(message, '.')
}

func decode(message []byte) (command []string, whole bool) {
	start := 0
	for i, b := range message {
		if b == 0 && i > start {
			command = append(command, string(message[start+1:i]))
			start = i + 1
		}
	}
	return command, len(command) > 0 && string(message[start:]) == "."
}

// execCommand returns only if the process is not to run.
func execCommand(environment []string) int {
	command, whole := decode(readPipe())
	if !whole {
		return statusAbandoned
	}
	err := syscall.Exec(command[0], command, environment)
	_, _ = syscall.Write(syscall.Stderr, []byte("cannot run "+command[0]+": "+err.Error()+"\n"))
	return statusNoProgram
}

func readPipe() []byte {
	defer syscall.Close(pipeDescriptor)
	var message []byte
	var chunk [4096]byte
	for {
		n, err := syscall.Read(pipeDescriptor, chunk[:])
		switch {
		case n > 0:
			message = append(message, chunk[:n]...)
		case err != syscall.EINTR:
			return message
		}
	}
}
