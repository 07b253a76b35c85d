package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"mvdp/testbed/internal/traffic"
)

// What the rates come to depends on the host. Package throughput tests the search itself.
func TestThroughput(t *testing.T) {
	t.Parallel()
	l, out := up(t, "-f", "testdata/failover.yaml"), t.TempDir()
	quick := []string{"--size=1518,imix", "--trial=100ms", "--max-pps=1000", "--precision=100", "--out", out}

	undeployed := l.testbed("throughput", quick...)
	undeployed.end(1)
	check(t, contains(undeployed.errOut.String(), "no packet came out of 2 flows: one, two"))

	type rates struct {
		NDR     float64          `json:"ndr_pps"`
		PDR     float64          `json:"pdr_pps"`
		Latency *traffic.Latency `json:"latency_us"`
	}
	report := decode[struct {
		Relays string
		Sizes  []struct {
			Size any
			rates
			Relays rates
		}
	}](l.apply().testbed("throughput", append(quick, "--relays", "-o", "json")...))
	if len(report.Sizes) != 2 || report.Sizes[0].Size != 1518.0 || report.Sizes[1].Size != "imix" || report.Relays != "4 plain UDP relays" {
		t.Fatalf("got %+v", report)
	}
	for _, size := range report.Sizes {
		for _, r := range []rates{size.rates, size.Relays} {
			if r.NDR > r.PDR || r.PDR > 1000 || r.Latency != nil && r.Latency.P50 > r.Latency.P99 {
				t.Errorf("frames of %v gave %+v", size.Size, r)
			}
		}
	}
	trials, err := os.ReadFile(filepath.Join(out, "trials.csv"))
	check(t, err)
	check(t, contains(string(trials), "\n1518,deployment,warm-up,1000,", "\nimix,relays,search,1000,", ",100,100,"))

	for _, flag := range []string{"--size=63", "--size=64,", "--trial=0s", "--final-trial=1ms", "--max-pps=1", "--flow=wbe", "--out=" + l.file()} {
		l.testbed("throughput", flag).end(2)
	}
}
