package state

import (
	"net/netip"
	"time"

	"mvdp/agent/api"
	"mvdp/nfvm/steering"
)

// These types are format 1 on disk. None of their keys is ever renamed or given another meaning.
// Format 2 of the desired state has the same types. It says that a key marked so is in use, which an older agent must not ignore.
// Where one has the fields of a working type, a plain conversion keeps the two in step at compile time.

type desiredV1 struct {
	versionV1
	Server   string  `json:"server"`
	VNFs     []vnfV1 `json:"vnfs"`
	Steering struct {
		Classifiers []classifierV1 `json:"classifiers,omitempty"`
		Services    []serviceV1    `json:"services,omitempty"`
		Routes      []routeV1      `json:"routes,omitempty"`
		// Format 2:
		Carriage  string    `json:"carriage,omitempty"`
		Entries   []entryV2 `json:"entries,omitempty"`
		Witnesses []string  `json:"witnesses,omitempty"`
	} `json:"steering"`
	Leaving []wiringV1 `json:"leaving,omitempty"`
}

type versionV1 struct {
	Owner      string `json:"owner"`
	Term       uint64 `json:"term"`
	Generation uint64 `json:"generation"`
}

type vnfV1 struct {
	ServiceID int      `json:"service_id"`
	Flow      string   `json:"flow"`
	Position  int      `json:"position"`
	Replica   int      `json:"replica,omitempty"` // format 2
	Function  string   `json:"function"`
	Run       string   `json:"run"`
	Args      []string `json:"args,omitempty"`
	CoreList  string   `json:"corelist,omitempty"`
}

type classifierV1 struct {
	Match struct {
		Protocol         uint8        `json:"protocol,omitempty"`
		Source           netip.Prefix `json:"source,omitzero"`
		Destination      netip.Prefix `json:"destination,omitzero"`
		SourcePorts      portsV1      `json:"source_ports,omitzero"`
		DestinationPorts portsV1      `json:"destination_ports,omitzero"`
		VLAN             uint16       `json:"vlan,omitempty"`       // format 2
		DualStack        bool         `json:"dual_stack,omitempty"` // format 2
	} `json:"match"`
	Path     uint32 `json:"path"`
	Reply    bool   `json:"reply,omitempty"`    // format 2
	Priority int32  `json:"priority,omitempty"` // format 2
}

type entryV2 struct {
	MAC     steering.MAC `json:"mac"`
	IPs     []netip.Addr `json:"ips,omitempty"`
	Standby bool         `json:"standby,omitempty"`
}

type portsV1 struct {
	First uint16 `json:"first"`
	Last  uint16 `json:"last"`
}

type hopV1 struct {
	Path     uint32 `json:"path"`
	Position int    `json:"position"`
	Reply    bool   `json:"reply,omitempty"` // format 2
}

type serviceV1 struct {
	ID int `json:"id"`
	hopV1
}

type routeV1 struct {
	hopV1
	Local  int     `json:"local,omitempty"`
	Remote string  `json:"remote,omitempty"`
	Exit   *exitV1 `json:"exit,omitempty"`
	// Format 2:
	Replica    int  `json:"replica,omitempty"`
	KeepSender bool `json:"keep_sender,omitempty"`
}

type exitV1 struct {
	Address netip.AddrPort `json:"address,omitzero"`
	MAC     string         `json:"mac,omitempty"`
	Port    int            `json:"port,omitempty"`
}

type wiringV1 struct {
	Service serviceV1 `json:"service"`
	// Inbound is absent from the first release's files, where a VNF's packets came by its own hop.
	Inbound    *[]inboundV1 `json:"inbound"`
	Onward     *routeV1     `json:"onward,omitempty"`
	MoreOnward []routeV1    `json:"more_onward,omitempty"` // format 2
}

type inboundV1 struct {
	hopV1
	Replica int `json:"replica,omitempty"` // format 2
}

type recordV1 struct {
	Platform     string        `json:"platform"`
	VNF          *vnfV1        `json:"vnf,omitempty"`
	Rank         int           `json:"rank"`
	Command      []string      `json:"command"`
	CPUs         []int         `json:"cpus,omitempty"`
	Log          string        `json:"log,omitempty"`
	StopWithin   time.Duration `json:"stop_within_ns"`
	Since        time.Time     `json:"since"`
	Restarts     int           `json:"restarts,omitempty"`
	DataAddress  string        `json:"data_address,omitempty"`
	Capabilities []string      `json:"capabilities,omitzero"`
}

func storeDesired(d *Desired) desiredV1 {
	stored := desiredV1{versionV1: versionV1(d.Version), Server: d.Server, Leaving: convert(d.Leaving, storeWiring)}
	stored.VNFs = convert(d.VNFs, func(v api.VNF) vnfV1 { return vnfV1(v) })
	stored.Steering.Classifiers = convert(d.Steering.Classifiers, storeClassifier)
	stored.Steering.Services = convert(d.Steering.Services, storeService)
	stored.Steering.Routes = convert(d.Steering.Routes, storeRoute)
	stored.Steering.Carriage, stored.Steering.Witnesses = string(d.Steering.Carriage), d.Steering.Witnesses
	stored.Steering.Entries = convert(d.Steering.Entries, func(e steering.Entry) entryV2 { return entryV2(e) })
	return stored
}

