package plan_test

import (
	"errors"
	"fmt"
	"testing"

	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/state"
)

func TestFailoverKeepsToLinksLatenciesLabelsAndCordons(t *testing.T) {
	const file = `
servers:
  - {name: edge}
  - {name: lost, labels: {rack: a}, capacity: {cores: 4}, price: 0.1}
  - {name: peer, labels: {rack: b}, capacity: {cores: 4}, price: 9}
  - {name: narrow, labels: {rack: c}, capacity: {cores: 4}, uplink: {speed: 1Gbps}}
  - {name: far, labels: {rack: d}, capacity: {cores: 4}, uplink: {latency: 1ms}}
  - {name: neighbour, labels: {rack: b}, capacity: {cores: 4}}
  - {name: closed, labels: {rack: e}, capacity: {cores: 4}}
  - {name: good, labels: {rack: f}, capacity: {cores: 4}, price: 5}
functions: [{name: a, demand: {cores: 1}}]
flows:
  - {name: hopeless, ingress: edge, chain: [{function: a, only: [lost, narrow]}], rate: 2Gbps}
  - {name: f, ingress: edge, chain: [{function: a, only: peer}, a], rate: 2Gbps, max_latency: 100us, spread: rack}`
	s := state.New()
	deploy(t, s, file)
	lost, peer, closed := *s.Servers["lost"], *s.Servers["peer"], *s.Servers["closed"]
	lost.Lost, peer.Cordoned, closed.Cordoned = true, true, true
	s.Apply(state.Update{Servers: map[string]*state.Server{"lost": &lost, "peer": &peer, "closed": &closed}})
	after := mustMake(t, s, plan.Request{Salvage: true}).After
	if got := fmt.Sprint(after[0].VNFs[0].Server, " ", after[1].VNFs[0].Server, " ", after[1].VNFs[1].Server); got != "lost peer good" {
		t.Errorf("the VNFs are on %s", got)
	}
}

func TestASearchIsOutdatedOnceACordonedServerIsLostOrReturns(t *testing.T) {
	for _, lostBefore := range []bool{true, false} {
		s := state.New()
		deploy(t, s, `
servers: [{name: s1, capacity: {cores: 4}}, {name: s2, capacity: {cores: 4}, price: 2}]
functions: [{name: a, demand: {cores: 1}}]
flows: [{name: f, chain: [a]}]`)
		setLost := func(lost bool) {
			server := *s.Servers["s1"]
			server.Cordoned, server.Lost = true, lost
			s.Apply(state.Update{Servers: map[string]*state.Server{"s1": &server}})
		}
		setLost(lostBefore)
		request := plan.Request{Salvage: true}
		request.Earlier = mustMake(t, s.Clone(), request)
		mustMake(t, s, request)
		setLost(!lostBefore)
		if _, err := plan.Make(t.Context(), s, request); !errors.Is(err, plan.ErrOutdated) {
			t.Errorf("lost before the search %v, and after it %v: got %v", lostBefore, !lostBefore, err)
		}
	}
}
