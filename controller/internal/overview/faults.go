package overview

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
	"mvdp/nfvm/steering"
)

// diagnosis is what a flow's faults are read from.
type diagnosis struct {
	servers map[string]*service.ServerStatus
	away    func(server string) bool
	// vnfs has, for each position of a flow, a VNF that runs if any does.
	vnfs map[vnfKey]*service.VNFStatus
	// unmatched counts the packets that each server has dropped because no flow took them.
	unmatched map[string]uint64
}

// diagnose says of each flow where it leaves, and what is wrong with it.
func (s *snapshot) diagnose(top *service.Top) {
	d := diagnosis{map[string]*service.ServerStatus{}, s.status.Away(), map[vnfKey]*service.VNFStatus{}, map[string]uint64{}}
	for i, server := range s.status.Servers {
		d.servers[server.Name] = &s.status.Servers[i]
	}
	for i, vnf := range s.status.VNFs {
		if at := (vnfKey{flow: vnf.Flow, position: vnf.Position}); vnf.State != service.VNFStale && (d.vnfs[at] == nil || d.vnfs[at].State != api.Running) {
			d.vnfs[at] = &s.status.VNFs[i]
		}
	}
	for _, server := range top.Servers {
		d.unmatched[server.Name] = server.Drops[steering.DropUnmatched]
	}
	idle := map[string]bool{}
	for _, usage := range top.Flows {
		idle[usage.Flow] = idle[usage.Flow] || !usage.Reply && !usage.HasPackets() && len(usage.Uncounted) == 0
	}
	for i, described := range s.status.Flows {
		flow, egress := &s.flows[i], described.Egress
		if len(flow.Servers) > 0 {
			egress.Server = cmp.Or(egress.Server, flow.Servers[len(flow.Servers)-1])
		}
		flow.Egress, flow.Faults = service.DescribeEgress(egress), d.faults(flow, described.Egress.Server)
		if flow.Forwarding = len(flow.Faults) == 0; flow.Forwarding {
			flow.Doubts = d.doubts(flow, idle[flow.Name])
		}
	}
}

// faults follows a flow from its ingress to its egress, if it has one of its own, and names each thing that stops its packets once.
func (d diagnosis) faults(flow *Flow, egress string) (faults []string) {
	add := func(fault string) {
		if fault != "" && !slices.Contains(faults, fault) {
			faults = append(faults, fault)
		}
	}
	if !slices.ContainsFunc(flow.Ingress, func(server string) bool { return d.serverFault(server) == "" }) {
		for _, server := range flow.Ingress {
			add(d.serverFault(server))
		}
	}
	from := flow.Ingress
	reach := func(server string) {
		if to := d.servers[server]; to != nil && len(faults) == 0 && allAmong(from, to.Unreached) {
			add(fmt.Sprintf("no packet passes between %s and %s", strings.Join(from, ", "), server))
		}
		from = []string{server}
	}
	for position, server := range flow.Servers {
		name := fmt.Sprintf("%s at position %d", flow.Chain[position], position)
		switch vnf, fault := d.vnfs[vnfKey{flow: flow.Name, position: position}], d.serverFault(server); {
		case vnf == nil || server == "":
			add(name + " has no server")
		case fault != "":
			add(fault)
		case vnf.State != api.Running:
			add(withReason(fmt.Sprintf("%s on %s is not running (%s)", name, server, vnf.State), vnf.Reason))
		}
		reach(server)
	}
	add(d.serverFault(egress))
	reach(egress)
	return faults
}

// serverFault says why a server passes no packets, or may not. It is empty for one that works.
func (d diagnosis) serverFault(name string) string {
	server := d.servers[name]
	if server == nil {
		return ""
	}
	if server.State == service.ServerUnreachable {
		return "the agent on " + name + " does not answer, so that server may be down"
	}
	if d.away(name) {
		return withReason(name+" is "+server.State, server.Reason)
	}
	for _, daemon := range server.Daemons {
		if daemon.State != api.Running {
			return withReason(fmt.Sprintf("%s on %s is not running (%s)", daemon.Name, name, daemon.State), daemon.Reason)
		}
	}
	return ""
}

func (d diagnosis) doubts(flow *Flow, idle bool) (doubts []string) {
	for _, usage := range flow.Usage {
		if what := "packets"; usage.Rates != nil && usage.Rates.InPPS > 0 && usage.Rates.OutPPS == 0 {
			if usage.Reply {
				what = "replies"
			}
			doubts = append(doubts, what+" go in and none come out: 'controller trace' shows where they stop")
		}
	}
	at := slices.IndexFunc(flow.Ingress, func(server string) bool { return d.unmatched[server] > 0 })
	if idle && at >= 0 {
		doubts = append(doubts, fmt.Sprintf("it has had no packet, and %s has dropped %s that no flow matches: 'controller trace --drops' shows them",
			flow.Ingress[at], cli.Count(int(d.unmatched[flow.Ingress[at]]), "packet")))
	}
	return doubts
}

func withReason(text, reason string) string {
	if reason == "" {
		return text
	}
	return text + ": " + reason
}

// allAmong reports whether there are some servers, and every one of them is among some others.
func allAmong(servers, others []string) bool {
	return len(servers) > 0 && !slices.ContainsFunc(servers, func(name string) bool { return !slices.Contains(others, name) })
}
