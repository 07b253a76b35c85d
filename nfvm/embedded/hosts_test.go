package embedded_test

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/internal/testenv"
	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
	"mvdp/nfvm/steering"
)

// isolate moves the calling goroutine, and the processes that it starts, into a new network namespace, which ends with it.
func isolate() error {
	runtime.LockOSThread()
	return unix.Unshare(unix.CLONE_NEWNET)
}

func runAll(lines ...string) error {
	for _, line := range lines {
		words := strings.Fields(line)
		if output, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", line, err, output)
		}
	}
	return nil
}

// linuxHost is a network namespace whose default route is a VXLAN tunnel, over a veth, to a steering process.
type linuxHost struct {
	mac    steering.MAC
	tunnel netip.AddrPort
	// addresses and gateways have IPv4 first, and then IPv6.
	addresses, gateways []netip.Addr
	work                chan func()
}

func newLinuxHost(t *testing.T, n byte, ingress *server) *linuxHost {
	near, port := netip.AddrFrom4([4]byte{198, 18, n, 1}), ingress.address.Port()
	h := &linuxHost{mac: steering.MAC{2, 5: n}, tunnel: netip.AddrPortFrom(near.Next(), port), work: make(chan func())}
	for _, network := range []string{"10.%d.0.", "2001:db8:%d::"} {
		h.addresses = append(h.addresses, netip.MustParseAddr(fmt.Sprintf(network+"1", n)))
		h.gateways = append(h.gateways, netip.MustParseAddr(fmt.Sprintf(network+"254", n)))
	}
	go func() {
		for do := range h.work {
			do()
		}
	}()
	t.Cleanup(func() { close(h.work) })
	var thread int
	h.do(t, func() error {
		defer func() { thread = unix.Gettid() }()
		return isolate()
	})
	if err := runAll(
		fmt.Sprintf("ip link add to%d mtu 1600 up type veth peer name cable mtu 1600 netns %d", n, thread),
		fmt.Sprintf("ip address add %s/24 dev to%d", near, n),
	); err != nil {
		t.Fatal(err)
	}
	h.do(t, func() error {
		return runAll(
			"ip link set lo up", "ip link set cable up", fmt.Sprintf("ip address add %s/24 dev cable", near.Next()),
			fmt.Sprintf("ip route add %s via %s", ingress.address.Addr(), near),
			fmt.Sprintf("ip link add tunnel address %s mtu 1500 up type vxlan id 0 nolearning remote %s dstport %d", h.mac, ingress.address.Addr(), port),
			"ethtool -K tunnel tx off", // on a veth nothing would fill in the checksums
			fmt.Sprintf("ip address add %s/24 dev tunnel", h.addresses[0]), fmt.Sprintf("ip address add %s/64 dev tunnel nodad", h.addresses[1]),
			fmt.Sprint("ip route add default via ", h.gateways[0]), fmt.Sprint("ip route add default via ", h.gateways[1]))
	})
	return h
}

// do runs a function in the host's namespace. The sockets that it makes stay there.
func (h *linuxHost) do(t *testing.T, work func() error) {
	t.Helper()
	result := make(chan error)
	h.work <- func() { result <- work() }
	if err := <-result; err != nil {
		t.Fatal(err)
	}
}

// serve sends content to every TCP connection, and echoes UDP.
func (h *linuxHost) serve(t *testing.T, address netip.Addr, content []byte) {
	var listener net.Listener
	var echo net.PacketConn
	h.do(t, func() error {
		var tcpErr, udpErr error
		listener, tcpErr = net.Listen("tcp", netip.AddrPortFrom(address, 80).String())
		echo, udpErr = net.ListenPacket("udp", netip.AddrPortFrom(address, 80).String())
		return cmp.Or(tcpErr, udpErr)
	})
	t.Cleanup(func() { listener.Close(); echo.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_, _ = conn.Write(content)
			conn.Close()
		}
	}()
	go func() {
		buffer := make([]byte, len(content))
		for size, from, err := echo.ReadFrom(buffer); err == nil; size, from, err = echo.ReadFrom(buffer) {
			_, _ = echo.WriteTo(buffer[:size], from)
		}
	}()
}

// exchange sends a request, and expects an answer.
func exchange(network string, to netip.Addr, request, want []byte) error {
	conn, err := net.DialTimeout(network, netip.AddrPortFrom(to, 80).String(), time.Minute)
	if err != nil {
		return err
	}
	defer conn.Close()
	got := make([]byte, len(want))
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if _, err = conn.Write(request); err == nil {
		_, err = io.ReadFull(conn, got)
	}
	if err == nil && !bytes.Equal(got, want) {
		err = fmt.Errorf("the %s answer of %s is damaged", network, to)
	}
	return err
}

