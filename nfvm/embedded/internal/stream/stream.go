// Package stream runs an operator's program as an NF. It writes the packets that steering sends
// to the program's standard input, as a pcap stream, and hands back those on its standard output.
//
// The program is a child of this process. So it has the same CPUs and process group, and the agent
// measures and stops the two as one. It keeps running, with its state, while steering is replaced.
package stream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"mvdp/internal/packet"
	"mvdp/internal/pcap"
	"mvdp/internal/trail"
	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/link"
	"mvdp/nfvm/embedded/internal/nf"
)

const (
	// longestFrame leaves room in a UDP datagram for the headers that carry a frame between servers.
	longestFrame = 65000
	// quietStart is how long a program that writes no header must outlive reading ours, to count as started.
	quietStart = time.Second
	// readWithin is how long a program has to read our header. The agent waits a little longer, but could not say for what.
	readWithin = 25 * time.Second
)

type relay struct {
	instance nf.Instance
	program  *program
	slot     *counters.Slot
	stamp    trail.Stamp
	pending  pending
	// spoke is closed once the program has written its header.
	spoke chan struct{}

	// steering is nil until the first connection. Writing keeps two batches from being interleaved.
	steering atomic.Pointer[net.UnixConn]
	writing  sync.Mutex
}

// Run relays packets through a command until ctx ends, or the program ends or breaks the format.
func Run(ctx context.Context, instance nf.Instance, command []string, log io.Writer) error {
	file, err := counters.Claim(instance.Dir, instance.ServiceID)
	if err != nil {
		return err
	}
	defer file.Close()
	program, err := start(command, log)
	if err != nil {
		return err
	}
	r := &relay{
		instance: instance, program: program, slot: &file.Slots[instance.ServiceID],
		stamp: trail.StampOf(instance.Flow, instance.Position), spoke: make(chan struct{}),
	}
	group, running := errgroup.WithContext(ctx)
	context.AfterFunc(running, program.interrupt)
	group.Go(func() error { return program.wait(running) })
	group.Go(r.collect)
	group.Go(func() error { return r.watch(running) })
	group.Go(func() error { return r.serve(running, log) })
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

// serve attaches to each steering process in turn, once the program has shown that it works.
func (r *relay) serve(ctx context.Context, log io.Writer) error {
	r.program.write(pcap.Header())
	written := time.Now()
	for since := written; time.Since(since) < quietStart; {
		if r.program.unread() > 0 {
			if since = time.Now(); since.Sub(written) > readWithin {
				return fmt.Errorf("%s has not read its standard input in %v: its packets come there, as a pcap stream", r.program.name, readWithin)
			}
		}
		select {
		case <-ctx.Done():
			return nil
		case <-r.spoke:
			since = time.Time{}
		case <-time.After(quietStart / 20):
		}
	}
	return nf.Serve(ctx, r.program.name, r.instance, r.slot, log, r.feed)
}

// feed gives the program the packets of one connection. It waits while the program's input is full, which makes steering queue.
func (r *relay) feed(conn *net.UnixConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	r.steering.Store(conn)
	var reader link.Reader
	var input []byte
	for {
		var batch link.Batch
		var readErr error
		err := raw.Read(func(socket uintptr) bool {
			batch, readErr = reader.Read(int(socket))
			return len(batch) > 0 || readErr != nil
		})
		if err := errors.Join(err, readErr); err != nil {
			return err
		}
		input = input[:0]
		now, offset := time.Now(), r.program.written.Load()
		for record := range batch.Records {
			record.Trail().Add(r.stamp)
			input = pcap.Record{Time: r.pending.add(now, *record.Trail(), offset+int64(len(input))), Frame: record.Frame()}.Append(input)
			r.slot.Received.Add(1)
		}
		r.program.write(input)
	}
}

// collect hands back what the program writes. It returns an error only for output that cannot be used.
func (r *relay) collect() error {
	output, err := pcap.NewReader(r.program.output)
	if err == nil {
		close(r.spoke)
	}
	var batch link.Batch
	for err == nil {
		var record pcap.Record
		if record, err = output.Next(); err == nil {
			batch, err = r.pass(batch, record)
		}
		if err != nil || !output.Ready() {
			r.handBack(batch)
			batch = batch[:0]
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return r.program.outputEnded()
	}
	return fmt.Errorf("the output of %s cannot be used: %w", r.program.name, err)
}

func (r *relay) pass(batch link.Batch, record pcap.Record) (link.Batch, error) {
	switch size := len(record.Frame); {
	case size < packet.EthernetSize || size > longestFrame:
		return batch, fmt.Errorf("a frame has %d bytes, and must have from %d to %d", size, packet.EthernetSize, longestFrame)
	case size < record.Length:
		return batch, fmt.Errorf("a frame of %d bytes is cut to %d", record.Length, size)
	}
	passed, err := r.pending.take(record.Time)
	if err != nil {
		return batch, err
	}
	r.slot.Sent.Add(1)
	return batch.Append(passed, record.Frame), nil
}

// handBack sends a batch to steering, and with it word of the packets that the program has dropped.
func (r *relay) handBack(batch link.Batch) {
	for range r.pending.takeDropped() {
		batch = batch.AppendDropped()
	}
	if conn := r.steering.Load(); conn != nil && len(batch) > 0 {
		r.writing.Lock()
		defer r.writing.Unlock()
		_, _ = conn.Write(batch) // feed finds out that steering has ended
	}
}

// watch shows progress for as long as the program keeps reading, and gives up on the packets that it has read and kept.
func (r *relay) watch(ctx context.Context) error {
	beats := time.NewTicker(counters.Heartbeat)
	defer beats.Stop()
	// read holds how much the program had read at each of the last beats, the latest last.
	var read [keepFor/counters.Heartbeat + 1]int64
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-beats.C:
		}
		written, unread := r.program.written.Load(), r.program.unread()
		before := read[len(read)-1]
		copy(read[:], read[1:])
		read[len(read)-1] = max(before, written-unread)
		if unread == 0 || written-unread > before {
			r.slot.Progress.Add(1)
		}
		r.pending.dropBefore(read[0])
		r.handBack(nil)
	}
}
