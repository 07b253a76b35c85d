package onvm

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"mvdp/nfvm/steering"
)

var classBench = flag.String("classbench", "", "a file of ClassBench rules, for BenchmarkClassifier and the test against a linear scan")

// ranked makes matches the classifiers of paths 1, 2 and so on, the first with the highest priority.
func ranked(matches []steering.Match) (table steering.Table) {
	for i, match := range matches {
		table.Classifiers = append(table.Classifiers, steering.Classifier{Match: match, Path: uint32(i + 1), Priority: int32(-i)})
		table.Routes = append(table.Routes, steering.Route{Hop: hopOf(uint32(i+1), 0), Remote: peerMAC(1).String()})
	}
	return table
}

func pick[T any](random *rand.Rand, values ...T) T { return values[random.IntN(len(values))] }

// crowdedMatch draws from few addresses and ports, so that matches overlap in every way.
func crowdedMatch(random *rand.Rand) steering.Match {
	ipv6 := random.IntN(3) == 0
	prefix := func() netip.Prefix {
		low, high := byte(random.IntN(256)), byte(random.IntN(2))
		if random.IntN(8) == 0 {
			return netip.Prefix{}
		} else if ipv6 {
			address := netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 7: low, 8: high << 7, 15: low})
			return netip.PrefixFrom(address, pick(random, 3, 60, 64, 65, 126, 128)).Masked()
		}
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, high, low}), pick(random, 4, 24, 27, 30, 32, 32)).Masked()
	}
	ports := func() steering.PortRange {
		first := uint16(1 + random.IntN(300))
		return pick(random, steering.PortRange{}, steering.PortRange{First: first, Last: first}, steering.PortRange{First: first, Last: first + uint16(random.IntN(40))})
	}
	match := steering.Match{
		Protocol: pick[uint8](random, 0, 1, steering.TCP, steering.UDP, steering.UDP), Source: prefix(), Destination: prefix(), VLAN: pick[uint16](random, 0, 0, 7, 4094),
	}
	if match.Protocol >= steering.TCP {
		match.SourcePorts, match.DestinationPorts = ports(), ports()
	}
	match.DualStack = ipv6 && !match.Source.IsValid() && !match.Destination.IsValid()
	return match
}

// accessList draws rules like an operator's: networks of all sizes around some hundred sites, well-known ports and ranges, and a catch-all.
func accessList(random *rand.Rand, count int) (matches []steering.Match) {
	var sites [256][4]byte
	for i := range sites {
		sites[i] = [4]byte{byte(random.IntN(224)), byte(random.IntN(256))}
	}
	prefix := func() netip.Prefix {
		address := pick(random, sites[:]...)
		address[2], address[3] = byte(random.IntN(16)), byte(random.IntN(256))
		return netip.PrefixFrom(netip.AddrFrom4(address), pick(random, 0, 16, 22, 24, 24, 28, 31, 32, 32, 32, 32, 32)).Masked()
	}
	for range count - 1 {
		port := pick(random, 22, 53, 80, 443, uint16(1+random.IntN(60000)))
		matches = append(matches, steering.Match{
			Protocol: pick[uint8](random, steering.TCP, steering.TCP, steering.UDP), Source: prefix(), Destination: prefix(),
			DestinationPorts: pick(random, steering.PortRange{First: port, Last: port}, steering.PortRange{First: port, Last: port},
				steering.PortRange{First: port, Last: port + 99}, steering.PortRange{First: 1024, Last: 65535}, steering.PortRange{}),
		})
	}
	bits := func(m steering.Match) int { return m.Source.Bits() + m.Destination.Bits() }
	slices.SortStableFunc(matches, func(a, b steering.Match) int { return bits(b) - bits(a) })
	return append(matches, steering.Match{})
}

