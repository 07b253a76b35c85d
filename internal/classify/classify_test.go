package classify

import (
	"bufio"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"mvdp/internal/packet"
)

var data = flag.String("data", "", "a folder with ClassBench rule sets, named classbench-*.txt")

// matches is the plain reading of a rule.
func (r *Rule) matches(h *packet.Headers, ignorePorts bool) bool {
	network := func(p netip.Prefix, a packet.Address) bool { return !p.IsValid() || p.Contains(a.IP(h.IPv6)) }
	port := func(p Ports, n uint16) bool { return ignorePorts || p == Ports{} || p.First <= n && n <= p.Last }
	return (h.IPv6 && r.IPv6 || !h.IPv6 && r.IPv4) && (r.Protocol == 0 || r.Protocol == h.Protocol) && (r.VLAN == 0 || r.VLAN == h.VLAN) &&
		port(r.DestinationPorts, h.DestinationPort) && port(r.SourcePorts, h.SourcePort) && network(r.Source, h.Source) && network(r.Destination, h.Destination)
}

func scan(rules []Rule, h *packet.Headers, ignorePorts bool) int {
	best := None
	for i := range rules {
		if (best == None || rules[i].Priority > rules[best].Priority) && rules[i].matches(h, ignorePorts) {
			best = i
		}
	}
	return best
}

// drawAddress varies the bits on both sides of each word's end, and so few that rules touch and packets hit.
func drawAddress(random *rand.Rand, ipv6 bool) packet.Address {
	if !ipv6 {
		return packet.Address{Low: random.Uint64() & 0x80010003}
	}
	return packet.Address{High: random.Uint64() & 0x0000000180000001, Low: random.Uint64() & 0x8000000100000001}
}

func drawRule(random *rand.Rand, priorities int) Rule {
	r := Rule{Priority: int32(random.IntN(priorities) - priorities/2), Protocol: uint8(random.IntN(3)), VLAN: uint16(random.IntN(2) * random.IntN(3))}
	for _, ports := range []*Ports{&r.SourcePorts, &r.DestinationPorts} {
		if first := uint16(random.IntN(6)); random.IntN(2) == 0 {
			*ports = Ports{first, first + uint16(random.IntN(3))}
		}
	}
	if random.IntN(20) == 0 {
		r.IPv4, r.IPv6 = true, true
		return r
	}
	r.IPv6 = random.IntN(2) == 0
	r.IPv4 = !r.IPv6
	lengths := map[bool][]int{false: {-1, 0, 1, 16, 31, 32}, true: {-1, 0, 31, 32, 33, 64, 65, 96, 127, 128}}[r.IPv6]
	for _, prefix := range []*netip.Prefix{&r.Source, &r.Destination} {
		*prefix, _ = drawAddress(random, r.IPv6).IP(r.IPv6).Prefix(lengths[random.IntN(len(lengths))]) // -1 gives none
	}
	return r
}

func TestAnIndexAgreesWithAScan(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	matched := 0
	for round := range 60 {
		rules := make([]Rule, random.IntN(300))
		for i := range rules {
			rules[i] = drawRule(random, []int{1, 5, 1000}[round%3])
		}
		index := New(rules)
		for range 300 {
			h := &packet.Headers{IPv6: random.IntN(2) == 0, Protocol: uint8(random.IntN(4)), VLAN: uint16(random.IntN(3))}
			h.Source, h.Destination = drawAddress(random, h.IPv6), drawAddress(random, h.IPv6)
			h.SourcePort, h.DestinationPort = uint16(random.IntN(9)), uint16(random.IntN(9))
			for ignorePorts, got := range map[bool]int{false: index.Find(h), true: index.FindIgnoringPorts(h)} {
				want := scan(rules, h, ignorePorts)
				if (got == None) != (want == None) || got != None && (rules[got].Priority != rules[want].Priority || !rules[got].matches(h, ignorePorts)) {
					t.Fatalf("round %d: %+v, ignoring ports %v, goes to rule %d, want %d", round, h, ignorePorts, got, want)
				}
				matched += min(want+1, 1)
			}
		}
	}
	if matched < 10000 || matched > 35000 {
		t.Errorf("%d of 36000 searches match, which tests too little of one case", matched)
	}
}

// longestSearch counts the nodes and boxes that the unluckiest key could visit.
func (n *node[K]) longestSearch() int {
	if n == nil {
		return 0
	}
	return 1 + len(n.leaf) + n.across.longestSearch() + max(n.below.longestSearch(), n.above.longestSearch())
}

