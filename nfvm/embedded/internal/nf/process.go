package nf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/internal/trail"
	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/link"
)

type process struct {
	function function
	stamp    trail.Stamp
	slot     *counters.Slot
	log      io.Writer
}

// Run forwards packets until ctx ends.
func (p *Program) Run(ctx context.Context, instance Instance, log io.Writer) error {
	release, err := holdMemory(p.hold)
	if err != nil {
		return err
	}
	defer release()
	file, err := counters.Claim(instance.Dir, instance.ServiceID)
	if err != nil {
		return err
	}
	defer file.Close()
	nf := &process{function: p.function, stamp: trail.StampOf(instance.Flow, instance.Position), slot: &file.Slots[instance.ServiceID], log: log}
	defer func() { nf.function.tick(time.Now(), true, log) }()
	return Serve(ctx, p.name, instance, nf.slot, log, nf.forward)
}

// holdMemory makes bytes resident, outside the Go heap so that the collector does not count them.
func holdMemory(bytes int) (release func(), err error) {
	if bytes == 0 {
		return func() {}, nil
	}
	memory, err := unix.Mmap(-1, 0, bytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, fmt.Errorf("holding %d bytes: %w", bytes, err)
	}
	for i := 0; i < bytes; i += os.Getpagesize() {
		memory[i] = 1
	}
	return func() { _ = unix.Munmap(memory) }, nil
}

// forward serves one connection, sleeping whenever it has nothing to read or no room to write.
func (nf *process) forward(conn *net.UnixConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	pump := &pump{process: nf}
	read, write := pump.read, pump.write
	for err = nf.beat(conn); err == nil && pump.err == nil; {
		if len(pump.output) > 0 {
			err = raw.Write(write)
		} else {
			err = raw.Read(read)
		}
		if errors.Is(err, os.ErrDeadlineExceeded) {
			err = nf.beat(conn)
		}
	}
	return errors.Join(err, pump.err)
}

// beat shows progress. It runs in the loop that forwards packets, so a hung loop shows none.
func (nf *process) beat(conn *net.UnixConn) error {
	now := time.Now()
	nf.slot.Progress.Add(1)
	nf.function.tick(now, false, nf.log)
	return conn.SetDeadline(now.Add(counters.Heartbeat))
}

// pump handles a batch in place and writes it back. Its methods return false to wait for the socket.
type pump struct {
	*process
	reader link.Reader
	// output is the unwritten rest of a batch of so many packets.
	output  []byte
	packets uint64
	err     error
}

func (p *pump) read(socket uintptr) bool {
	var batch link.Batch
	batch, p.err = p.reader.Read(int(socket))
	p.output, p.packets = batch, 0
	for record := range batch.Records {
		p.function.handle(record.Frame())
		record.Trail().Add(p.stamp)
		p.packets++
	}
	p.slot.Received.Add(p.packets)
	return p.packets > 0 || p.err != nil
}

func (p *pump) write(socket uintptr) bool {
	var written int
	written, p.err = link.Write(int(socket), p.output)
	if p.output = p.output[written:]; len(p.output) == 0 {
		p.slot.Sent.Add(p.packets)
	}
	return written > 0 || p.err != nil
}
