package meter

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/nfvm"
)

type fixedGauge map[process.ID]api.Usage

func (g fixedGauge) Read([]process.ID) map[process.ID]api.Usage { return g }

func second(n int) time.Time { return time.Unix(1_000_000+int64(n), 0) }

func TestCPUIsThatOfTheIntervalAndNotOfTheLifetime(t *testing.T) {
	old, newborn := process.ID{PID: 1}, process.ID{PID: 2, Started: uint64((time.Hour + time.Second/2) / process.Tick)}
	adopted, reused := process.ID{PID: 3}, process.ID{PID: 4, Started: 5}
	last := map[process.ID]counters{old: {at: time.Hour}, {PID: 4}: {at: time.Hour}}
	at := time.Hour + time.Second
	got := usageSince(last, time.Hour, map[process.ID]counters{
		old: {at: at, cpu: time.Second}, newborn: {at: at, cpu: time.Second / 4},
		adopted: {at: at, cpu: time.Minute}, reused: {at: at, cpu: time.Minute},
	})
	if diff := cmp.Diff(map[process.ID]api.Usage{old: {CPUPercent: 100}, newborn: {CPUPercent: 25}}, got); diff != "" {
		t.Error(diff)
	}
}

func TestASampleSumsTheServerAndLeavesOutWhatWasNotRead(t *testing.T) {
	manager, nf, gone := process.ID{PID: 1}, process.ID{PID: 2}, process.ID{PID: 3}
	managerUse := api.Usage{CPUPercent: 300, ResKB: 24 << 10, HugepagesKB: 2 << 20}
	nfUse := api.Usage{CPUPercent: 100, ResKB: 48 << 10, HugepagesKB: 2 << 20}
	meter := New(fixedGauge{manager: managerUse, nf: nfUse}, 16, 10)
	subjects := []Subject{{ID: manager, Name: "manager"}, {ID: nf, VNF: api.VNF{ServiceID: 2, Flow: "web"}}, {ID: gone, VNF: api.VNF{ServiceID: 3}}}
	meter.Sample(second(0), subjects, nfvm.Observation{NFs: map[int]nfvm.Activity{2: {Received: 100, Dropped: 2}}})
	meter.Sample(second(2), subjects, nfvm.Observation{NFs: map[int]nfvm.Activity{2: {Received: 700, Sent: 690, Dropped: 10}}})

	want := api.Readings{HostCPUs: 16, Age: time.Second, Samples: []api.Sample{{
		Time: second(2), Interval: 2 * time.Second,
		Server:  api.Usage{CPUPercent: 25, ResKB: 72 << 10, HugepagesKB: 2 << 20},
		Daemons: []api.DaemonReading{{Name: "manager", PID: 1, Usage: managerUse}},
		VNFs: []api.VNFReading{{
			ServiceID: 2, Flow: "web", PID: 2, Usage: nfUse,
			Traffic: &api.Traffic{Received: 700, Sent: 690, Dropped: 10, ReceivedPPS: 300, DroppedPPS: 4},
		}},
	}}}
	if diff := cmp.Diff(want, meter.Readings(second(3), time.Minute)); diff != "" {
		t.Error(diff)
	}
}

func TestNoRateIsMadeUp(t *testing.T) {
	id := process.ID{PID: 2}
	for name, last := range map[string]map[process.ID]nfvm.Activity{"no earlier counters": nil, "counters that fell": {id: {Received: 900}}} {
		if traffic := trafficSince(last, id, nfvm.Activity{Received: 500}, time.Second); traffic != nil {
			t.Errorf("%s gave %+v", name, traffic)
		}
	}
}

func TestTheRingKeepsTheNewestSamplesInOrder(t *testing.T) {
	meter := New(fixedGauge{}, 1, 4)
	for n := range 11 {
		meter.Sample(second(n), nil, nfvm.Observation{})
	}
	for window, want := range map[time.Duration][]time.Time{
		0:               {second(10)},
		2 * time.Second: {second(9), second(10)},
		time.Hour:       {second(7), second(8), second(9), second(10)},
	} {
		var got []time.Time
		for _, sample := range meter.Readings(second(10), window).Samples {
			got = append(got, sample.Time)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(window, diff)
		}
	}
}

// The kernel counts I/O wait only where delay accounting is on, so the process's stat file is a fixture.
func TestWaitingForIOAndChildrenAreNotCPU(t *testing.T) {
	self, err := process.Identify(os.Getpid())
	proc := t.TempDir()
	folder := filepath.Join(proc, strconv.Itoa(self.PID))
	t.Setenv("HOST_PROC", proc)

	const user, system, childrensUser, childrensSystem, ioWait = 14, 15, 16, 17, 42
	fields := append([]string{"", "1", "(a) R 1 (b)", "D"}, slices.Repeat([]string{"0"}, 49)...)
	fields[user], fields[system], fields[childrensUser], fields[childrensSystem], fields[ioWait] = "3", "4", "500", "600", "9000"
	if err := errors.Join(err, os.Mkdir(folder, 0o700),
		os.WriteFile(filepath.Join(folder, "stat"), []byte(strings.Join(fields[1:], " ")), 0o600),
		os.WriteFile(filepath.Join(folder, "statm"), []byte("100 10 0 0 0 0 0"), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	if read, ok := readCounters(self); !ok || read.cpu != 7*process.Tick {
		t.Errorf("read %+v, %v", read, ok)
	}
}
