package steer

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"mvdp/internal/batchio"
	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
)

func listen(t *testing.T) (*net.UDPConn, netip.AddrPort) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func TestANeighbourIsUnreachableOnlyAfterBothTheTimeAndTheProbes(t *testing.T) {
	conn, address := listen(t)
	var p prober
	var reader batchio.Reader
	defer p.watch(nil)
	p.watch(map[string]netip.AddrPort{"n": address})
	expect := func(now time.Duration, want ...steering.Neighbour) error {
		if p.round(now, &reader); !slices.Equal(p.verdicts(), want) {
			return fmt.Errorf("at %s: %+v", now, p.verdicts())
		}
		return nil
	}
	up, down := steering.Neighbour{Address: "n", Reachable: true}, steering.Neighbour{Address: "n"}
	// This process has stood still for an hour, which is no fault of the neighbour.
	for _, err := range []error{expect(0), expect(time.Hour), expect(time.Hour), expect(time.Hour, down)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	buffer := make([]byte, 100)
	size, from, err := conn.ReadFromUDPAddrPort(buffer)
	if _, writeErr := conn.WriteToUDPAddrPort(buffer[:size], from); err != nil || writeErr != nil {
		t.Fatal(err, writeErr)
	}
	testenv.Eventually(t, func() error { return expect(2*time.Hour, up) })
	if p.watch(map[string]netip.AddrPort{"n": address}) {
		t.Error("a reload has changed a verdict")
	}
	for range 2 * steering.LeastMissed {
		if err := expect(2*time.Hour+steering.SilentFor-1, up); err != nil {
			t.Fatal(err)
		}
	}
	if err := expect(2*time.Hour+steering.SilentFor, down); err != nil {
		t.Fatal(err)
	}
}

func TestManyNeighboursTakeTurns(t *testing.T) {
	_, address := listen(t)
	addresses := map[string]netip.AddrPort{}
	for i := range 3 * steering.ProbesAtOnce {
		addresses[fmt.Sprint(i)] = address
	}
	var p prober
	var reader batchio.Reader
	defer p.watch(nil)
	p.watch(addresses)
	for range 6 {
		p.round(0, &reader)
	}
	for _, n := range p.neighbours {
		if n.missed != 2 {
			t.Errorf("neighbour %s was probed %d times", n.Address, n.missed)
		}
	}
}
