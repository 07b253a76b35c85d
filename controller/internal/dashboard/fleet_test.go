package dashboard_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
)

// fleet is a made-up deployment: servers of 20 cores, and chains of 4 that each cross four of them.
type fleet struct {
	status service.Status
	top    service.Top
	events service.Events
	failed atomic.Pointer[error]
}

func newFleet(servers, flows []string) *fleet {
	f := &fleet{status: service.Status{Cost: 41.2 * float64(len(flows)), LowerBound: 40 * float64(len(flows))}}
	for _, name := range servers {
		f.status.Servers = append(f.status.Servers, service.ServerStatus{
			ServerLoad: service.ServerLoad{Name: name, Capacity: spec.Amounts{spec.Cores: 20}, Used: spec.Amounts{}},
			State:      service.ServerReady, Type: "e5-2630", Cores: "4-23",
		})
		f.top.Servers = append(f.top.Servers, service.ServerUsage{Name: name, Usage: api.Usage{CPUPercent: 12, ResKB: 90_000}})
	}
	for i, name := range flows {
		f.status.Flows = append(f.status.Flows, service.Flow{
			Name: name, Chain: []string{"forward", "monitor", "forward", "monitor"}, Ingress: []string{servers[i%len(servers)]},
		})
		for position := range 4 {
			server := &f.status.Servers[(i+[]int{0, 1, 4, 2}[position])%len(servers)]
			vnf := service.VNF{Flow: name, Position: position, Function: "forward", Server: server.Name, CoreList: fmt.Sprint(4 + server.VNFs)}
			server.VNFs++
			server.Used[spec.Cores]++
			f.status.VNFs = append(f.status.VNFs, service.VNFStatus{VNF: vnf, State: api.Running})
			f.top.VNFs = append(f.top.VNFs, service.VNFUsage{VNF: vnf, Usage: api.Usage{CPUPercent: 30}, Traffic: &api.Traffic{ReceivedPPS: 1500}})
		}
	}
	f.top.Flows = []service.FlowUsage{{
		Flow: flows[0], InPackets: 900, Rates: &api.PathRates{InBPS: 18e6, OutBPS: 17e6}, Losses: []service.Loss{{Server: servers[1], Reason: "nf-full", Packets: 50}},
	}}
	f.events.Events = []service.Event{{
		ID: 1, Time: time.Now(), Kind: service.EventMoved, Flow: flows[0], Position: new(1), From: servers[0], Server: servers[1], Message: servers[0] + " was drained",
	}}
	return f
}

// wire puts the servers in two racks, each with a fuller uplink than the one before, and the flows on ways through the first two servers.
func (f *fleet) wire() *fleet {
	f.status.LinkCost = 52.5
	for i, server := range f.status.Servers {
		load := float64(i+1) / float64(len(f.status.Servers))
		f.status.Links = append(f.status.Links, service.LinkLoad{Name: server.Name, To: fmt.Sprint("rack", i%2+1), Speed: 10e9, Up: load * 10e9, Down: load * 6e9, Load: load})
	}
	f.status.Links = append(f.status.Links,
		service.LinkLoad{Name: "rack1", Switch: true, Speed: 40e9, Up: 18e9, Down: 22e9, Load: 0.55}, service.LinkLoad{Name: "rack2", Switch: true, Up: 9e9, Down: 7e9})
	for i := range f.status.Flows {
		servers := [][]string{{f.status.Servers[0].Name}, {f.status.Servers[1].Name}}
		f.status.Flows[i].Way = &service.Way{Servers: servers, Switches: []string{"rack1", "rack2"}, LatencyUS: 68, MaxLatencyUS: 100}
	}
	return f
}

func numbered(prefix string, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprint(prefix, i+1))
	}
	return names
}

func (f *fleet) Plan(context.Context, service.PlanRequest) (*service.Plan, error) {
	explanation := &service.Explanation{}
	if len(f.status.Links) > 0 {
		name := f.status.Servers[0].Name
		explanation.Binding = []service.Binding{{Servers: []string{name, name}, Resource: spec.Cores, Saving: 1.5}}
		explanation.BindingLinks = []service.BindingLink{{From: name, To: "rack1", Saving: 0.25}}
	}
	return &service.Plan{Explanation: explanation}, nil
}

func (f *fleet) Status(context.Context) (*service.Status, error) { return &f.status, nil }

func (f *fleet) Top(context.Context, service.TopRequest) (*service.Top, error) { return &f.top, nil }

func (f *fleet) Events(context.Context, service.EventsRequest) (*service.Events, error) {
	if err := f.failed.Load(); err != nil {
		return nil, *err
	}
	return &f.events, nil
}