func (d desiredV1) load() *Desired {
	return &Desired{Leaving: convert(d.Leaving, wiringV1.load), Desired: api.Desired{
		Version: api.Version(d.versionV1), Server: d.Server, VNFs: convert(d.VNFs, func(v vnfV1) api.VNF { return api.VNF(v) }),
		Steering: steering.Table{
			Classifiers: convert(d.Steering.Classifiers, classifierV1.load),
			Services:    convert(d.Steering.Services, serviceV1.load),
			Routes:      convert(d.Steering.Routes, routeV1.load),
			Carriage:    steering.Carriage(d.Steering.Carriage),
			Entries:     convert(d.Steering.Entries, func(e entryV2) steering.Entry { return steering.Entry(e) }),
			Witnesses:   d.Steering.Witnesses,
		},
	}}
}

func storeClassifier(c steering.Classifier) classifierV1 {
	stored := classifierV1{Path: c.Path, Reply: c.Reply, Priority: c.Priority}
	m := &stored.Match
	m.Protocol, m.Source, m.Destination = c.Match.Protocol, c.Match.Source, c.Match.Destination
	m.SourcePorts, m.DestinationPorts = portsV1(c.Match.SourcePorts), portsV1(c.Match.DestinationPorts)
	m.VLAN, m.DualStack = c.Match.VLAN, c.Match.DualStack
	return stored
}

func (c classifierV1) load() steering.Classifier {
	return steering.Classifier{Path: c.Path, Reply: c.Reply, Priority: c.Priority, Match: steering.Match{
		Protocol: c.Match.Protocol, Source: c.Match.Source, Destination: c.Match.Destination,
		SourcePorts: steering.PortRange(c.Match.SourcePorts), DestinationPorts: steering.PortRange(c.Match.DestinationPorts),
		VLAN: c.Match.VLAN, DualStack: c.Match.DualStack,
	}}
}

func (h hopV1) load() steering.Hop { return steering.Hop(h) }

func storeService(s steering.Service) serviceV1 { return serviceV1{s.ID, hopV1(s.Hop)} }
func (s serviceV1) load() steering.Service      { return steering.Service{ID: s.ID, Hop: s.hopV1.load()} }

func storeRoute(r steering.Route) routeV1 {
	return routeV1{hopV1(r.Hop), r.Local, r.Remote, (*exitV1)(r.Exit), r.Replica, r.KeepSender}
}

func (r routeV1) load() steering.Route {
	return steering.Route{
		Hop: r.hopV1.load(), Replica: r.Replica, Local: r.Local, Remote: r.Remote, KeepSender: r.KeepSender, Exit: (*steering.Exit)(r.Exit),
	}
}

func storeWiring(w Wiring) wiringV1 {
	inbound := convert(w.Inbound, func(i Inbound) inboundV1 { return inboundV1{hopV1(i.Hop), i.Replica} })
	stored := wiringV1{Service: storeService(w.Service), Inbound: new(append([]inboundV1{}, inbound...))}
	if onward := convert(w.Onward, storeRoute); len(onward) > 0 {
		stored.Onward, stored.MoreOnward = &onward[0], onward[1:]
	}
	return stored
}

func (w wiringV1) load() Wiring {
	wiring := Wiring{Service: w.Service.load(), Inbound: []Inbound{{Hop: w.Service.hopV1.load()}}}
	if w.Inbound != nil {
		wiring.Inbound = convert(*w.Inbound, func(i inboundV1) Inbound { return Inbound{i.load(), i.Replica} })
	}
	if w.Onward != nil {
		wiring.Onward = convert(append([]routeV1{*w.Onward}, w.MoreOnward...), routeV1.load)
	}
	return wiring
}

func storeRecord(r Record) recordV1 {
	return recordV1{r.Platform, (*vnfV1)(r.VNF), r.Rank, r.Command, r.CPUs, r.Log, r.StopWithin, r.Since, r.Restarts, r.DataAddress, r.Capabilities}
}

func (r recordV1) load() Record {
	return Record{
		Platform: r.Platform, VNF: (*api.VNF)(r.VNF), Rank: r.Rank, Command: r.Command, CPUs: r.CPUs, Log: r.Log,
		StopWithin: r.StopWithin, Since: r.Since, Restarts: r.Restarts, DataAddress: r.DataAddress, Capabilities: r.Capabilities,
	}
}

// convert maps a list, and keeps an empty one apart from nil, as JSON does.
func convert[From, To any](list []From, one func(From) To) []To {
	if list == nil {
		return nil
	}
	converted := make([]To, len(list))
	for n, item := range list {
		converted[n] = one(item)
	}
	return converted
}
