package steering

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

// Servers of different releases and platforms must agree on these, and senders are configured with some. They can never change.
func TestAddressesAndHashesAreFixed(t *testing.T) {
	v4 := Packet{Protocol: TCP, Source: netip.MustParseAddr("192.0.2.1"), Destination: netip.MustParseAddr("203.0.113.9"), SourcePort: 40000, DestinationPort: 443}
	v6 := v4
	v6.Source, v6.Destination = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8:ffff::8000:0:0:2")
	reply := Hop{Path: 7, Position: 2, Reply: true}
	got := fmt.Sprintf("%s %s %x %s %d %d %d", EntryAddress("web", false), EntryAddress("web", true), reply.Label(),
		HopAddress("02:00:00:00:00:0A", reply), v4.Bucket(), v6.Bucket(), []int{Choose(1, []int{0, 1, 2}), Choose(4095, []int{3, 255, 9})})
	if want := "ce:6f:21:b8:66:6d 3e:b9:1f:cc:a8:bb 800007fd 5e:8a:14:cd:c1:99 1962 4087 [0 0]"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestConnectionsSpreadEvenlyAndKeepTheirBucketInBothDirections(t *testing.T) {
	const connections = 20000
	for _, replicas := range [][]int{{0, 1}, {0, 1, 2, 3}, {2, 9, 17, 40, 255}} {
		shares := make([]int, len(replicas))
		for n := range connections { // one pair of hosts is the hardest case
			p := Match{Protocol: TCP}.Sample()
			if p.SourcePort = uint16(32768 + n); p.Bucket() != p.Reversed().Bucket() {
				t.Fatalf("the reply to %s is in another bucket", p)
			}
			shares[Choose(p.Bucket(), replicas)]++
		}
		if even := connections / len(replicas); slices.Min(shares) < even*9/10 || slices.Max(shares) > even*11/10 {
			t.Errorf("replicas %v get %v", replicas, shares)
		}
	}
}

func TestAReplicaThatComesOrGoesDisturbsOnlyItsShare(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 20 {
		all := random.Perm(MaxReplica + 1)[:2+random.IntN(8)]
		others := slices.Sorted(slices.Values(all[1:]))
		for bucket := range Buckets {
			if with, without := all[Choose(bucket, all)], others[Choose(bucket, others)]; with != without && with != all[0] {
				t.Fatalf("without replica %d, bucket %d moves from %d to %d", all[0], bucket, with, without)
			}
		}
	}
}

func TestATracePacketIsItsPacket(t *testing.T) {
	for _, m := range []Match{{}, {Protocol: 1, VLAN: 7}, {Protocol: TCP, VLAN: MaxVLAN, Source: netip.MustParsePrefix("::/0"), DestinationPorts: PortRange{80, 81}}} {
		frame, err := m.Sample().Trace(1 << 60)
		id, marked := TraceID(frame)
		if read, ok := (Frame{Length: len(frame), Data: frame[:SampleBytes]}).Packet(); err != nil || !marked || id != 1<<60 || !ok || read.String() != m.Sample().String() {
			t.Errorf("%s became %x, which is trace %d of %s: %v", m, frame, id, read, err)
		}
	}
}

func TestMatchesReadPlainly(t *testing.T) {
	for want, m := range map[string]Match{
		"ip any > any (IPv4 and IPv6)":                   {DualStack: true},
		"udp 2001:db8::1 > any":                          {Protocol: UDP, Source: netip.MustParsePrefix("2001:db8::1/128")},
		"vlan 7 tcp any:1-2 > [2001:db8::/32]:8000-8099": {TCP, netip.Prefix{}, netip.MustParsePrefix("2001:db8::/32"), PortRange{1, 2}, PortRange{8000, 8099}, 7, false},
	} {
		if m.String() != want {
			t.Errorf("got %s, want %s", m, want)
		}
	}
}
