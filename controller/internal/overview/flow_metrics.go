package overview

import (
	"github.com/prometheus/client_golang/prometheus"

	"mvdp/controller/internal/service"
)

func (s *snapshot) collectFlows(out emitter) {
	counter := func(name, help string, labels ...string) func(float64, ...string) {
		return out.family(prometheus.CounterValue, name, help, append([]string{"flow", "direction"}, labels...)...)
	}
	inPackets, inBytes := counter("flow_in_packets_total", "Packets admitted to a flow."), counter("flow_in_bytes_total", "Bytes admitted to a flow.")
	outPackets, outBytes := counter("flow_out_packets_total", "Packets that reached a flow's exit."), counter("flow_out_bytes_total", "Bytes that reached a flow's exit.")
	dropped := counter("flow_dropped_packets_total", "A flow's packets that steering dropped.", "server", "reason")
	var usages []service.FlowUsage
	for _, flow := range s.flows {
		usages = append(usages, flow.Usage...)
	}
	for _, f := range usages {
		direction := "forward"
		if f.Reply {
			direction = "reply"
		}
		inPackets(float64(f.InPackets), f.Flow, direction)
		inBytes(float64(f.InBytes), f.Flow, direction)
		outPackets(float64(f.OutPackets), f.Flow, direction)
		outBytes(float64(f.OutBytes), f.Flow, direction)
		for _, loss := range f.Losses {
			dropped(float64(loss.Packets), f.Flow, direction, loss.Server, loss.Reason)
		}
	}
}
