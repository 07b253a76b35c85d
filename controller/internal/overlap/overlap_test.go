package overlap

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"mvdp/nfvm/steering"
)

var (
	networks = []string{"", "", "10.0.0.0/31", "10.0.0.0/32", "10.0.0.1/32", "0.0.0.0/0", "2001:db8::/127", "2001:db8::/128", "2001:db8::1/128", "::/0"}
	// The packets have a value in every part into which the matches cut each field.
	addresses = []string{"10.0.0.0", "10.0.0.1", "10.0.0.2", "2001:db8::", "2001:db8::1", "2001:db8::2"}
	ports     = []steering.PortRange{{}, {}, {First: 0, Last: 1}, {First: 1, Last: 2}, {First: 2, Last: 65535}}
)

func everyPacket() (packets []steering.Packet) {
	for _, text := range addresses {
		address := netip.MustParseAddr(text)
		for i := range 4 * 2 * 2 {
			packets = append(packets, steering.Packet{
				Source: address, Destination: address, DestinationPort: uint16(i % 4), VLAN: uint16(i / 4 % 2), Protocol: []uint8{steering.TCP, steering.UDP}[i/8],
			})
		}
	}
	return packets
}

func randomClaim(random *rand.Rand, name string) *Claim {
	m := steering.Match{Protocol: steering.TCP, DestinationPorts: ports[random.IntN(len(ports))], VLAN: uint16(random.IntN(4) / 3)}
	m.Destination, _ = netip.ParsePrefix(networks[random.IntN(len(networks))])
	m.DualStack = !m.Destination.IsValid()
	if m.DestinationPorts == ports[0] && random.IntN(3) == 0 {
		m.Protocol = 0
	}
	servers := [][]string{nil, nil, {"a"}, {"b"}, {"a", "b"}}[random.IntN(5)]
	return &Claim{Flow: name, Classifiers: []steering.Classifier{{Match: m, Priority: random.Int32N(9) - 4}}, Forward: Way{Servers: servers}}
}

func TestClaimsAgreeWithTestingEveryPacket(t *testing.T) {
	random, packets, seen := rand.New(rand.NewPCG(1, 2)), everyPacket(), map[string]int{}
	var claims Claims
	var held []*Claim
	for i := range 3000 {
		claim := randomClaim(random, fmt.Sprint(i))
		own := claim.Classifiers[0]
		conflicts, hidden, higher := false, true, map[*Claim]bool{}
		for _, server := range []string{"a", "b", "c"} {
			for _, packet := range packets {
				taken := false
				for _, other := range held {
					if c := other.Classifiers[0]; own.Match.Contains(packet) && c.Match.Contains(packet) {
						conflicts = conflicts || c.Priority == own.Priority && other.Forward.has(server) && claim.Forward.has(server)
						if c.Priority > own.Priority {
							higher[other], taken = true, taken || other.Forward.has(server)
						}
					}
				}
				hidden = hidden && (taken || !own.Match.Contains(packet) || !claim.Forward.has(server))
			}
		}
		hiders := claims.hiders(claim, false)
		if conflicts != (claims.Conflict(claim) != nil) || hidden != (len(hiders) > 0) || len(higher) != len(claims.Overlapping(claim, true)) {
			t.Fatalf("%+v: want a conflict %t, hidden %t, and %d above it; it is hidden by %v", claim, conflicts, hidden, len(higher), hiders)
		}
		seen[fmt.Sprint(conflicts, min(len(hiders), 2))]++
		if !conflicts {
			claims.Add(claim)
			held = append(held, claim)
		}
		if gone := random.IntN(30); gone < len(held) && len(held) > 10 {
			claims.Remove(new(*held[gone]))
			held = slices.Delete(held, gone, gone+1)
		}
	}
	if len(seen) < 6 {
		t.Errorf("some kinds of case are missing: %v", seen)
	}
}
