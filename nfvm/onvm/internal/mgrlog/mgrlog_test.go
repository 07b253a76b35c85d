package mgrlog

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const stamp = "2026-12-21 10:22:43"

// block is one second's rows, in which every counter of packets is count.
func block(count int, services ...int) string {
	text := fmt.Sprintf("%s,0,%d,0,%d,0\n", stamp, count, count)
	for _, service := range services {
		text += fmt.Sprintf("%s,nf,9,%d,1,0,S,0,%d,%d,0,0,0,0,0,0,0,%d,0,0,0,0,40,40\n", stamp, service, count, count, count)
	}
	return text
}

func services(s Statistics) []int { return slices.Sorted(maps.Keys(s.NFs)) }

// realLog is the output of OpenNetVM 21.10 in shared-core mode, with one NF whose destination did not run.
func realLog(t testing.TB) string {
	text, err := os.ReadFile("testdata/manager.log")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestRealLog(t *testing.T) {
	whileRunning, _, _ := strings.Cut(realLog(t), "2026-12-21 12:50:36")
	got, _ := parse(whileRunning)
	want := Statistics{Ports: map[int]Port{0: {Received: 103}}, NFs: map[int]NF{1: {Received: 103, Dropped: 103}}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if got, _ := parse(realLog(t)); len(got.NFs) != 0 {
		t.Errorf("the NF has stopped, and is still listed: %v", got.NFs)
	}
}

func TestColumns(t *testing.T) {
	got, _ := parse(stamp + ",3,1,2,3,4\r\n" + stamp + ",a,b,1,10,1,0,W,0,1000,500,7,7,20,30,7,7,7,7,40,7,7,50,7,7\n")
	want := Statistics{
		Ports: map[int]Port{3: {Received: 1, Sent: 3}},
		NFs:   map[int]NF{10: {Received: 1000, Sent: 550, Dropped: 90, Queued: 380}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestWhichNFsAreListed(t *testing.T) {
	secondPort := stamp + ",1,0,0,0,0\n"
	for name, c := range map[string]struct {
		log  string
		want []int
	}{
		"a half-written block hides none": {block(1, 2, 3) + block(2, 2), []int{2, 3}},
		"one absent twice is gone":        {block(1, 2, 3) + block(2, 2) + block(3, 2), []int{2}},
		"two ports are one block":         {block(1, 2) + block(2) + secondPort, []int{2}},
		"a cut row is not read":           {strings.TrimSuffix(block(1, 2, 3), "0\n"), []int{2}},
		"an earlier manager's are gone":   {block(1, 2) + "EAL: Detected CPU lcores: 2\n", nil},
		"messages come between rows":      {block(1) + "APP: a, b, c, d, e, f\n" + strings.TrimPrefix(block(1, 4), block(1)), []int{4}},
		"a hole is skipped":               {"\x00\x00\x00" + strings.TrimPrefix(block(1, 5), block(1)), []int{5}},
		"a spawned thread is no NF":       {strings.Replace(block(1, 2), ",1,0,S,", ",1,7,S,", 1), nil},
	} {
		if got, _ := parse(c.log); !slices.Equal(services(got), c.want) {
			t.Errorf("%s: got %v, want %v", name, services(got), c.want)
		}
	}
}

func TestFollowerOutlivesTruncation(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	follower := NewFollower(path)
	for _, step := range []struct {
		name, log string
		manager   int
		want      []int
		received  uint64
	}{
		{"long", strings.Repeat(block(1, 9), 2000) + block(4, 2, 3) + block(5, 2, 3), 1, []int{2, 3}, 5},
		{"emptied", "", 1, []int{2, 3}, 5},
		{"half a block later", block(6, 2), 1, []int{2, 3}, 6},
		{"two blocks later", block(6, 2) + block(7, 2), 1, []int{2}, 7},
		{"another manager's", "", 2, nil, 0},
	} {
		if err := os.WriteFile(path, []byte(step.log), 0o600); err != nil {
			t.Fatal(err)
		}
		got := follower.Latest(step.manager)
		if !slices.Equal(services(got), step.want) || got.NFs[2].Received != step.received || got.Ports[0].Received != step.received {
			t.Errorf("%s: got %+v, want services %v with %d packets", step.name, got, step.want, step.received)
		}
	}
}

// FuzzParse checks that no text makes a count impossible, or keeps the blocks after it from being read.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{realLog(f), block(1, 2, 3), stamp + ",,,,,\n", strings.ReplaceAll(block(7, 2), "7", "18446744073709551615")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, _ := parse(text)
		for service, nf := range got.NFs {
			if service < 0 || service > maxID || nf.Queued > nf.Received {
				t.Errorf("service %d: %+v", service, nf)
			}
		}
		got, complete := parse(text + "\n" + block(8, 4) + block(9, 4))
		if want := map[int]NF{4: {Received: 9, Sent: 9}}; !complete || !maps.Equal(got.NFs, want) {
			t.Errorf("after it, two blocks gave %v", got.NFs)
		}
	})
}
