package server

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"mvdp/agent/api"
	"mvdp/internal/cli"
)

type metric struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func gauge(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("mvdp_agent_"+name, help, labels, nil), prometheus.GaugeValue}
}

func counter(name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("mvdp_agent_"+name+"_total", help, labels, nil), prometheus.CounterValue}
}

// A daemon has only the first of these labels, and a VNF only the others.
var processLabels = []string{"daemon", "service_id", "flow", "position"}

var (
	info       = gauge("info", "The agent's version, platform and name in the deployment.", "version", "platform", "server")
	generation = gauge("generation", "Generation of the stored desired state.")
	settled    = gauge("settled", "1 when the steering table is loaded and exactly the desired VNFs run.")
	vnfs       = gauge("vnfs", "VNFs by state.", "state")
	sampleAge  = gauge("sample_age_seconds", "Time since the newest sample.")
	serverCPU  = gauge("server_cpu_ratio", "Share of the host's CPUs that the VNFs and daemons use.")
	drops      = counter("steering_dropped_packets", "Packets that steering has dropped.", "reason")

	up        = gauge("process_up", "1 while the process forwards.", processLabels...)
	restarts  = counter("process_restarts", "Times that the process was started again.", processLabels...)
	repins    = counter("process_repins", "Times that its affinity was found changed.", processLabels...)
	cpu       = gauge("process_cpu_ratio", "CPU use in the newest sample, where 1 is a busy core.", processLabels...)
	resident  = gauge("process_resident_bytes", "Resident memory, without hugepages.", processLabels...)
	hugepages = gauge("process_hugepage_bytes", "Mapped hugepages.", processLabels...)
	received  = counter("process_received_packets", "Packets received.", processLabels...)
	sent      = counter("process_sent_packets", "Packets sent.", processLabels...)
	dropped   = counter("process_dropped_packets", "Packets dropped.", processLabels...)
)

func (s *Server) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{s}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), collectors.NewGoCollector())
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collector reads the status and the newest sample at each scrape, so a VNF that has gone leaves no series behind.
type collector struct{ *Server }

// Describe sends nothing, which declares that the series change.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (c collector) Collect(out chan<- prometheus.Metric) {
	status := c.Supervisor.Status()
	scrape := &scrape{out: out, written: map[series]bool{}}
	scrape.add(info, 1, cli.Version(), c.Platform.Describe().Name, status.Server)
	scrape.status(status)
	if readings := c.Meter.Readings(time.Now(), 0); len(readings.Samples) > 0 {
		scrape.add(sampleAge, readings.Age.Seconds())
		scrape.sample(readings.Samples[0])
	}
}

type series struct {
	metric
	labels [4]string
}

type scrape struct {
	out     chan<- prometheus.Metric
	written map[series]bool
}

// add keeps the first of two like series: a VNF and its replacement have the same labels.
func (s *scrape) add(m metric, value float64, labels ...string) {
	key := series{metric: m}
	copy(key.labels[:], labels)
	if s.written[key] {
		return
	}
	s.written[key] = true
	sample, err := prometheus.NewConstMetric(m.desc, m.kind, value, labels...)
	if err != nil {
		sample = prometheus.NewInvalidMetric(m.desc, err)
	}
	s.out <- sample
}

func (s *scrape) status(status api.Status) {
	s.add(generation, float64(status.Generation))
	s.add(settled, oneIf(status.Settled))
	for _, daemon := range status.Daemons {
		s.process(daemon.Process, daemonLabels(daemon.Name))
	}
	counts := map[api.State]float64{api.Pending: 0, api.Starting: 0, api.Running: 0, api.Hung: 0, api.Backoff: 0, api.Stopping: 0}
	for _, vnf := range status.VNFs {
		counts[vnf.State]++
		s.process(vnf.Process, vnfLabels(vnf.ServiceID, vnf.Flow, vnf.Position))
	}
	for state, count := range counts {
		s.add(vnfs, count, string(state))
	}
}

func (s *scrape) process(p api.Process, labels []string) {
	s.add(up, oneIf(p.State == api.Running), labels...)
	s.add(restarts, float64(p.Restarts), labels...)
	s.add(repins, float64(p.Repins), labels...)
}

func (s *scrape) sample(sample api.Sample) {
	s.add(serverCPU, sample.Server.CPUPercent/100)
	for reason, count := range sample.Drops {
		s.add(drops, float64(count), reason)
	}
	for _, daemon := range sample.Daemons {
		s.reading(daemon.Usage, daemon.Traffic, daemonLabels(daemon.Name))
	}
	for _, vnf := range sample.VNFs {
		s.reading(vnf.Usage, vnf.Traffic, vnfLabels(vnf.ServiceID, vnf.Flow, vnf.Position))
	}
}

func (s *scrape) reading(usage api.Usage, traffic *api.Traffic, labels []string) {
	s.add(cpu, usage.CPUPercent/100, labels...)
	s.add(resident, float64(usage.ResKB)*1024, labels...)
	s.add(hugepages, float64(usage.HugepagesKB)*1024, labels...)
	if traffic != nil {
		s.add(received, float64(traffic.Received), labels...)
		s.add(sent, float64(traffic.Sent), labels...)
		s.add(dropped, float64(traffic.Dropped), labels...)
	}
}

func daemonLabels(name string) []string { return []string{name, "", "", ""} }

func vnfLabels(serviceID int, flow string, position int) []string {
	return []string{"", strconv.Itoa(serviceID), flow, strconv.Itoa(position)}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
