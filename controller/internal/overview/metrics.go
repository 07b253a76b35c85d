package overview

import (
	"maps"

	"github.com/prometheus/client_golang/prometheus"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
)

// Collect gives the deployment's metrics, as of the watcher's last poll. Those
// of single VNFs are left to the agents, so that the series grow only with the servers and the flows that carry packets.
func (w *Watcher) Collect(out chan<- prometheus.Metric) {
	w.mutex.Lock()
	latest, events := w.latest, maps.Clone(w.events)
	w.mutex.Unlock()
	if latest == nil {
		return
	}
	latest.collectTotals(out)
	latest.collectServers(out)
	latest.collectLinks(out)
	latest.collectFlows(out)
	counted := emitter(out).family(prometheus.CounterValue, "events_total", "Events since this controller began to lead, by kind.", "kind")
	for kind, count := range events {
		counted(float64(count), kind)
	}
}

type emitter chan<- prometheus.Metric

func (e emitter) family(kind prometheus.ValueType, name, help string, labels ...string) func(float64, ...string) {
	description := prometheus.NewDesc("mvdp_controller_"+name, help, labels, nil)
	return func(value float64, values ...string) {
		metric, err := prometheus.NewConstMetric(description, kind, value, values...)
		if err != nil {
			metric = prometheus.NewInvalidMetric(description, err)
		}
		e <- metric
	}
}

func (e emitter) gauge(name, help string, labels ...string) func(float64, ...string) {
	return e.family(prometheus.GaugeValue, name, help, labels...)
}

func (s *snapshot) collectTotals(out emitter) {
	out.gauge("observed_timestamp_seconds", "When the agents were last asked.")(float64(s.time.UnixMilli()) / 1000)
	out.gauge("cost", "Cost of the placement.")(s.status.Cost)
	if s.status.LowerBound > 0 {
		out.gauge("cost_lower_bound", "No placement that fits costs less.")(s.status.LowerBound)
	}
	out.gauge("flows", "Flows that are deployed.")(float64(len(s.flows)))
	broken := filter(s.flows, func(flow Flow) bool { return !flow.Forwarding })
	out.gauge("flows_broken", "Flows that are not known to forward.")(float64(len(broken)))

	// The states worth an alert are always present, so that a rule sees 0 rather than no data.
	vnfs := map[api.State]int{api.Running: 0, api.Backoff: 0, service.VNFUnknown: 0, service.VNFMissing: 0}
	maps.Copy(vnfs, s.states)
	emit := out.gauge("vnfs", "VNFs, by state.", "state")
	for state, count := range vnfs {
		emit(float64(count), string(state))
	}
	servers := map[string]int{service.ServerReady: 0, service.ServerUnreachable: 0, service.ServerLost: 0, service.ServerImpaired: 0}
	for _, server := range s.servers {
		servers[server.State]++
	}
	emit = out.gauge("servers", "Servers, by state.", "state")
	for state, count := range servers {
		emit(float64(count), state)
	}
}

func (s *snapshot) collectServers(out emitter) {
	state := out.gauge("server_state", "1, with the server's state as a label.", "server", "state")
	capacity := out.gauge("server_capacity", "What a server offers, in the resource's own unit.", "server", "resource")
	declared := out.gauge("server_declared", "What a server's VNFs demand, in the resource's own unit.", "server", "resource")
	cpu := out.gauge("server_cpu_ratio", "Share of its host's CPU that a server's processes use.", "server")
	memory := out.gauge("server_memory_bytes", "Resident memory and hugepages of a server's processes.", "server")
	impaired := out.gauge("server_impaired", "1 for a server that is impaired, with the reason as a label.", "server", "reason")
	for i, server := range s.status.Servers {
		if state(1, server.Name, server.State); server.State == service.ServerImpaired {
			impaired(1, server.Name, server.Reason)
		}
		for resource, amount := range server.Capacity {
			capacity(amount, server.Name, resource)
			declared(server.Used[resource], server.Name, resource)
		}
		if reading := s.servers[i].Reading; reading != nil {
			cpu(reading.CPUPercent/100, server.Name)
			memory(reading.MemoryBytes, server.Name)
		}
	}
}
