package embedded_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"mvdp/internal/batchio"
	"mvdp/internal/trail"
	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
)

const flow = `../a "flow"`

// ends sends numbered frames into a chain, and expects them out of it whole, in order and fully stamped.
type ends struct {
	t              *testing.T
	writer         *batchio.Writer
	sink           *batchio.Group
	poller         *batchio.Poller
	reader         batchio.Reader
	sent, received int
	// destination, if set, is the MAC that the frames have been given on their way.
	destination *steering.MAC
}

func newEnds(t *testing.T, ingress *server) *ends {
	e := &ends{t: t}
	var err error
	if e.writer, err = batchio.Dial(ingress.address); err != nil {
		t.Fatal(err)
	}
	if e.sink, err = batchio.Listen(netip.MustParseAddrPort("127.0.0.1:0")); err != nil {
		t.Fatal(err)
	}
	if e.poller, err = batchio.NewPoller(e.sink.Sockets...); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { e.writer.Close(); e.sink.Close(); e.poller.Close() })
	return e
}

func numbered(n int) []byte {
	frame, _ := hex.DecodeString("02000000000202000000000108004500001c0000000040110000c6120001c613000103e807d000080000")
	return binary.BigEndian.AppendUint64(frame, uint64(n))
}

func (e *ends) send(count int) {
	for range count {
		e.writer.Add(nsh.AppendGPE(nil, nsh.PayloadEthernet), numbered(e.sent))
		e.sent++
	}
	if _, _, err := e.writer.Flush(); err != nil {
		e.t.Fatal(err)
	}
}

func (e *ends) expectAll(chainLength int) {
	e.t.Helper()
	var want trail.Trail
	for id := range chainLength {
		want.Add(trail.StampOf(flow, id))
	}
	check := func(datagram []byte) {
		header, frame, err := nsh.Parse(datagram[nsh.GPESize:])
		sent := numbered(e.received)
		if e.destination != nil {
			copy(sent, e.destination[:])
		}
		if err != nil || header.Context != want || !bytes.Equal(frame, sent) {
			e.t.Fatalf("packet %d came as %+v %x, %v", e.received, header, frame, err)
		}
		e.received++
	}
	for deadline := time.Now().Add(time.Minute); e.received < e.sent; {
		events, err := e.poller.Wait(deadline)
		if len(events) == 0 {
			e.t.Fatalf("%d of %d packets came: %v", e.received, e.sent, err)
		}
		if err := e.reader.Read(int(events[0].Fd), check); err != nil {
			e.t.Fatal(err)
		}
	}
}

func at(position int) steering.Hop { return steering.Hop{Path: 1, Position: position} }

var everything = []steering.Classifier{{Path: 1}}

// oneVNF is a chain of service 2 alone.
func (e *ends) oneVNF() steering.Table {
	return steering.Table{
		Classifiers: everything,
		Services:    []steering.Service{{ID: 2, Hop: at(0)}},
		Routes:      []steering.Route{{Hop: at(0), Local: 2}, {Hop: at(1), Exit: &steering.Exit{Address: e.sink.Address}}},
	}
}

func TestAChainGoesThereAndBackWhileItsTableIsReloaded(t *testing.T) {
	here, there := newServer(t), newServer(t)
	e := newEnds(t, here)
	table := steering.Table{
		Classifiers: everything,
		Services:    []steering.Service{{ID: 2, Hop: at(0)}, {ID: 3, Hop: at(2)}},
		Routes: []steering.Route{
			{Hop: at(0), Local: 2}, {Hop: at(1), Remote: there.address.String()},
			{Hop: at(2), Local: 3}, {Hop: at(3), Exit: &steering.Exit{Address: e.sink.Address}},
		},
	}
	here.steer(table) // before its steering process exists
	here.startSteering()
	there.startSteering()
	there.steer(steering.Table{
		Services: []steering.Service{{ID: 2, Hop: at(1)}},
		Routes:   []steering.Route{{Hop: at(1), Local: 2}, {Hop: at(2), Remote: here.address.String()}},
	})
	here.startNF(2, 0, "forward")
	there.startNF(2, 1, "monitor")
	here.startNF(3, 2, "forward")
	for range 20 {
		e.send(100)
		here.steer(table)
		e.expectAll(3)
	}

	// A restarted agent's platform finds the same address and the same counts.
	var err error
	if there.Platform, err = embedded.New(there.host, embedded.Settings{}); err != nil || there.Describe().DataAddress != there.address.String() {
		t.Fatalf("made again, the platform has another address: %v", err)
	}
	there.await("the monitor has counted every packet", func(seen nfvm.Observation) bool {
		nf := seen.NFs[2]
		return nf.Received == 2000 && nf.Sent == 2000 && nf.Queued == 0 && seen.Daemons["steering"].Dropped == 0
	})
}

func TestAFrozenNFKeepsItsBacklog(t *testing.T) {
	s := newServer(t)
	e := newEnds(t, s)
	s.startSteering()
	s.steer(e.oneVNF())
	nf := s.startNF(2, 0, "forward")
	fill := func(count int) {
		freeze(t, nf)
		for range count / 1000 {
			e.send(1000)
			s.await("steering has taken the packets", func(seen nfvm.Observation) bool {
				return seen.NFs[2].Queued+seen.NFs[2].Dropped == uint64(e.sent-e.received)
			})
		}
	}
	fill(4000) // more than its socket holds
	_ = nf.Process.Signal(syscall.SIGCONT)
	e.expectAll(1)

	fill(80000)
	kill(nf)
	s.await("each packet that it held or refused is counted", func(seen nfvm.Observation) bool {
		_, listed := seen.NFs[2]
		return !listed && seen.Drops["nf-down"] > 50000 && seen.Drops["nf-full"] > 0 && seen.Drops["nf-down"]+seen.Drops["nf-full"] == 80000
	})
	e.received = e.sent
	s.startNF(2, 0, "forward")
	e.send(10)
	e.expectAll(1)
}

func TestNFsOutliveTheSteeringProcess(t *testing.T) {
	s := newServer(t)
	e := newEnds(t, s)
	first := s.startSteering()
	s.steer(e.oneVNF())
	s.startNF(2, 0, "forward")
	kill(first)
	seen, _ := s.Observe(t.Context())
	if len(seen.Daemons) != 0 || seen.NFs[2].Ready {
		t.Fatalf("without steering: %+v", seen)
	}
	s.await("the NF shows that it is alive", func(now nfvm.Observation) bool { return now.NFs[2].Progress > seen.NFs[2].Progress })
	s.startSteering()
	s.await("the NF is back", func(now nfvm.Observation) bool { return now.NFs[2].Ready && now.NFs[2].PID == seen.NFs[2].PID })
	e.send(10)
	e.expectAll(1)
}

func TestDropsAreCountedByReason(t *testing.T) {
	s := newServer(t)
	e := newEnds(t, s)
	s.startSteering()
	e.send(3)
	e.writer.Add([]byte("junk"), nil)
	e.send(0)
	s.await("3 are unmatched and 1 malformed", func(seen nfvm.Observation) bool {
		return seen.Drops["unmatched"] == 3 && seen.Drops["malformed"] == 1
	})
	s.steer(e.oneVNF())
	e.send(2)
	s.await("2 found no NF", func(seen nfvm.Observation) bool {
		return seen.Drops["nf-down"] == 2 && seen.Daemons["steering"].Dropped == 6
	})
}
