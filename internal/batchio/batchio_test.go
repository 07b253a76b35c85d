package batchio

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/internal/testenv"
)

// defaultLimit is what net.core.rmem_max is unless root has raised it.
const defaultLimit = 212992

func listenOnLoopback(t *testing.T) *Group {
	group, err := listen(netip.MustParseAddrPort("127.0.0.1:0"), defaultLimit)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(group.Close)
	return group
}

func dial(t *testing.T, group *Group) *Writer {
	writer, err := Dial(group.Address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(writer.Close)
	return writer
}

// receive reads until count datagrams have come or been dropped.
func receive(t *testing.T, group *Group, count int) (datagrams [][]byte) {
	poller, err := NewPoller(group.Sockets...)
	if err != nil {
		t.Fatal(err)
	}
	defer poller.Close()
	var reader Reader
	testenv.Eventually(t, func() error {
		for {
			events, err := poller.Wait(time.Now().Add(10 * time.Millisecond))
			for _, event := range events {
				err = errors.Join(err, reader.Read(int(event.Fd), func(d []byte) { datagrams = append(datagrams, bytes.Clone(d)) }))
			}
			if err != nil || len(datagrams)+int(group.Overflows()) >= count {
				return err
			} else if len(events) == 0 {
				return fmt.Errorf("%d of %d datagrams have come", len(datagrams), count)
			}
		}
	})
	return datagrams
}

func TestDatagramsKeepTheirSizesAndOrder(t *testing.T) {
	for name, option := range map[string]func(*Writer) error{
		"joined": func(*Writer) error { return nil },
		"singly": func(w *Writer) error { w.joinUpTo = 0; return nil },
		// The kernel then refuses joined datagrams, as it does those above a route's MTU.
		"refused": func(w *Writer) error { return unix.SetsockoptInt(w.socket, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1) },
	} {
		group := listenOnLoopback(t)
		writer := dial(t, group)
		if err := option(writer); err != nil {
			t.Fatal(err)
		}
		var want [][]byte
		for _, run := range []struct{ size, count int }{{92, 130}, {1, 2}, {1400, 50}, {9000, 2}, {92, 1}, {600, 1}, {92, 1}, {1550, 1}, {92, 2}} {
			for range run.count {
				datagram := bytes.Repeat([]byte{byte(len(want))}, run.size)
				want = append(want, datagram)
				writer.Add(datagram[:1], datagram[1:])
			}
		}
		if sent, refused, err := writer.Flush(); sent != len(want) || refused != 0 {
			t.Fatalf("sent %d, refused %d: %v", sent, refused, err)
		}
		for i, got := range receive(t, group, len(want)) {
			if !bytes.Equal(got, want[i]) {
				t.Fatalf("%s: datagram %d has %d bytes of %d", name, i, len(got), got[0])
			}
		}
	}
}

func TestOnlyWhatExceedsTheMTUIsSentSingly(t *testing.T) {
	const mtu, large, small = 1500, 1550, 1000
	group, err := listen(netip.MustParseAddrPort("[::1]:0"), defaultLimit)
	if err != nil {
		t.Skipf("only IPv6 lets a socket have an MTU of its own: %v", err)
	}
	defer group.Close()
	writer := dial(t, group)
	if err := unix.SetsockoptInt(writer.socket, unix.IPPROTO_IPV6, unix.IPV6_MTU, mtu); err != nil {
		t.Fatal(err)
	}
	for round, want := range []int{2, 4} {
		for _, size := range []int{small, small, small, large, large, large} {
			writer.Add(make([]byte, size), nil)
		}
		messages := len(writer.runs)
		if sent, _, err := writer.Flush(); sent != 6 || messages != want || len(receive(t, group, sent)) != sent {
			t.Fatalf("round %d sent %d datagrams in %d messages: %v", round, sent, messages, err)
		}
	}
}

func TestAGroupHoldsMoreThanOneSocketCan(t *testing.T) {
	const senders, each = 40, 40 // one socket holds about 500
	group := listenOnLoopback(t)
	for range senders {
		writer := dial(t, group)
		for range each {
			writer.Add(make([]byte, 92), nil)
			writer.Flush()
		}
	}
	if got := len(receive(t, group, senders*each)); got < 1200 {
		t.Fatalf("%d of %d datagrams outlasted the reader's absence", got, senders*each)
	}
}

func TestOverflowsAreCounted(t *testing.T) {
	const count = 3000
	group := listenOnLoopback(t)
	writer := dial(t, group)
	for range count {
		writer.Add(make([]byte, 92), nil)
		writer.Flush()
	}
	got := len(receive(t, group, count))
	if lost := int(group.Overflows()); lost == 0 || got+lost != count {
		t.Fatalf("%d came and %d overflowed, of %d", got, lost, count)
	}
}

func TestASecondGroupCannotShareTheAddress(t *testing.T) {
	if _, err := Listen(listenOnLoopback(t).Address); !errors.Is(err, unix.EADDRINUSE) {
		t.Fatalf("got %v", err)
	}
}

func TestAnEarlierRefusalCostsNoLaterDatagram(t *testing.T) {
	absent := listenOnLoopback(t)
	writer := dial(t, absent)
	absent.Close()
	for range 3 {
		writer.Add([]byte("x"), nil)
		if sent, _, err := writer.Flush(); sent != 1 {
			t.Fatal(err)
		}
	}
}
