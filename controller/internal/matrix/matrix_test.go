package matrix

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const (
	single = "2 3\n4 5 6\n7 8 9\n1 2 3\n3 2 1\n10 20\n"
	double = "2 3 2\n4 5 6\n7 8 9\n1 2 3\n3 2 1\n0.5 0 0\n0 0 1e3\n10 20\n30 4000\n"
)

func TestTablesAreReadServerByServer(t *testing.T) {
	problems, err := Parse("m.txt", []byte(double))
	if err != nil {
		t.Fatal(err)
	}
	p := problems[0]
	got := fmt.Sprint(p.Cost(0, 0), p.Cost(2, 1), p.Demand(0, 0), p.Demand(2, 1), p.Servers[0].Capacity, p.Servers[1].Capacity)
	if want := "4 9 [1 0.5] [1 1000] [10 30] [20 4000]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestLineBreaksMeanNothing(t *testing.T) {
	for text, instances := range map[string]int{single: 1, double: 1, "2\n" + single + single: 2, "1\n" + single: 1} {
		want, err := Parse("m.txt", []byte(text))
		if err != nil || len(want) != instances {
			t.Fatalf("%q gave %d instances, %v", text, len(want), err)
		}
		words := strings.Fields(text)
		for perLine := 1; perLine <= len(words); perLine++ {
			saved := "\ufeff# a comment\r\n"
			for i, word := range words {
				saved += word + map[bool]string{true: "\r\n", false: "\t\u00a0"}[(i+1)%perLine == 0]
			}
			got, err := Parse("m.txt", []byte(saved))
			if err != nil || !cmp.Equal(got, want) {
				t.Errorf("%q with %d a line: %v %s", text, perLine, err, cmp.Diff(want, got))
			}
		}
	}
}

func TestFaults(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "it is empty",
		strings.TrimSuffix(single, "20\n"):    "m.txt:6:3: the matrix ends early: for 2 servers and 3 VNFs, 1 numbers are missing, from the capacities on",
		"2 3\n4 5 6\n7 8 9\n1":                "from the demands on",
		"2 3 1\n" + single[4:len(single)-3]:   "ends early",
		"2\n" + single + single[:12]:          "for instance 2 of 2",
		single + "5\n":                        "m.txt:7:1: for 2 servers and 3 VNFs, the matrix should end before here",
		strings.Replace(single, "5", "-5", 1): `m.txt:2:3: "-5" is negative`,
		strings.Replace(single, "8", "∞", 1):  `m.txt:3:3: "∞" is not finite`,
		single[:len(single)-3] + "1,000":      "ambiguous",
		"My matrix\n" + single:                `m.txt:1:1: "My" is not a number`,
		"0 3\n":                               "servers must be whole and at least 1",
		"100001 2\n1":                         "limit of 100,000 servers",
		"2 2000001\n1":                        "limit of 2,000,000 VNFs",
		"2 2 17\n1":                           "limit of 16 resources",
		"100000 2000000 16\n1":                "ends early",
	} {
		if _, err := Parse("m.txt", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v; want %q", text, err, want)
		}
	}
}

func FuzzWhatParsesIsAValidProblem(f *testing.F) {
	for _, seed := range []string{single, double, "2\n" + single + single, "1 1 1 1 1", "#", "1"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		problems, err := Parse("m.txt", data)
		if err != nil {
			return
		}
		for _, p := range problems {
			if err := p.Validate(); err != nil || len(p.VNFs) == 0 {
				t.Fatalf("%d VNFs, %v", len(p.VNFs), err)
			}
		}
	})
}
