package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"mvdp/controller/spec"
	"mvdp/internal/trail"
	"mvdp/nfvm/nsh"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

// host sends and receives single frames on loopback.
type host struct {
	t       testing.TB
	socket  *net.UDPConn
	address netip.AddrPort
}

// arrival is a frame that a server has sent to a host.
type arrival struct {
	frame  []byte
	passed trail.Trail
}

func newHost(t testing.TB) *host {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort("127.0.0.1:0")))
	check(t, err)
	t.Cleanup(func() { socket.Close() })
	return &host{t, socket, socket.LocalAddr().(*net.UDPAddr).AddrPort()}
}

func dataAddress(status deploy.Status, server string) netip.AddrPort {
	return netip.MustParseAddrPort(status.Servers[slices.IndexFunc(status.Servers, func(s deploy.Server) bool { return s.Name == server })].DataAddress)
}

// send gives a server a frame, once, and waits for another host to get one.
func (h *host) send(server netip.AddrPort, frame []byte, receiver *host) (got arrival, err error) {
	if _, err := h.socket.WriteToUDPAddrPort(append(nsh.AppendGPE(nil, nsh.PayloadEthernet), frame...), server); err != nil {
		return got, err
	}
	datagram := make([]byte, 2048)
	_ = receiver.socket.SetReadDeadline(time.Now().Add(30 * time.Second))
	size, err := receiver.socket.Read(datagram)
	if err != nil {
		return got, err
	}
	payload, inner, err := nsh.ParseGPE(datagram[:size])
	if err != nil || payload != nsh.PayloadNSH {
		return arrival{frame: inner}, err
	}
	header, inner, err := nsh.Parse(inner)
	return arrival{inner, header.Context}, err
}

func (h *host) sendPacket(server netip.AddrPort, p steering.Packet, receiver *host) (arrival, error) {
	frame, err := traffic.SampleFrame(p)
	if err != nil {
		return arrival{}, err
	}
	return h.send(server, frame, receiver)
}

func (h *host) exchange(server netip.AddrPort, p steering.Packet, receiver *host) arrival {
	h.t.Helper()
	got, err := h.sendPacket(server, p, receiver)
	check(h.t, err)
	return got
}

// resolve asks a server by ARP for the MAC of an address.
func (h *host) resolve(server netip.AddrPort, address netip.Addr) []byte {
	h.t.Helper()
	own := []byte{2, 0, 0, 0, 0, 9}
	request := slices.Concat(bytes.Repeat([]byte{0xff}, 6), own, []byte{8, 6, 0, 1, 8, 0, 6, 4, 0, 1}, own, []byte{192, 0, 2, 9}, make([]byte, 6), address.AsSlice())
	answer, err := h.send(server, request, h)
	check(h.t, err)
	return answer.frame[22:28]
}

// converse sends requests of many connections and a reply to each, at least once and until ctx
// ends. It returns the replica that each connection passes, and fails if any packet takes another way.
func converse(ctx context.Context, client, server *host, ingress, replyIngress netip.AddrPort) (replicas []int, err error) {
	const connections = 32
	request := steering.Match{Protocol: steering.UDP, DestinationPorts: steering.PortRange{First: 443, Last: 443}}.Sample()
	for i := 0; i < connections || ctx.Err() == nil; i++ {
		request.SourcePort = uint16(50000 + i%connections)
		there, err := client.sendPacket(ingress, request, server)
		if err != nil {
			return nil, fmt.Errorf("request %d: %w", i, err)
		}
		back, err := server.sendPacket(replyIngress, request.Reversed(), client)
		if err != nil {
			return nil, fmt.Errorf("reply %d: %w", i, err)
		}
		replica := slices.IndexFunc([]int{1, 2, 3}, func(id int) bool {
			return there.passed == trail.Whole("web", 0, id) && back.passed == trail.Whole("web", id, 0)
		})
		if i < connections {
			replicas = append(replicas, replica)
		}
		if replica < 0 || replica != replicas[i%connections] {
			return nil, errors.New("a request and its reply passed other VNFs than each other, or than their connection had")
		}
		time.Sleep(time.Millisecond) // this leaves the CPUs to the change
	}
	return replicas, nil
}

func TestRepliesPassTheSameReplicasWhileServersAreDrained(t *testing.T) {
	t.Parallel()
	l, client, server := up(t, "-f", "testdata/symmetric.yaml"), newHost(t), newHost(t)
	l.edit(func(d *spec.Deployment) { d.Flows[0].Egress.Address = server.address })
	status := l.status()
	ingress, replyIngress := dataAddress(status, status.Flows[0].Ingress[0]), dataAddress(status, status.VNFs[1].Server)

	during := func(act func()) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		done := make(chan error, 1)
		go func() {
			replicas, err := converse(ctx, client, server, ingress, replyIngress)
			if slices.Sort(replicas); err == nil && len(slices.Compact(replicas)) != 3 {
				err = errors.New("some replica had no connection")
			}
			done <- err
		}()
		act()
		stop()
		check(t, <-done)
	}
	drain := func(name string) {
		l.controller("drain", name).end(0)
		l.controller("undrain", name).end(0)
	}
	during(func() {
		drain("a")
		l.edit(func(d *spec.Deployment) { d.Network.Carriage = spec.MAC })
		drain("b")
	})

	// With an entry, the ingress follows the first VNF. The address is answered there, and the old ingress still works.
	entry := netip.MustParseAddr("192.0.2.1")
	var macs [][]byte
	for range 2 {
		during(func() {
			l.edit(func(d *spec.Deployment) {
				d.Flows[0].Entry, d.Flows[0].Replies.Address = []netip.Addr{entry}, client.address
			})
			drain(l.status().VNFs[0].Server)
		})
		status = l.status()
		if status.Flows[0].Ingress[0] != status.VNFs[0].Server {
			t.Fatalf("the flow enters at %v, and its VNFs are %+v", status.Flows[0].Ingress, status.VNFs)
		}
		macs = append(macs, client.resolve(dataAddress(status, status.VNFs[0].Server), entry))
	}
	if !bytes.Equal(macs[0], macs[1]) {
		t.Errorf("the entry had the MAC %x, and has %x", macs[0], macs[1])
	}
}