func fiveTuples(count int, ipv6 bool) []Rule {
	random := rand.New(rand.NewPCG(3, 4))
	host := func() netip.Prefix {
		ip := packet.Address{High: 0x20010db8 << 32, Low: random.Uint64()}.IP(ipv6)
		return netip.PrefixFrom(ip, ip.BitLen())
	}
	rules := make([]Rule, count)
	for i := range rules {
		port := uint16(1 + random.IntN(60000))
		rules[i] = Rule{IPv4: !ipv6, IPv6: ipv6, Protocol: 17, Source: host(), Destination: host(), SourcePorts: Ports{port, port}, DestinationPorts: Ports{53, 53}}
	}
	return rules
}

func TestSearchIsLogarithmic(t *testing.T) {
	var portRanges []Rule
	for i := range uint16(10000) {
		portRanges = append(portRanges, Rule{IPv4: true, IPv6: true, Protocol: 6, DestinationPorts: Ports{5 * i, 5*i + 4}})
	}
	for name, rules := range map[string][]Rule{
		"five-tuples": fiveTuples(10000, false), "of IPv6": fiveTuples(10000, true), "port ranges": portRanges,
		"with a catch-all": append(fiveTuples(10000, false), Rule{IPv4: true, Priority: -1}),
	} {
		if x := New(rules); max(x.ipv4.longestSearch(), x.ipv6.longestSearch()) > 25 {
			t.Errorf("%s: up to %d and %d steps among %d rules", name, x.ipv4.longestSearch(), x.ipv6.longestSearch(), len(rules))
		}
	}
}

// readClassBench gives the earlier rules the higher priorities. It leaves out their TCP flags.
func readClassBench(b *testing.B, path string) (rules []Rule) {
	file, err := os.Open(path)
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	for lines := bufio.NewScanner(file); lines.Scan(); {
		r := Rule{IPv4: true, Priority: -int32(len(rules))}
		var source, destination string
		var mask uint8
		if _, err := fmt.Sscanf(lines.Text(), "@%s %s %d : %d %d : %d 0x%x/0x%x", &source, &destination,
			&r.SourcePorts.First, &r.SourcePorts.Last, &r.DestinationPorts.First, &r.DestinationPorts.Last, &r.Protocol, &mask); err != nil {
			b.Fatalf("%s:%d: %v", path, len(rules)+1, err)
		}
		r.Source, r.Destination, r.Protocol = netip.MustParsePrefix(source), netip.MustParsePrefix(destination), r.Protocol&mask
		rules = append(rules, r)
	}
	return rules
}

// inside draws a packet that a rule matches.
func inside(random *rand.Rand, r *Rule) packet.Headers {
	address := func(p netip.Prefix) packet.Address {
		a := packet.AddressOf(p.Masked().Addr())
		a.Low |= random.Uint64() & (1<<(p.Addr().BitLen()-p.Bits()) - 1)
		return a
	}
	port := func(p Ports) uint16 { return p.First + uint16(random.IntN(int(p.Last-p.First)+1)) }
	return packet.Headers{
		IPv6: r.IPv6, Protocol: r.Protocol, Source: address(r.Source), Destination: address(r.Destination),
		SourcePort: port(r.SourcePorts), DestinationPort: port(r.DestinationPorts),
	}
}

// BenchmarkFind checks each set against a scan, and then times both.
//
//	go test ./internal/classify -run - -bench Find -data FOLDER
func BenchmarkFind(b *testing.B) {
	type set struct {
		name  string
		rules []Rule
	}
	sets := []set{{"exact-14", fiveTuples(14, false)}, {"exact-10000", fiveTuples(10000, false)}, {"exact-ipv6-10000", fiveTuples(10000, true)}}
	if *data != "" {
		paths, _ := filepath.Glob(filepath.Join(*data, "classbench-*.txt"))
		if len(paths) == 0 {
			b.Fatalf("%s has no classbench-*.txt", *data)
		}
		for _, path := range paths {
			sets = append(sets, set{filepath.Base(path), readClassBench(b, path)})
		}
	}
	for _, s := range sets {
		random, index := rand.New(rand.NewPCG(5, 6)), New(slices.Clone(s.rules))
		var packets [1 << 13]packet.Headers
		for i := range packets {
			packets[i] = inside(random, &s.rules[random.IntN(len(s.rules))])
			if got, want := index.Find(&packets[i]), scan(s.rules, &packets[i], false); got != want {
				b.Fatalf("%s: %+v goes to rule %d, want %d", s.name, packets[i], got, want)
			}
		}
		b.Run(s.name+"/index", func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				index.Find(&packets[i%len(packets)])
			}
		})
		b.Run(s.name+"/scan", func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				scan(s.rules, &packets[i%len(packets)], false)
			}
		})
	}
}
