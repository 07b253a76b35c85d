package overview_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"mvdp/agent/api"
	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

type scripted struct {
	status service.Status
	top    service.Top
	events []service.Event
}

func (s *scripted) Plan(context.Context, service.PlanRequest) (*service.Plan, error) {
	return &service.Plan{}, nil
}

func (s *scripted) Status(context.Context) (*service.Status, error) { return new(s.status), nil }

func (s *scripted) Top(context.Context, service.TopRequest) (*service.Top, error) { return &s.top, nil }

func (s *scripted) Events(_ context.Context, request service.EventsRequest) (*service.Events, error) {
	return &service.Events{Events: s.events[request.After:]}, nil
}

func server(name string) service.ServerStatus {
	return service.ServerStatus{ServerLoad: service.ServerLoad{Name: name}, State: service.ServerReady}
}

func vnf(flow, server string, state api.State) service.VNFStatus {
	return service.VNFStatus{VNF: service.VNF{Flow: flow, Server: server}, State: state}
}

func look(t *testing.T, watcher *overview.Watcher, request overview.Request) *overview.Overview {
	watcher.Poll(t.Context())
	page, err := watcher.Overview(t.Context(), request)
	if err != nil {
		t.Fatal(err)
	}
	return page
}

func TestMissingReadingsAreNotZero(t *testing.T) {
	controller := &scripted{
		status: service.Status{Servers: []service.ServerStatus{server("read"), server("silent")}},
		top:    service.Top{Servers: []service.ServerUsage{{Name: "read", Usage: api.Usage{CPUPercent: 40, ResKB: 1, HugepagesKB: 2}}}},
	}
	watcher := overview.NewWatcher(controller)
	if got := look(t, watcher, overview.Request{}).History[0].Reading; *got != (overview.Reading{CPUPercent: 40, MemoryBytes: 3072}) {
		t.Errorf("the deployment reads %+v", got)
	}
	if got := look(t, watcher, overview.Request{Server: "silent"}).History[1].Reading; got != nil {
		t.Errorf("the silent server reads %+v", got)
	}
	if series := testutil.CollectAndCount(prometheus.CollectorFunc(watcher.Collect), "mvdp_controller_server_cpu_ratio"); series != 1 {
		t.Errorf("%d servers have a CPU metric", series)
	}
}

func TestChainIsDrawnThroughTheVNFThatRuns(t *testing.T) {
	controller := &scripted{status: service.Status{
		Servers: []service.ServerStatus{server("a"), server("b")},
		Flows:   []service.Flow{{Name: "moving", Chain: []string{"f"}}, {Name: "failing", Chain: []string{"f"}}},
		VNFs: []service.VNFStatus{
			vnf("moving", "a", api.Running), vnf("moving", "b", api.Starting),
			vnf("failing", "b", api.Backoff), vnf("failing", "a", service.VNFStale),
		},
	}}
	flows := look(t, overview.NewWatcher(controller), overview.Request{Page: 9}).Flows
	if flows[0].Name != "failing" || flows[0].Forwarding || !slices.Equal(flows[0].Servers, []string{"b"}) ||
		!flows[1].Forwarding || !slices.Equal(flows[1].Servers, []string{"a"}) {
		t.Errorf("got %+v", flows)
	}
}

func TestHistoryIsBoundedAndEventsCountOnce(t *testing.T) {
	controller := &scripted{events: []service.Event{{ID: 1, Kind: service.EventMoved}}}
	watcher := overview.NewWatcher(controller)
	watcher.Poll(t.Context())
	controller.events = append(controller.events, service.Event{ID: 2, Kind: service.EventMoved})
	for range 400 {
		controller.status.Cost++
		watcher.Poll(t.Context())
	}
	if history := look(t, watcher, overview.Request{}).History; len(history) != 300 || history[0].Cost != 102 {
		t.Errorf("the history has %d points, from %+v", len(history), history[0])
	}
	const want = `# HELP mvdp_controller_events_total Events since this controller began to lead, by kind.
# TYPE mvdp_controller_events_total counter
mvdp_controller_events_total{kind="moved"} 1
`
	if err := testutil.CollectAndCompare(prometheus.CollectorFunc(watcher.Collect), strings.NewReader(want), "mvdp_controller_events_total"); err != nil {
		t.Error(err)
	}
}

func TestAFlowNeedsItsIngressAndItsEgress(t *testing.T) {
	controller := &scripted{status: service.Status{Servers: []service.ServerStatus{server("up"), server("down")}}}
	controller.status.Servers[1].State = service.ServerLost
	for _, flow := range []service.Flow{
		{Name: "no way in", Ingress: []string{"down"}},
		{Name: "no way out", Ingress: []string{"up"}, Egress: spec.Egress{Server: "down"}},
		{Name: "one way in", Ingress: []string{"down", "up"}},
	} {
		flow.Chain = []string{"f"}
		running := vnf(flow.Name, "up", api.Running)
		controller.status.Flows, controller.status.VNFs = append(controller.status.Flows, flow), append(controller.status.VNFs, running)
		controller.top.VNFs = append(controller.top.VNFs, service.VNFUsage{VNF: running.VNF})
	}
	for _, flow := range look(t, overview.NewWatcher(controller), overview.Request{}).Flows {
		// No VNF's counters were read, which is not a rate of 0.
		if flow.Forwarding != (flow.Name == "one way in") || flow.PPS != nil {
			t.Errorf("got %+v", flow)
		}
	}
}

func TestAFlowSaysWhatIsWrongWithIt(t *testing.T) {
	controller := &scripted{status: service.Status{Servers: []service.ServerStatus{server("in"), server("lost"), server("cut"), server("unsteered")}}}
	servers := controller.status.Servers
	servers[1].State, servers[1].Reason = service.ServerLost, "no answer"
	servers[2].Unreached = []string{"in"}
	servers[3].Daemons = []api.DaemonStatus{{Name: "steering", State: api.Backoff}}
	controller.top = service.Top{
		Servers: []service.ServerUsage{{Name: "in", Drops: map[string]uint64{steering.DropUnmatched: 7}}},
		Flows:   []service.FlowUsage{{Flow: "idle"}, {Flow: "swallowed", InPackets: 9, Rates: &api.PathRates{InPPS: 3}}},
	}
	controller.status.VNFs = []service.VNFStatus{
		vnf("away", "lost", service.VNFUnknown), vnf("apart", "cut", api.Running), vnf("unsteered", "unsteered", api.Running), vnf("failing", "in", api.Backoff),
		vnf("homeless", "", service.VNFMissing), vnf("idle", "in", api.Running), vnf("swallowed", "in", api.Running), vnf("sound", "in", api.Running),
	}
	for _, vnf := range controller.status.VNFs {
		controller.status.Flows = append(controller.status.Flows, service.Flow{Name: vnf.Flow, Chain: []string{"f"}, Ingress: []string{"in"}})
	}
	var got []string
	for _, flow := range look(t, overview.NewWatcher(controller), overview.Request{}).Flows {
		got = append(got, strings.Join(slices.Concat(flow.Faults, flow.Doubts), "; "))
	}
	want := []string{
		"lost is lost: no answer", "no packet passes between in and cut", "steering on unsteered is not running (backoff)",
		"f at position 0 on in is not running (backoff)", "f at position 0 has no server",
		"it has had no packet, and in has dropped 7 packets that no flow matches: 'controller trace --drops' shows them",
		"packets go in and none come out: 'controller trace' shows where they stop", "",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
