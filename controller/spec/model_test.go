package spec

import (
	"fmt"
	"testing"
)

const layered = `
servers:
  - {name: old, count: 2, price: 2, capacity: {cpu: 8, memory: 100}}
  - {name: new, type: fast, capacity: {cpu: 8, gpu: 1}}
functions:
  - name: f
    cost: 3
    demand: {cpu: 1, memory: 10}
    demand_per_gbps: {cpu: 2}
    by_type: [{type: fast, cost: 5, demand: {memory: 0}}]
    avoid: old-2
  - {name: plain}
flows:
  - {name: a, rate: 500Mbps, chain: [f, f, plain], spread: true}
  - name: b
    chain:
      - plain
      - {function: f, cost: 7, demand: {cpu: 4}, only: old, by_type: [{type: old, demand: {cpu: 6}}]}
`

func TestTheMostSpecificNeedWins(t *testing.T) {
	d := mustParse(t, "d.yaml", layered)
	model := NewModel(d)
	p := model.Problem()
	if err := p.Validate(); err != nil {
		t.Fatal(err)
	}
	for i := range p.Flows {
		p.Flows[i].Traffic = nil // it has a test of its own
	}
	if got := fmt.Sprint(p.Resources, p.VNFs, p.Flows); got != "[cpu gpu memory] [0 0 1 1 2] [{0 3 true <nil> <nil>} {3 2 false <nil> <nil>}]" {
		t.Errorf("got %s", got)
	}
	for at, want := range map[[2]int]string{
		{0, 0}: "6 [2 0 10] true",
		{0, 1}: "6 [2 0 10] false",
		{0, 2}: "5 [2 0 0] true",
		{2, 1}: "2 [0 0 0] true",
		{4, 0}: "14 [6 0 10] true",
		{4, 1}: "14 [6 0 10] false",
		{4, 2}: "7 [4 0 0] false",
	} {
		vnf, server := at[0], at[1]
		if got := fmt.Sprint(p.Cost(vnf, server), p.Demand(vnf, server), p.Kinds[p.VNFs[vnf]].Allowed.Has(server)); got != want {
			t.Errorf("VNF %d on server %d: got %s, want %s", vnf, server, got, want)
		}
	}
	chain, err := model.Chain(&d.Flows[1])
	if err != nil || fmt.Sprint(chain[1]) != fmt.Sprint(p.Kinds[2]) {
		t.Errorf("an arriving flow gave %v, %v; in the file it is %v", chain, err, p.Kinds[2])
	}
	if got := fmt.Sprint(model.Demand(&d.Flows[0], 0, 2)); got != "map[cpu:2]" {
		t.Errorf("got %s", got)
	}
}
