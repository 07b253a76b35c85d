package exchange

import (
	"encoding/binary"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/nfvm/steering"
)

func TestHealthIsReadOnlyIfWholeAndOfItsReport(t *testing.T) {
	const time = 9
	// The last word is left over from when there were more neighbours.
	data, _ := binary.Append(nil, binary.NativeEndian, []uint64{0, time, linkDown, 5, 0, 84, 44, 1 << 3, 2, 0x02000000000101, 0x02000000000200, 77})
	binary.NativeEndian.PutUint64(data, 77-sum(data))

	got := Report{Drops: map[string]uint64{}, Services: map[int]Service{2: {}, 3: {}}}
	want := Report{
		LinkDown: true, Drops: map[string]uint64{"nic-missed": 5},
		Heap: Heap{Used: 84, Free: 44}, Services: map[int]Service{2: {}, 3: {Swallows: true}},
		Neighbours: []steering.Neighbour{{Address: "02:00:00:00:00:01", Reachable: true}, {Address: "02:00:00:00:00:02"}},
	}
	if got.addHealth(data, time+1) || got.addHealth(data[:84], time) || !got.addHealth(data, time) || !cmp.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if data[24]++; got.addHealth(data, time) {
		t.Error("a torn read was believed")
	}
}
