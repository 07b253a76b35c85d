package pktgen

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mvdp/internal/testenv"
	"mvdp/internal/trail"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/netlab"
	"mvdp/testbed/internal/traffic"
)

// gentle is a rate that Pktgen reaches on a veth, also on a loaded machine.
const gentle = 2000

// ealArgs need no hugepages, and give Pktgen no port but the traffic namespace's veth.
var ealArgs = []string{"--no-huge", "-m", "2048", "--no-pci", "--vdev", "net_af_packet0,framecnt=8192,iface=" + netlab.DataInterface}

// peer is the other end of Pktgen's link. It counts the frames that arrive, and sends each back.
type peer struct {
	program string
	network *netlab.Network
	mutex   sync.Mutex
	// byAddress counts by destination MAC, and bySize by length with the check sequence.
	byAddress map[string]int
	bySize    map[int]int
}

func newPeer(t *testing.T) *peer {
	p := &peer{program: os.Getenv("PKTGEN"), byAddress: map[string]int{}, bySize: map[int]int{}}
	if p.program == "" {
		t.Skip("set PKTGEN to the program of a Pktgen-DPDK that is built with Lua")
	}
	testenv.Root(t, "make network namespaces")
	var err error
	if p.network, err = netlab.Plan(1, false); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { check(t, p.network.Remove()) })
	check(t, p.network.Build())
	var wire *traffic.Ethernet
	check(t, p.network.InServer(0, false, func() (err error) {
		wire, err = traffic.OpenEthernet(netlab.DataInterface)
		return err
	}))
	var reflecting sync.WaitGroup
	reflecting.Go(func() {
		for t.Context().Err() == nil {
			if err := wire.Receive(time.Now().Add(100*time.Millisecond), func(frame []byte, _ *trail.Trail) { p.reflect(wire, frame) }); err != nil {
				t.Error(err)
				return
			}
			wire.Flush()
		}
	})
	t.Cleanup(func() {
		reflecting.Wait()
		wire.Close()
	})
	return p
}

