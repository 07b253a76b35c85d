package server_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
)

func hop(position int) steering.Hop { return steering.Hop{Path: 1, Position: position} }

func deploy(t *testing.T, agent *agenttest.Agent, vnfs []api.VNF, table steering.Table) *api.Client {
	client := agent.Client()
	must(client.SetDesired(t.Context(), api.Desired{Version: oneVNF.Version, VNFs: vnfs, Steering: table}))
	must(client.Status(t.Context(), time.Minute))
	return client
}

func refusedAs(err error, code string) bool {
	refusal, refused := errors.AsType[*api.Error](err)
	return refused && refusal.Code == code
}

func TestEveryPartOfATableReachesThePlatform(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{})
	match := steering.Match{VLAN: 7, Destination: netip.MustParsePrefix("2001:db8::/32")}
	table := steering.Table{
		Classifiers: []steering.Classifier{{Match: match, Path: 1}, {Match: steering.Match{DualStack: true}, Path: 1, Reply: true, Priority: -1}},
		Routes:      []steering.Route{{Hop: hop(0), Replica: 3, Remote: "a", KeepSender: true}, {Hop: steering.Hop{Path: 1, Reply: true}, Remote: "a"}},
		Carriage:    steering.CarriageMAC,
		Entries:     []steering.Entry{{MAC: steering.EntryAddress("web", false), IPs: []netip.Addr{netip.MustParseAddr("192.0.2.1")}, Standby: true}},
		Witnesses:   []string{"b"},
	}
	deploy(t, agent, nil, table)
	if diff := cmp.Diff(table, agent.Table(), cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{})); diff != "" {
		t.Error(diff)
	}
	for _, capability := range table.Needs() {
		older := agenttest.Start(t, agenttest.Options{Lacks: []string{capability}}).Client()
		if _, err := older.SetDesired(t.Context(), api.Desired{Version: oneVNF.Version, Steering: table}); !strings.Contains(fmt.Sprint(err), capability) {
			t.Errorf("without %s: %v", capability, err)
		}
	}
}

func TestATraceAndTheProbesShowACutLink(t *testing.T) {
	var network agenttest.Network
	here, there := agenttest.Start(t, agenttest.Options{Network: &network}), agenttest.Start(t, agenttest.Options{Network: &network})
	ingress := deploy(t, here, oneVNF.VNFs, steering.Table{
		Classifiers: []steering.Classifier{{Match: steering.DefaultMatch("web"), Path: 1}},
		Services:    []steering.Service{{ID: 2, Hop: hop(0)}},
		Routes:      []steering.Route{{Hop: hop(0), Local: 2}, {Hop: hop(1), Remote: there.Address()}},
	})
	egress := deploy(t, there, nil, steering.Table{Routes: []steering.Route{{Hop: hop(1), Exit: &steering.Exit{}}}})
	whole := []steering.Passage{{Hop: hop(0), Local: 2}, {From: 2, Hop: hop(1), Remote: there.Address()}, {Hop: hop(1), Exit: true}}
	for cut, want := range map[bool][]steering.Passage{false: whole, true: whole[:2]} {
		network.SetCut(here, there, cut)
		id := must(ingress.SendTrace(t.Context(), steering.DefaultMatch("web").Sample()))
		got := append(must(ingress.Passages(t.Context(), id)), must(egress.Passages(t.Context(), id))...)
		if diff := cmp.Diff(want, got, cmpopts.IgnoreTypes(time.Time{})); diff != "" {
			t.Error(diff)
		}
		testenv.Eventually(t, func() error {
			if got := must(ingress.Pulse(t.Context())).Neighbours; !slices.Equal(got, []steering.Neighbour{{Address: there.Address(), Reachable: !cut}}) {
				return fmt.Errorf("the neighbours are %+v", got)
			}
			return nil
		})
	}
	if _, err := ingress.SendTrace(t.Context(), steering.Packet{}); !refusedAs(err, api.CodeInvalid) {
		t.Errorf("a packet without addresses: %v", err)
	}
}

func TestAnAdoptedSteeringProcessIsAskedOnlyWhatItCanDo(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{Lacks: []string{steering.CapTrace}})
	client := deploy(t, agent, oneVNF.VNFs, steering.Table{})
	agent.Upgrade()
	must(client.Status(t.Context(), time.Minute))
	if _, err := client.Passages(t.Context(), 1); !refusedAs(err, api.CodeUnsupported) || !strings.Contains(err.Error(), "agent stop") {
		t.Error(err)
	}
}

func TestACaptureStreamsAndHasTheServerToItself(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{})
	agent.SetFrames(hop(1), []byte("first"), []byte("second"))
	client, request := agent.Client(), steering.Capture{Hop: hop(1), Count: 3, Duration: time.Minute, SnapLength: 3}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var got []string
	_, err := client.Capture(ctx, request, func() { got = append(got, "started") }, func(frame steering.Frame) error {
		if got = append(got, fmt.Sprintf("%s of %d", frame.Data, frame.Length)); len(got) == 3 {
			if _, err := client.Capture(ctx, request, nil, nil); !refusedAs(err, api.CodeBusy) {
				t.Errorf("a second capture: %v", err)
			}
			cancel()
		}
		return nil
	})
	if !errors.Is(err, context.Canceled) || !slices.Equal(got, []string{"started", "fir of 5", "sec of 6"}) {
		t.Errorf("got %q, %v", got, err)
	}
	request.Count = 1
	testenv.Eventually(t, func() error {
		_, err := client.Capture(t.Context(), request, func() {}, func(steering.Frame) error { return nil })
		return err
	})
}

func TestReadingsHaveEachPathsCounts(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{SampleInterval: 10 * time.Millisecond})
	counts := steering.PathCounts{Path: 1, InPackets: 3, InBytes: 180, Drops: map[string]uint64{steering.DropNFDown: 3}}
	agent.SetPathCounts(counts)
	client := agent.Client()
	testenv.Eventually(t, func() error {
		if diff := cmp.Diff([]api.PathReading{{PathCounts: counts, Rates: &api.PathRates{}}}, must(client.Readings(t.Context(), 0)).Paths); diff != "" {
			return errors.New(diff)
		}
		return nil
	})
}
