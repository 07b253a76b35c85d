package inspect

import (
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/nfvm/steering"
)

// probe is a trace packet, and the way that it is meant to take.
type probe struct {
	course
	view    *View
	packet  steering.Packet
	ingress string
}

func (v *View) probe(r service.TraceRequest, all rules) (p probe, err error) {
	if p.course, err = v.course(r.Flow, r.Reply); err != nil {
		return p, err
	}
	if p.view, p.ingress = v, r.Ingress; len(p.entrances()) == 0 {
		return p, service.Errorf(service.CodeConflict, "flow %s enters at no server: run apply", r.Flow)
	}
	if r.Ingress == "" {
		p.ingress = v.up(p.entrances())[0]
	} else if !slices.Contains(p.entrances(), r.Ingress) {
		return p, invalidf("flow %s enters at %s, not at %.60q", r.Flow, strings.Join(p.entrances(), ", "), r.Ingress)
	}
	if r.Packet == "" {
		p.packet = all.sample(p.course, p.ingress)
		return p, nil
	}
	p.packet, err = parsePacket(r.Packet)
	return p, err
}

// way lists the servers that the packet may pass.
func (p probe) way() []string {
	servers := append(serversOf(p.VNFs), p.ingress, p.egress())
	slices.Sort(servers)
	return slices.DeleteFunc(slices.Compact(servers), func(name string) bool { return name == "" })
}

// refusal says why the flow would not take the packet, or is empty if it would.
func (p probe) refusal(all rules) string {
	switch taker := all.taker(p.packet, p.ingress); {
	case taker == p.course:
		return ""
	case taker.Chain != nil && taker.reply:
		return fmt.Sprintf("flow %s takes this packet as a reply, so it was not sent", taker.Flow.Name)
	case taker.Chain != nil:
		return fmt.Sprintf("flow %s takes this packet, so it was not sent", taker.Flow.Name)
	}
	own := slices.DeleteFunc(slices.Clone(all), func(r rule) bool { return r.course != p.course })
	return "the flow does not match this packet, so it was not sent: " + strings.Join(own.nearest(p.packet, p.ingress).Misses, "; ")
}

var dropReasons = map[string]string{
	steering.DropUnmatched:      "no classifier there takes it, so the server lacks the flow's table",
	steering.DropNoRoute:        "the server has no route for this hop",
	steering.DropUnknownService: "it came back from an NF that is not in the table",
	steering.DropTTLExpired:     "it went round in a loop of servers",
	steering.DropNoSender:       "it is to go back to its sender, and none is known",
	steering.DropNFDown:         "the VNF is not running",
	steering.DropNFFull:         "the VNF's queue is full",
	steering.DropNFFiltered:     "the VNF chose not to pass it on",
}

// follow puts the servers' passages in the order of the packet's way. If that has not ended, awaited is
// the server that is to see it next, and the trace is what holds if it never does.
func (p probe) follow(seen map[string][]steering.Passage) (trace *service.Trace, awaited string) {
	trace = &service.Trace{Flow: p.Flow.Name, Reply: p.reply, Packet: p.packet.String(), Hops: []service.TraceHop{}}
	// under is the hop that the packet is in, which the next passage completes.
	under := service.TraceHop{Kind: service.HopIngress, Server: p.ingress}
	stop := service.TraceStop{Server: p.ingress, Reason: "its steering process did not see the packet"}
	var previous steering.Passage
	for used := map[string]int{}; used[under.Server] < len(seen[under.Server]); {
		server := under.Server
		passage := seen[server][used[server]]
		used[server]++
		if passage.Drop == steering.DropNFFiltered && under.Kind == service.HopVNF {
			stop.Drop, stop.Reason = passage.Drop, dropReasons[passage.Drop]
			trace.StoppedAt = &stop
			return trace, ""
		}
		if under.Kind != service.HopIngress {
			under.LatencyUS = float64(passage.Time.Sub(previous.Time).Nanoseconds()) / 1000
		}
		trace.Hops, trace.LatencyUS, previous = append(trace.Hops, under), trace.LatencyUS+under.LatencyUS, passage
		stop = service.TraceStop{Server: server, Position: p.leadsTo(passage.Hop)}
		switch {
		case passage.Drop != "":
			stop.Drop, stop.Reason = passage.Drop, "steering dropped it as "+passage.Drop
			if meaning := dropReasons[passage.Drop]; meaning != "" {
				stop.Reason += ": " + meaning
			}
		case passage.Hop.Path != p.Path:
			stop.Reason = "the server gave it to another flow, so its table is not the one that is stored"
		case passage.Exit:
			trace.Hops, trace.Delivered = append(trace.Hops, service.TraceHop{Kind: service.HopExit, Server: server}), true
			return trace, ""
		case passage.Remote == "":
			under = p.vnfHop(server, passage)
			stop.Reason = "the VNF did not hand it back: it dropped the packet, is stuck, or changed its end"
			continue
		case p.view.serverAt(passage.Remote) == "":
			stop.Reason = fmt.Sprintf("it was sent to %s, which is no server's data address", passage.Remote)
		default:
			under = service.TraceHop{Kind: service.HopLink, Server: p.view.serverAt(passage.Remote)}
			stop.Server, stop.Reason = under.Server, fmt.Sprintf("%s sent it to %s, and it did not arrive", server, passage.Remote)
			continue
		}
		trace.StoppedAt = &stop
		return trace, ""
	}
	trace.StoppedAt = &stop
	return trace, under.Server
}

func (p probe) vnfHop(server string, passage steering.Passage) service.TraceHop {
	hop := service.TraceHop{Kind: service.HopVNF, Server: server, Position: p.leadsTo(passage.Hop)}
	for index, vnf := range p.Placed() {
		if vnf.Server == server && vnf.ServiceID == passage.Local {
			position, replica := p.Flow.Locate(index)
			hop.Position, hop.Replica, hop.Function = &position, replica, vnf.Function
			if count := p.Flow.Chain[position].Count(); count > 1 {
				hop.Replicas = count
			}
		}
	}
	return hop
}

// serverAt returns the server with a data address, or "".
func (v *View) serverAt(address string) string {
	for name, server := range v.servers {
		if strings.EqualFold(server.DataAddress(), address) {
			return name
		}
	}
	return ""
}