func readClassBench(t testing.TB) (matches []steering.Match) {
	text, err := os.ReadFile(*classBench)
	must(t, err)
	for line := range strings.Lines(string(text)) {
		var m steering.Match
		var source, destination string
		_, err := fmt.Sscanf(strings.Join(strings.Fields(line), " "), "@%s %s %d : %d %d : %d 0x%x/", &source, &destination,
			&m.SourcePorts.First, &m.SourcePorts.Last, &m.DestinationPorts.First, &m.DestinationPorts.Last, &m.Protocol)
		must(t, err)
		m.Source, m.Destination = netip.MustParsePrefix(source).Masked(), netip.MustParsePrefix(destination).Masked()
		for _, ports := range []*steering.PortRange{&m.SourcePorts, &m.DestinationPorts} {
			if *ports == (steering.PortRange{Last: 65535}) || m.Protocol != steering.TCP && m.Protocol != steering.UDP {
				*ports = steering.PortRange{}
			}
		}
		matches = append(matches, m)
	}
	return matches
}

// packetWithin draws a packet from all that a match takes.
func packetWithin(random *rand.Rand, m steering.Match) steering.Packet {
	address := func(prefix netip.Prefix, sample netip.Addr) netip.Addr {
		bytes := sample.AsSlice()
		for bit := max(0, prefix.Bits()); bit < sample.BitLen(); bit++ {
			bytes[bit/8] ^= byte(random.IntN(2)) << (7 - bit%8)
		}
		drawn, _ := netip.AddrFromSlice(bytes)
		return drawn
	}
	port := func(ports steering.PortRange) uint16 {
		if ports == (steering.PortRange{}) {
			return uint16(random.Uint32())
		}
		return ports.First + uint16(random.IntN(int(ports.Last-ports.First)+1))
	}
	p := m.Sample()
	p.Source, p.Destination = address(m.Source, p.Source), address(m.Destination, p.Destination)
	p.SourcePort, p.DestinationPort = port(m.SourcePorts), port(m.DestinationPorts)
	return p
}

func testClassifier(t *testing.T, h harness) {
	random := rand.New(rand.NewPCG(5, 2))
	sets := [][]steering.Match{accessList(random, 1000)}
	for _, count := range []int{1, 3, 20, 100, 400, 400} {
		sets = append(sets, nil)
		for range count {
			sets[len(sets)-1] = append(sets[len(sets)-1], crowdedMatch(random))
		}
	}
	if *classBench != "" {
		sets = append(sets, readClassBench(t))
	}
	for _, matches := range sets {
		var vectors []vector
		for _, match := range matches {
			near := match.Sample()
			near.DestinationPort += uint16(random.IntN(3)) - 1
			for _, packet := range []steering.Packet{near, packetWithin(random, match), packetWithin(random, crowdedMatch(random))} {
				v := vector{fmt.Sprint(len(matches), " rules, ", packet), arrival{0, frameOf(packet)}, dropped("unmatched")}
				if i := slices.IndexFunc(matches, func(m steering.Match) bool { return m.Contains(packet) }); i >= 0 {
					v.want = passed("port", harnessPort, nshEthernet(peerMAC(1), harnessMAC), nshHeader(hopOf(uint32(i+1), 0), 63), v.frame)
				}
				vectors = append(vectors, v)
			}
		}
		checkVectors(t, h, storeTable(t, ranked(matches)), vectors)
	}
}

// BenchmarkClassifier gives the C code's time to read a packet's headers and find its flow. Packets come in random order.
func BenchmarkClassifier(b *testing.B) {
	h, random := compileHarness(b, "-O3", "-flto"), rand.New(rand.NewPCG(6, 6))
	measure := func(name string, matches []steering.Match) {
		b.Run(fmt.Sprint(name, "/", len(matches)), func(b *testing.B) {
			var packets []arrival
			for range 30000 {
				packets = append(packets, arrival{0, frameOf(packetWithin(random, pick(random, matches...)))})
			}
			var nanoseconds float64
			for file := storeTable(b, ranked(matches)); b.Loop(); {
				_, err := fmt.Sscan(h.run(b, packets, "classify", file, "100"), &nanoseconds)
				must(b, err)
			}
			b.ReportMetric(nanoseconds, "ns/op")
		})
	}
	var exact []steering.Match
	for i := range 10000 {
		exact = append(exact, steering.DefaultMatch(fmt.Sprint(i)))
	}
	measure("exact", exact[:14])
	measure("exact", exact)
	measure("access-list", accessList(random, 10000))
	if *classBench != "" {
		measure("classbench", readClassBench(b))
	}
}
