package overview

import (
	"cmp"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/nfvm/steering"
)

// snapshot is the whole deployment at one moment. It does not change once it is made.
type snapshot struct {
	time    time.Time
	status  *service.Status
	servers []Server
	flows   []Flow
	// uplinks is keyed by the name of a server or a switch.
	uplinks  map[string]*service.LinkLoad
	states   map[api.State]int
	emulated bool
	// total covers the servers that gave a reading, and is nil if none did.
	total *Reading
}

type vnfKey struct {
	flow, server      string
	position, replica int
}

func newSnapshot(now time.Time, status *service.Status, top *service.Top) *snapshot {
	s := &snapshot{time: now, status: status, states: map[api.State]int{}, uplinks: map[string]*service.LinkLoad{}}
	for i, link := range status.Links {
		s.uplinks[link.Name] = &status.Links[i]
	}
	byServer, byVNF, rates := readings(top)
	servers := s.addServers(byServer)
	flows := s.addFlows()
	for _, usage := range top.Flows {
		// A sum that lacks a server would look like a loss, or like a counter's reset.
		if flow := flows[usage.Flow]; flow != nil && usage.HasPackets() && len(usage.Uncounted) == 0 {
			flow.Usage = append(flow.Usage, usage)
		}
	}
	running := map[vnfKey]bool{}
	for _, vnf := range status.VNFs {
		s.states[vnf.State]++
		key := vnfKey{vnf.Flow, vnf.Server, vnf.Position, vnf.Replica}
		reading := byVNF[key]
		if server := servers[vnf.Server]; server != nil {
			server.add(vnf, reading)
		}
		// A VNF that is moving is listed twice, and its chain is drawn through the one that runs, as it is through the first replica that does.
		position := vnfKey{flow: vnf.Flow, position: vnf.Position}
		if flow := flows[vnf.Flow]; flow != nil && vnf.Position < len(flow.Servers) && !running[position] && vnf.State != service.VNFStale {
			flow.Servers[vnf.Position], running[position] = vnf.Server, vnf.State == api.Running
		}
		if flow, rate := flows[vnf.Flow], rates[key]; flow != nil && vnf.Position == 0 && rate != nil {
			flow.PPS = new(*cmp.Or(flow.PPS, new(0.0)) + *rate)
			delete(rates, key) // one that is being replaced is listed twice on its server
		}
		if flow := flows[vnf.Flow]; flow != nil && reading != nil && vnf.State == api.Running {
			flow.DroppedPPS += reading.DroppedPPS
		}
	}
	s.diagnose(top)
	s.total = sum(s.servers)
	return s
}

func (s *snapshot) addServers(readings map[string]*Reading) map[string]*Server {
	s.servers = make([]Server, len(s.status.Servers))
	byName := make(map[string]*Server, len(s.servers))
	for i, server := range s.status.Servers {
		s.servers[i] = Server{
			Brief: Brief{Name: server.Name, State: server.State, Load: load(server.ServerLoad)},
			Type:  server.Type, Reason: server.Reason, Cores: cpus(server.Cores), Reading: readings[server.Name], VNFs: []VNF{},
		}
		if uplink := s.uplinks[server.Name]; uplink != nil {
			s.servers[i].Uplink, s.servers[i].Load = uplink, max(s.servers[i].Load, uplink.Load)
		}
		byName[server.Name] = &s.servers[i]
		s.emulated = s.emulated || server.FoldedOnto > 0
	}
	return byName
}

func (s *snapshot) addFlows() map[string]*Flow {
	s.flows = make([]Flow, len(s.status.Flows))
	byName := make(map[string]*Flow, len(s.flows))
	for i, flow := range s.status.Flows {
		s.flows[i] = Flow{Name: flow.Name, Chain: flow.Chain, Servers: make([]string, len(flow.Chain)), Way: flow.Way, Ingress: append([]string{}, flow.Ingress...), Entry: flow.Entry.String()}
		if flow.Match != steering.DefaultMatch(flow.Name) {
			s.flows[i].Match = flow.Packets()
		}
		byName[flow.Name] = &s.flows[i]
	}
	return byName
}

func (s *Server) add(vnf service.VNFStatus, reading *Reading) {
	s.VNFs = append(s.VNFs, VNF{
		Flow: vnf.Flow, Position: vnf.Position, Replica: vnf.Replica, Function: vnf.Function, State: vnf.State, Reason: vnf.Reason,
		Cores: cpus(vnf.CoreList), Reading: reading,
	})
	if vnf.State != api.Running {
		s.NotRunning++
	}
}

// cpus reads a list that the controller itself wrote.
func cpus(list string) []int {
	parsed, _ := api.ParseCoreList(list)
	return append([]int{}, parsed...)
}

func load(server service.ServerLoad) (share float64) {
	for resource, capacity := range server.Capacity {
		if capacity > 0 {
			share = max(share, server.Used[resource]/capacity)
		}
	}
	return share
}

// readings leaves out of rates the VNFs whose counters could not be read.
func readings(top *service.Top) (byServer map[string]*Reading, byVNF map[vnfKey]*Reading, rates map[vnfKey]*float64) {
	byServer, byVNF, rates = map[string]*Reading{}, make(map[vnfKey]*Reading, len(top.VNFs)), map[vnfKey]*float64{}
	for _, server := range top.Servers {
		reading := newReading(server.Usage, nil)
		for _, daemon := range server.Daemons {
			reading.DroppedPPS += newReading(daemon.Usage, daemon.Traffic).DroppedPPS
		}
		byServer[server.Name] = reading
	}
	for _, vnf := range top.VNFs {
		reading := newReading(vnf.Usage, vnf.Traffic)
		key := vnfKey{vnf.Flow, vnf.Server, vnf.Position, vnf.Replica}
		byVNF[key] = reading
		if vnf.Traffic != nil {
			rates[key] = &vnf.Traffic.ReceivedPPS
		}
		if server := byServer[vnf.Server]; server != nil {
			server.PPS += reading.PPS
			server.DroppedPPS += reading.DroppedPPS
		}
	}
	return byServer, byVNF, rates
}

func newReading(usage api.Usage, traffic *api.Traffic) *Reading {
	reading := &Reading{CPUPercent: usage.CPUPercent, MemoryBytes: 1024 * float64(usage.ResKB+usage.HugepagesKB)}
	if traffic != nil {
		reading.PPS, reading.DroppedPPS = traffic.ReceivedPPS, traffic.DroppedPPS
	}
	return reading
}

func sum(servers []Server) *Reading {
	var total Reading
	read := 0
	for _, server := range servers {
		if reading := server.Reading; reading != nil {
			read++
			total.CPUPercent += reading.CPUPercent
			total.MemoryBytes += reading.MemoryBytes
			total.PPS += reading.PPS
			total.DroppedPPS += reading.DroppedPPS
		}
	}
	if read == 0 {
		return nil
	}
	total.CPUPercent /= float64(read)
	return &total
}
