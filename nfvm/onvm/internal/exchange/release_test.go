package exchange

import (
	"encoding/binary"
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// The fixture was sealed by the first release's C code, and is never edited.
// A later agent reads such reports from the steering NF that it has adopted.
func TestTheReleasesReportIsRead(t *testing.T) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("the fixture is little-endian")
	}
	data, err := os.ReadFile("testdata/report-v1")
	raw, sound := DecodeReport(data)
	if err != nil || !sound {
		t.Fatalf("sound: %v, %v", sound, err)
	}
	want := Report{
		PID: 1, ManagerPID: 2, Table: 3, Refused: 4,
		Drops:    map[string]uint64{"no-port": 5, "nf-down": 6, "nf-full": 7, "steering-full": 8, "send-failed": 9},
		Services: map[int]Service{31: {Ready: true, Progress: 11, Received: 12, Sent: 13, Dropped: 14, Queued: 15}},
	}
	if diff := cmp.Diff(want, raw.report(1), cmpopts.IgnoreFields(Report{}, "Age")); diff != "" || raw.Time != 1 {
		t.Errorf("time %d\n%s", raw.Time, diff)
	}
}
