package meter_test

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"mvdp/agent/api"
	"mvdp/agent/internal/meter"
	"mvdp/nfvm/steering"
)

func TestPathRatesSurviveARestartOfSteering(t *testing.T) {
	m, now := meter.New(nil, 1, 1), time.Unix(1, 0)
	for _, step := range []struct {
		packets uint64
		want    *api.PathRates
	}{
		{100, nil},
		{120, &api.PathRates{InPPS: 10, InBPS: 4800, OutPPS: 5, OutBPS: 2400}},
		{4, &api.PathRates{InPPS: 2, InBPS: 960, OutPPS: 1, OutBPS: 480}},
	} {
		now = now.Add(2 * time.Second)
		m.SamplePaths(now, []steering.PathCounts{
			{Path: 1, Reply: true, InPackets: 7},
			{Path: 1, InPackets: step.packets, InBytes: 60 * step.packets, OutPackets: step.packets / 2, OutBytes: 30 * step.packets},
		})
		if diff := cmp.Diff(step.want, m.Readings(now, 0).Paths[0].Rates); diff != "" {
			t.Errorf("at %d packets: %s", step.packets, diff)
		}
	}
}
