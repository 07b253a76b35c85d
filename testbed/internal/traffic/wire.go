package traffic

import (
	"errors"
	"syscall"
	"time"

	"mvdp/internal/batchio"
	"mvdp/internal/trail"
)

// Wire is how frames reach a platform and come back. One goroutine may send while another receives.
type Wire interface {
	// Send queues a frame, which it may change, for the server with a data address. The frames of a flow, given by its index, keep their order.
	Send(flow int, ingress string, frame []byte) error
	// Flush sends what is queued. A frame that cannot leave is lost like any other.
	Flush()
	// Receive handles a batch of frames, waiting for one until the deadline.
	// The trail is nil on a platform whose NFs leave none.
	Receive(deadline time.Time, handle func(frame []byte, passed *trail.Trail)) error
	// Losses are totals since it was opened. The caller must not be sending.
	Losses() Losses
	Close()
}

// Losses are packets that this host lost itself, and that no chain is to blame for.
type Losses struct {
	// Refused counts the frames that the kernel would not send.
	Refused uint64 `json:"refused,omitempty"`
	// Overflows counts what came back while the sink's buffers were full. A batch that came whole counts once.
	Overflows uint64 `json:"overflows,omitempty"`
}

func (l *Losses) flush(writer *batchio.Writer) {
	_, refused, _ := writer.Flush()
	l.Refused += uint64(refused)
}

// receiver is the receiving half of a wire.
type receiver struct {
	poller *batchio.Poller
	reader batchio.Reader
}

func (in *receiver) receive(deadline time.Time, handle func(datagram []byte)) error {
	events, err := in.poller.Wait(deadline)
	for i := 0; i < len(events) && err == nil; i++ {
		// A socket that also sends reports here that nobody listens at its server. That shows as loss.
		if err = in.reader.Read(int(events[i].Fd), handle); unreachable(err) {
			err = nil
		}
	}
	return err
}

func unreachable(err error) bool {
	for _, errno := range []error{syscall.ECONNREFUSED, syscall.EHOSTUNREACH, syscall.ENETUNREACH, syscall.EMSGSIZE} {
		if errors.Is(err, errno) {
			return true
		}
	}
	return false
}
