package capacity

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

const (
	firstServiceID = steering.ServiceID + 1
	// lastDedicatedID is OpenNetVM's highest service ID. VNFs with cores keep to it on
	// every platform, so that a plan that runs on one runs on the other.
	lastDedicatedID = 31
	// mostAssumedCores keeps the CPUs of a host without an inventory within what Linux can number.
	mostAssumedCores = 8192 - AssumedReserved
	// LoadTolerance is wider than placement's own, so that a placement that fits there always fits here.
	LoadTolerance = 1e-9
)

// Allocator gives VNFs their cores and service IDs, and keeps each server within its capacity.
// A demand is a row of the model's amounts.
type Allocator struct {
	model *Model
	pools []*pool
	// Overbook makes Allocate start on a full server's cores and IDs again, where it would refuse.
	Overbook bool
}

// pool is what one server has, and what is taken.
type pool struct {
	cores []core
	// physical maps each CPU to its core, where the host is known. busy counts the VNFs on each core.
	physical, busy map[int]int
	// demands holds that of the VNF with each service ID, or nil, and load is their sum.
	demands [][]float64
	load    []float64
	// lastID is the highest service ID. No ID between lastDedicatedID and sharedFrom is free.
	lastID, sharedFrom int
	// aside holds the VNFs whose cores and service IDs the model has set aside.
	aside []*state.VNF
}

// NewAllocator returns an allocator in which every server is empty.
func NewAllocator(m *Model) *Allocator {
	a := &Allocator{model: m, pools: make([]*pool, len(m.Servers))}
	for i := range m.Servers {
		a.pools[i] = m.newPool(i)
	}
	return a
}

func (m *Model) newPool(i int) *pool {
	server, p := m.Servers[i], &pool{busy: map[int]int{}, load: make([]float64, m.declared), sharedFrom: lastDedicatedID + 1}
	p.demands = make([][]float64, 0, p.sharedFrom+len(m.Problem.VNFs)/len(m.Servers))
	p.aside = m.aside[i]
	p.lastID = firstServiceID + serviceIDs(server, allIDs) - 1
	if server.Inventory == nil {
		p.cores = make([]core, int(min(server.Capacity[spec.Cores], mostAssumedCores)))
		for i := range p.cores {
			p.cores[i].cpu = AssumedReserved + i
		}
		return p
	}
	p.cores, p.physical = offeredCores(server.Inventory), map[int]int{}
	for _, cpu := range server.Inventory.CPUs {
		p.physical[cpu.ID] = cpu.Core
	}
	return p
}

// Allocate gives a VNF a service ID and cores on a server, or reports that the server is too full.
func (a *Allocator) Allocate(vnf *state.VNF, server int, demand []float64) bool {
	for k, load := range a.pools[server].load {
		if !a.Overbook && demand[k] > 0 && load+demand[k] > a.model.Problem.Servers[server].Capacity[k]*(1+LoadTolerance) {
			return false
		}
	}
	cores := int(a.model.Cores(demand))
	chosen := a.pools[server].choose(vnf, cores)
	if !chosen && a.Overbook {
		a.pools[server] = a.model.newPool(server)
		chosen = a.pools[server].choose(vnf, cores)
	}
	if chosen {
		vnf.Server = a.model.Servers[server].Name
		a.pools[server].hold(vnf, demand)
	}
	return chosen || a.Overbook
}

// Hold counts a VNF that already has its service ID and cores. It ignores one whose server is not in the model.
func (a *Allocator) Hold(vnf *state.VNF, demand []float64) {
	if server := a.model.Index(vnf.Server); server != placement.Unplaced {
		a.pools[server].hold(vnf, demand)
	}
}

// Release frees what a VNF was allocated, or held.
func (a *Allocator) Release(vnf *state.VNF) {
	if server := a.model.Index(vnf.Server); server != placement.Unplaced {
		p := a.pools[server]
		p.count(vnf, -1)
		p.demands[vnf.ServiceID], p.sharedFrom = nil, max(lastDedicatedID+1, min(p.sharedFrom, vnf.ServiceID))
	}
}

// Valid reports whether the host still offers what a held VNF has, and no other VNF shares its cores.
func (a *Allocator) Valid(vnf *state.VNF) bool {
	p := a.pools[a.model.Index(vnf.Server)]
	unavailable := func(cpu int) bool {
		return p.busy[p.coreOf(cpu)] > 1 || !slices.ContainsFunc(p.cores, func(c core) bool { return c.cpu == cpu })
	}
	return p.physical == nil || vnf.ServiceID <= p.lastID && !slices.ContainsFunc(vnf.CPUs(), unavailable)
}

// choose sets a VNF's service ID and core list to free ones, if there are enough.
func (p *pool) choose(vnf *state.VNF, cores int) bool {
	id, found := p.freeID(cores > 0)
	list := ""
	if found && cores > 0 {
		list = coreList(chooseCores(slices.DeleteFunc(slices.Clone(p.cores), func(c core) bool { return p.busy[p.coreOf(c.cpu)] > 0 || p.withholdsCore(c.cpu) }), cores))
		found = list != ""
	}
	if found {
		vnf.ServiceID, vnf.CoreList = id, list
	}
	return found
}

// freeID leaves the low IDs to VNFs with cores for as long as there are others.
func (p *pool) freeID(dedicated bool) (int, bool) {
	free := func(id int) bool { return (id >= len(p.demands) || p.demands[id] == nil) && !p.withholdsID(id) }
	for ; !dedicated && p.sharedFrom <= p.lastID; p.sharedFrom++ {
		if free(p.sharedFrom) {
			return p.sharedFrom, true
		}
	}
	for id := firstServiceID; id <= min(lastDedicatedID, p.lastID); id++ {
		if free(id) {
			return id, true
		}
	}
	return 0, false
}

func (p *pool) hold(vnf *state.VNF, demand []float64) {
	p.demands = append(p.demands, make([][]float64, max(0, vnf.ServiceID+1-len(p.demands)))...)
	if p.demands[vnf.ServiceID] = demand; demand == nil {
		p.demands[vnf.ServiceID] = []float64{} // the file has no resources, and nil would mean free
	}
	p.count(vnf, +1)
}

func (p *pool) count(vnf *state.VNF, sign int) {
	for _, cpu := range vnf.CPUs() {
		p.busy[p.coreOf(cpu)] += sign
	}
	for k := range min(len(p.load), len(p.demands[vnf.ServiceID])) {
		p.load[k] += float64(sign) * p.demands[vnf.ServiceID][k]
	}
}

func (p *pool) coreOf(cpu int) int {
	if core, known := p.physical[cpu]; known {
		return core
	}
	return cpu
}
