package observe

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/nfvm/steering"
)

func TestAFlowsDifferenceIsExplainedOnlyWhenEveryServerCounts(t *testing.T) {
	v := &View{Deployed: &capacity.Deployed{}, Names: []string{"a", "b"}}
	v.Chains = []*state.Chain{{Path: 4, Ingress: []string{"a"}, VNFs: []state.VNF{{Server: "b"}}}}
	answer := func(paths ...api.PathReading) Answer[api.Readings] {
		return Answer[api.Readings]{Value: &api.Readings{Paths: paths, Samples: []api.Sample{{VNFs: []api.VNFReading{{Traffic: &api.Traffic{ReceivedPPS: 1}}}}}}}
	}
	in := answer(api.PathReading{PathCounts: steering.PathCounts{Path: 4, InPackets: 10}, Rates: &api.PathRates{InPPS: 5}})
	out := answer(api.PathReading{PathCounts: steering.PathCounts{Path: 4, OutPackets: 6, Drops: map[string]uint64{"nf-full": 3}}, Rates: &api.PathRates{OutPPS: 2}})
	want := []service.FlowUsage{
		{InPackets: 10, OutPackets: 6, Rates: &api.PathRates{InPPS: 5, OutPPS: 2}, Losses: []service.Loss{{Server: "b", Reason: "nf-full", Packets: 3}}, Unaccounted: 1},
		{InPackets: 10, Rates: &api.PathRates{InPPS: 5}, Uncounted: []string{"b"}},
	}
	got := append(v.flowUsages([]Answer[api.Readings]{in, out}), v.flowUsages([]Answer[api.Readings]{in, answer()})...)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