// symmetricChain has a VNF with a replica on each server, and then one on the second. Requests enter at the first, and replies at the second.
func symmetricChain(first, second *server, client, web *linuxHost, carriage steering.Carriage) {
	back := func(position int) steering.Hop { return steering.Hop{Path: 1, Position: position, Reply: true} }
	classifiers := func(reply bool) (list []steering.Classifier) {
		for _, protocol := range []uint8{steering.TCP, steering.UDP} {
			match := steering.Match{DualStack: true, Protocol: protocol, DestinationPorts: steering.PortRange{First: 80, Last: 80}}
			if reply {
				match = match.Reversed()
			}
			list = append(list, steering.Classifier{Match: match, Path: 1, Reply: reply})
		}
		return list
	}
	toFirst, toSecond := first.address.String(), second.address.String()
	first.steer(steering.Table{
		Carriage: carriage, Classifiers: classifiers(false), Entries: []steering.Entry{{MAC: steering.EntryAddress(flow, false), IPs: client.gateways}},
		Services: []steering.Service{{ID: 2, Hop: at(0)}},
		Routes: []steering.Route{
			{Hop: at(0), Local: 2}, {Hop: at(0), Replica: 1, Remote: toSecond}, {Hop: at(1), Remote: toSecond},
			{Hop: back(3), Local: 2}, {Hop: back(1), Exit: &steering.Exit{}}, {Hop: back(2), Exit: &steering.Exit{}},
		},
	})
	second.steer(steering.Table{
		Carriage: carriage, Classifiers: classifiers(true), Entries: []steering.Entry{{MAC: steering.EntryAddress(flow, true), IPs: web.gateways}},
		Services: []steering.Service{{ID: 2, Hop: at(1)}, {ID: 3, Hop: at(2)}},
		Routes: []steering.Route{
			{Hop: at(0), Replica: 1, Local: 2}, {Hop: at(1), Local: 3}, {Hop: at(2), Local: 3},
			{Hop: at(3), Exit: &steering.Exit{Address: web.tunnel, MAC: web.mac.String()}},
			{Hop: back(0), Local: 3}, {Hop: back(3), Remote: toFirst}, {Hop: back(3), Replica: 1, Local: 2}, {Hop: back(2), Remote: toFirst},
		},
	})
}

func TestTwoLinuxHostsTalkThroughASymmetricChainWithReplicas(t *testing.T) {
	testenv.Root(t, "make network namespaces")
	testenv.Program(t, "ip", "iproute2")
	testenv.Program(t, "ethtool", "ethtool")
	if err := isolate(); err != nil {
		testenv.Missing(t, "needs to make network namespaces: %v", err)
	}
	if err := runAll("ip link set lo up", "ip address add 192.0.2.1/24 dev lo"); err != nil {
		t.Fatal(err)
	}
	if err := runAll("ip link add probe type vxlan id 1 dstport 1"); err != nil {
		testenv.Missing(t, "needs the kernel's VXLAN: %v", err)
	}
	first := newServerWith(t, embedded.Settings{DataAddress: "192.0.2.1:4790"})
	second := newServerWith(t, embedded.Settings{DataAddress: "192.0.2.2:4790"})
	first.startSteering()
	second.startSteering()
	first.startNF(2, 0, "forward")
	second.startNF(2, 1, "forward")
	second.startNF(3, 2, "monitor")
	client, web := newLinuxHost(t, 1, first), newLinuxHost(t, 2, second)
	content := bytes.Repeat([]byte("full-size frames "), 10000)
	for _, address := range web.addresses {
		web.serve(t, address, content)
	}

	const connections, fragmented = 12, 3000
	for _, carriage := range []steering.Carriage{steering.CarriageNSH, steering.CarriageMAC} {
		symmetricChain(first, second, client, web, carriage)
		for n := range connections {
			to := web.addresses[n%2]
			client.do(t, func() error {
				return cmp.Or(exchange("tcp", to, nil, content), exchange("udp", to, content[:fragmented], content[:fragmented]))
			})
		}
	}
	for _, s := range []*server{first, second} {
		// The hosts' own multicasts belong to no flow.
		s.await("its replica had a share, and no packet of the flow was dropped", func(seen nfvm.Observation) bool {
			return seen.NFs[2].Received > 0 && seen.Daemons["steering"].Dropped == seen.Drops[steering.DropUnmatched]
		})
	}
}
