package render

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

const nothingDeployed = "Nothing is deployed."

// Status prints the servers, the flows, the VNFs, and then whatever is wrong. A width of 0 is any.
func Status(out io.Writer, status *service.Status, width int) error {
	p := &page{out: out, width: width}
	if len(status.Servers) == 0 {
		p.lines(nothingDeployed)
		return p.err
	}
	p.serverStatuses(status.Servers)
	p.links(unpaired(status.Links))
	if len(status.VNFs) > 0 {
		p.flows(status.Flows)
		p.ways(waysOf(status.Flows))
		p.vnfStatuses(status.VNFs)
	}
	p.lines(troubles(status)...)
	running := 0
	for _, vnf := range status.VNFs {
		if vnf.State == api.Running {
			running++
		}
	}
	summary := fmt.Sprintf("%d of %s running. Cost %s", running, cli.Count(len(status.VNFs), "VNF"), cost(status.Cost))
	if status.LowerBound > 0 {
		summary += ", lower bound " + cost(status.LowerBound)
	}
	p.lines(summary + ".")
	return p.err
}

func (p *page) serverStatuses(servers []service.ServerStatus) {
	loads := make([]service.ServerLoad, len(servers))
	for i, server := range servers {
		loads[i] = server.ServerLoad
	}
	resources := resourcesOf(loads)
	table := cli.NewTable(slices.Concat([]string{"SERVER", "STATE", ">VNFS"}, resourceHeadings(resources), []string{"PLATFORM", "AGENT", ">PID", "DATA ADDRESS"})...).
		Minor("AGENT", "PID", "DATA ADDRESS")
	for _, s := range servers {
		platform := s.Platform
		if s.FoldedOnto > 0 {
			platform += ", folded onto " + cli.Count(s.FoldedOnto, "CPU")
		}
		table.Texts(slices.Concat([]string{s.Name, s.State, strconv.Itoa(s.VNFs)}, loadCells(s.ServerLoad, resources), []string{platform, s.Agent, positive(s.AgentPID), s.DataAddress})...)
	}
	p.table(table)
}

func (p *page) vnfStatuses(vnfs []service.VNFStatus) {
	table := cli.NewTable("VNF", "FUNCTION", "SERVER", ">CORELIST", ">SERVICE_ID", ">PID", "STATE", ">RESTARTS").Minor("CORELIST", "SERVICE_ID", "PID")
	for _, vnf := range vnfs {
		table.Row(vnf.Name(), vnf.Function, vnf.Server, vnf.CoreList, positive(vnf.ServiceID), positive(vnf.PID), vnf.State, vnf.Restarts)
	}
	p.table(table)
}

func troubles(status *service.Status) []string {
	var lines []string
	explain := func(name string, state api.State, reason string, lastLines []string) {
		lines = append(lines, fmt.Sprintf("%s: %s", name, cmp.Or(reason, string(state))))
		for _, line := range lastLines {
			lines = append(lines, quote+line)
		}
	}
	for _, server := range status.Servers {
		if server.Reason != "" {
			explain(server.Name, "", server.Reason, nil)
		}
		if server.NICDrops != (api.NICDrops{}) {
			explain(server.Name, "", "its NIC has dropped "+nicDrops(server.NICDrops), nil)
		}
		for _, daemon := range server.Daemons {
			if daemon.State != api.Running {
				explain(daemon.Name+" on "+server.Name, daemon.State, daemon.Reason, daemon.LastLines)
			} else if daemon.Warning != "" {
				explain(daemon.Name+" on "+server.Name, "", daemon.Warning, nil)
			}
		}
	}
	away := status.Away()
	for _, flow := range status.Flows {
		if flow.CutOff(away) {
			explain("flow "+flow.Name, "", "it may be cut off, since it enters or leaves at a server that is away", nil)
		}
	}
	for _, vnf := range status.VNFs {
		name := vnf.Name() + " on " + vnf.Server
		if vnf.State != api.Running && vnf.Reason != "" {
			explain(name, vnf.State, vnf.Reason, vnf.LastLines)
		} else if vnf.Restarts > 0 && vnf.LastFailure != "" {
			explain(name, "", "runs again; the process before it: "+vnf.LastFailure, nil)
		}
		if vnf.Warning != "" {
			explain(name, "", vnf.Warning, nil)
		}
		if vnf.Repins > 0 {
			explain(name, "", fmt.Sprintf("something changed its affinity, and it was pinned again %s", cli.Count(vnf.Repins, "time")), nil)
		}
	}
	if status.Changing != "" {
		lines = append(lines, fmt.Sprintf("A change is under way (%s). If its command has ended, run that again.", status.Changing))
	}
	return lines
}

// Logs prints a VNF's output.
func Logs(out io.Writer, logs *service.Logs) error {
	p := &page{out: out}
	p.lines(logs.Lines...)
	return p.err
}

// FlowAdded prints where an arrival was placed.
func FlowAdded(out io.Writer, flow *service.FlowChange) error {
	p := &page{out: out}
	table := cli.NewTable("VNF", "FUNCTION", "SERVER", ">CORELIST", ">SERVICE_ID")
	for _, vnf := range flow.VNFs {
		table.Row(vnf.Name(), vnf.Function, vnf.Server, vnf.CoreList, positive(vnf.ServiceID))
	}
	p.table(table)
	p.ways(waysOf([]service.Flow{flow.Flow}))
	outcome := "Added flow %s, at a cost of %s."
	if !flow.Changed {
		outcome = "Flow %s was there already, at a cost of %s."
	}
	p.lines(append([]string{fmt.Sprintf(outcome, flow.Name, cost(flow.Cost))}, entrances(&flow.Flow)...)...)
	return p.err
}

// FlowRemoved prints what a departure has freed.
func FlowRemoved(out io.Writer, flow *service.FlowChange) error {
	p := &page{out: out}
	lines := []string{fmt.Sprintf("Removed flow %s: %s, at a cost of %s.", flow.Name, cli.Count(len(flow.VNFs), "VNF"), cost(flow.Cost))}
	if !flow.Online {
		lines = append(lines, "It came from the deployment file, and returns with the next apply unless it is removed there too.")
	}
	p.lines(lines...)
	return p.err
}
