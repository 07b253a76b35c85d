package plan

import (
	"math"
	"slices"

	"mvdp/controller/spec"
	"mvdp/internal/steering"
)

const (
	firstServiceID = steering.ServiceID + 1
	// lastDedicatedID is OpenNetVM's highest service ID. VNFs with cores keep to it on
	// every platform, so that a plan that runs on one runs on the other.
	lastDedicatedID = 31
	// mostAssumedCores keeps the CPUs of an unseen host within what Linux can number.
	mostAssumedCores = 8192 - assumedReserved
)

// seats hands out one server's service IDs and cores.
type seats struct {
	cores []core
	// physical maps each CPU to its core, where that is known.
	physical map[int]int
	// busy counts the VNFs on each physical core.
	busy   map[int]int
	taken  []bool // by service ID
	lastID int
	// sharedFrom is where the search for an ID above lastDedicatedID begins.
	sharedFrom int
}

func newSeats(server *Server) *seats {
	s := &seats{busy: map[int]int{}, lastID: math.MaxInt, sharedFrom: lastDedicatedID + 1}
	if server.Inventory == nil {
		s.cores = assumedCores(int(min(server.Capacity[spec.Cores], mostAssumedCores)))
		return s
	}
	s.cores, s.physical = offeredCores(server.Inventory), map[int]int{}
	for _, cpu := range server.Inventory.CPUs {
		s.physical[cpu.ID] = cpu.Core
	}
	if limit := server.Inventory.Platform.MaxServiceID; limit > 0 {
		s.lastID = limit
	}
	return s
}

// take gives a VNF a service ID and cores, or reports that there are too few.
func (s *seats) take(vnf *VNF, cores int) bool {
	id, found := s.freeID(cores > 0)
	if !found {
		return false
	}
	list := ""
	if cores > 0 {
		free := slices.DeleteFunc(slices.Clone(s.cores), func(c core) bool { return s.busy[s.coreOf(c.cpu)] > 0 })
		chosen := chooseCores(free, cores)
		if chosen == nil {
			return false
		}
		list = coreList(chosen)
	}
	vnf.ServiceID, vnf.CoreList = id, list
	s.hold(vnf)
	return true
}

// freeID leaves the low IDs to VNFs with cores for as long as there are others.
func (s *seats) freeID(dedicated bool) (int, bool) {
	for ; !dedicated && s.sharedFrom <= s.lastID; s.sharedFrom++ {
		if !s.isTaken(s.sharedFrom) {
			return s.sharedFrom, true
		}
	}
	for id := firstServiceID; id <= min(lastDedicatedID, s.lastID); id++ {
		if !s.isTaken(id) {
			return id, true
		}
	}
	return 0, false
}

func (s *seats) isTaken(id int) bool { return id < len(s.taken) && s.taken[id] }

func (s *seats) hold(vnf *VNF) {
	for len(s.taken) <= vnf.ServiceID {
		s.taken = append(s.taken, false)
	}
	s.taken[vnf.ServiceID] = true
	for _, cpu := range cpusOf(vnf.CoreList) {
		s.busy[s.coreOf(cpu)]++
	}
}

func (s *seats) release(vnf *VNF) {
	s.taken[vnf.ServiceID] = false
	if vnf.ServiceID > lastDedicatedID {
		s.sharedFrom = min(s.sharedFrom, vnf.ServiceID)
	}
	for _, cpu := range cpusOf(vnf.CoreList) {
		s.busy[s.coreOf(cpu)]--
	}
}

// valid reports whether the host still offers what a held VNF has, and to it alone.
func (s *seats) valid(vnf *VNF) bool {
	if s.physical == nil {
		return true
	}
	for _, cpu := range cpusOf(vnf.CoreList) {
		if s.busy[s.coreOf(cpu)] > 1 || !slices.ContainsFunc(s.cores, func(c core) bool { return c.cpu == cpu }) {
			return false
		}
	}
	return vnf.ServiceID <= s.lastID
}

func (s *seats) coreOf(cpu int) int {
	if core, known := s.physical[cpu]; known {
		return core
	}
	return cpu
}
