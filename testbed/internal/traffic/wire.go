package traffic

import (
	"time"

	"mvdp/internal/batchio"
	"mvdp/internal/trail"
)

// Wire is how frames reach a platform and come back. One goroutine may send while another receives.
type Wire interface {
	// Send queues a frame, which it may change, for the server with a data address.
	Send(ingress string, frame []byte) error
	// Flush sends what is queued. A frame that cannot leave is lost like any other.
	Flush()
	// Receive handles a batch of frames, waiting for one until the deadline.
	// The trail is nil on a platform whose NFs leave none.
	Receive(deadline time.Time, handle func(frame []byte, passed *trail.Trail)) error
	Close()
}

// receiver is the receiving half of a wire.
type receiver struct {
	poller *batchio.Poller
	reader batchio.Reader
}

func (in *receiver) receive(deadline time.Time, handle func(datagram []byte)) error {
	events, err := in.poller.Wait(deadline)
	for i := 0; i < len(events) && err == nil; i++ {
		err = in.reader.Read(int(events[i].Fd), handle)
	}
	return err
}