func (p *peer) reflect(wire traffic.Wire, frame []byte) {
	if frame[0]&1 != 0 {
		return // a multicast of the bridge's
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.byAddress[net.HardwareAddr(frame[:6]).String()]++
	p.bySize[len(frame)+checkSequence]++
	_ = wire.Send(0, DefaultSource.String(), frame) // it shows as a loss
}

// expectEqualShares wants each address to have had its part of the packets, and no other to have had any.
func (p *peer) expectEqualShares(t *testing.T, addresses []string, sent uint64, tolerance float64) {
	t.Helper()
	p.mutex.Lock()
	defer p.mutex.Unlock()
	share := float64(sent) / float64(len(addresses))
	isUneven := func(address string) bool { return math.Abs(float64(p.byAddress[address])-share) > tolerance*share }
	if len(p.byAddress) != len(addresses) || slices.ContainsFunc(addresses, isUneven) {
		t.Errorf("of %d packets, the flows had %v", sent, p.byAddress)
	}
}

// launch runs a script by the shipped launcher.
func (p *peer) launch(t *testing.T, args ...string) ([]Counters, error) {
	logPath := filepath.Join(t.TempDir(), "log")
	screen, line, err := openTerminal()
	check(t, err)
	defer screen.Close()
	defer line.Close()
	launcher := exec.CommandContext(t.Context(), launcherPath, slices.Concat(args, []string{"-l", "0,0,0", "-o", logPath, "--"}, ealArgs)...)
	launcher.Stdin, launcher.Stdout = line, io.Discard
	exit := p.network.InTraffic(launcher.Run)
	log, err := os.ReadFile(logPath)
	check(t, err)
	counters, err := ParseCounters(bytes.NewReader(log))
	if (exit == nil) != (err == nil) {
		t.Errorf("the launcher ended with %v, and its log says %v", exit, err)
	}
	return counters, err
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ownAddresses gives each flow an entry address, by which the peer tells them apart.
func ownAddresses(t Traffic) (addresses []string) {
	for i := range t.Flows {
		addresses = append(addresses, steering.EntryAddress(t.Flows[i].Name, false).String())
		t.Flows[i].Ingress = addresses[i : i+1]
	}
	return addresses
}

func TestRealPktgenRunsTheShippedScript(t *testing.T) {
	p := newPeer(t)
	shipped, err := os.ReadFile("../../../scripts/pktgen/table2.lua")
	check(t, err)
	path := filepath.Join(t.TempDir(), "table2.lua")
	slower := strings.NewReplacer("full_pps = nil", fmt.Sprint("full_pps = ", gentle), "duration_ms = 10000", "duration_ms = 3000")
	check(t, os.WriteFile(path, []byte(slower.Replace(string(shipped))), 0o600))
	counters, err := p.launch(t, "-f", path)
	check(t, err)

	var sent uint64
	for _, c := range counters {
		if sent += c.Sent; c.Received != c.Sent || c.PPS() > 1.2*c.AskedPPS {
			t.Errorf("got %+v", c)
		}
	}
	var entries []string
	for i := 1; i <= 14; i++ {
		entries = append(entries, steering.EntryAddress(fmt.Sprintf("f%02d", i), false).String())
	}
	// On a veth Pktgen sends the same 64 buffers again and again, of which a flow has 4 or 5.
	p.expectEqualShares(t, entries, sent, 0.15)
}

func TestRealPktgenNeedsThePcapOfItsScript(t *testing.T) {
	p := newPeer(t)
	script := Script{Traffic: flows(40), Rates: []int{100}, FullRate: gentle, Duration: 2 * time.Second}
	addresses := ownAddresses(script.Traffic)
	path := writeScript(t, script)
	if _, err := p.launch(t, "-f", path); err == nil || !strings.Contains(err.Error(), "has no pcap") {
		t.Fatalf("without the pcap: %v", err)
	}
	pcap, err := os.Create(filepath.Join(t.TempDir(), "flows.pcap"))
	check(t, err)
	check(t, errors.Join(script.WritePcap(pcap), pcap.Close()))
	counters, err := p.launch(t, "-f", path, "-s", pcap.Name())
	check(t, err)
	p.expectEqualShares(t, addresses, counters[0].Sent, 0.05)
}

func TestRealPktgenSendsTrials(t *testing.T) {
	p := newPeer(t)
	mixed := flows(14)
	mixed.Sizes = traffic.IMIX
	addresses := ownAddresses(mixed)
	command := slices.Concat([]string{p.program, "--lcores", "0@0,1@0", "--no-shconf"}, ealArgs, []string{"--", "-P", "-m", "1.0"})
	var session *Session
	check(t, p.network.InTraffic(func() (err error) {
		session, err = Start(t.Context(), command, mixed)
		return err
	}))
	defer session.Close()

	var sent uint64
	for _, pps := range []float64{gentle, gentle / 2} {
		c, err := session.Trial(t.Context(), pps, 3*time.Second, nil)
		check(t, err)
		if sent += c.Sent; c.Received != c.Sent || math.Abs(c.PPS()-pps) > 0.2*pps {
			t.Errorf("at %v packets a second got %+v", pps, c)
		}
	}
	p.expectEqualShares(t, addresses, sent, 0.02)
	if sizes := slices.Sorted(maps.Keys(p.bySize)); !slices.Equal(sizes, []int{64, 570, 1518}) {
		t.Errorf("the sizes were %v", p.bySize)
	}

	if c, err := session.Trial(t.Context(), session.LineRate, 100*time.Millisecond, nil); err != nil || !c.Slow() {
		t.Errorf("a veth does not carry 10 Gbps from one core, but got %+v, %v", c, err)
	}
	check(t, session.Close())
	if state := session.process.ProcessState; !state.Success() {
		t.Errorf("Pktgen ended with %v", state)
	}
}
