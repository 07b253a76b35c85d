package plan

import (
	"slices"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// The resources that stand for the platforms' limits. A file's resources are in lower case, so none can clash.
const (
	dedicatedIDs = "service IDs for VNFs with cores"
	allIDs       = "service IDs"
)

const dedicatedIDCount = lastDedicatedID - firstServiceID + 1

// model is a deployment as a placement problem, with what the hosts and the readings add to the file.
type model struct {
	servers   []*Server
	index     map[string]int
	functions map[string]*spec.Function
	spec      *spec.Model
	// problem allows every server. Those in closed take no VNF.
	problem *placement.Problem
	closed  []int
	// declared counts the file's resources, which come before limits. Cores is among them at cores, or that is -1.
	declared, cores int
	limits          []string
	measured        []feedback.Change
}

// newModel takes the records of d's servers, in the same order. A model that
// must outlast arrivals is growing, and keeps limits that do not bind yet.
func newModel(d *spec.Deployment, servers []*Server, demands feedback.Demands, growing bool) *model {
	m := &model{servers: servers, index: make(map[string]int, len(servers)), functions: map[string]*spec.Function{}}
	usable := &spec.Deployment{Functions: avoidingMissingPrograms(d.Functions, servers), Flows: d.Flows, Servers: make([]spec.Server, len(servers))}
	for i, server := range servers {
		m.index[server.Name] = i
		usable.Servers[i] = server.Server
		usable.Servers[i].Capacity = server.usableCapacity()
		if !server.Open() {
			m.closed = append(m.closed, i)
		}
	}
	for i := range d.Functions {
		m.functions[d.Functions[i].Name] = &d.Functions[i]
	}
	if len(demands) > 0 {
		usable, m.measured = demands.Apply(usable)
	}
	m.spec = spec.NewModel(usable)
	m.problem = m.spec.Problem()
	m.declared, m.cores = len(m.problem.Resources), slices.Index(m.problem.Resources, spec.Cores)
	m.addLimits(growing)
	return m
}

// avoidingMissingPrograms keeps each function from the servers whose catalogues lack it.
// One that every server lacks is left alone: that is a fault to report, not a matter of room.
func avoidingMissingPrograms(functions []spec.Function, servers []*Server) []spec.Function {
	functions = slices.Clone(functions)
	lacking := map[string][]string{}
	for i := range functions {
		run := functions[i].Run
		if _, known := lacking[run]; !known {
			lacking[run] = nil
			for _, server := range servers {
				if server.lacks(run) {
					lacking[run] = append(lacking[run], server.Name)
				}
			}
		}
		if len(lacking[run]) < len(servers) {
			functions[i].Avoid = slices.Concat(functions[i].Avoid, lacking[run])
		}
	}
	return functions
}

// addLimits makes a resource of each limit on service IDs that could bind. One
// that cannot is left out, since every resource slows the solvers and changes Algorithm 2.
func (m *model) addLimits(growing bool) {
	p := m.problem
	m.limits = m.bindingLimits(growing)
	if len(m.limits) == 0 {
		return
	}
	p.Resources = slices.Concat(p.Resources, m.limits)
	p.Servers = slices.Clone(p.Servers)
	for i := range p.Servers {
		capacity := slices.Clone(p.Servers[i].Capacity)
		for _, limit := range m.limits {
			capacity = append(capacity, float64(m.servers[i].serviceIDs(limit)))
		}
		p.Servers[i].Capacity = capacity
	}
	m.countLimits(p.Kinds)
}

func (m *model) bindingLimits(growing bool) []string {
	p := m.problem
	someShare := growing || m.cores < 0 || slices.ContainsFunc(p.Kinds, func(kind placement.Kind) bool {
		for at := m.cores; at < len(kind.Demand); at += m.declared {
			if kind.Demand[at] == 0 {
				return true
			}
		}
		return false
	})
	var limits []string
	for _, limit := range []string{dedicatedIDs, allIDs} {
		for i, server := range m.servers {
			most := float64(len(p.VNFs))
			if growing {
				most = unlimitedIDs
			}
			if limit == dedicatedIDs || !someShare {
				most = min(most, m.amountOfCores(p.Servers[i].Capacity))
			}
			if most > float64(server.serviceIDs(limit)) {
				limits = append(limits, limit)
				break
			}
		}
	}
	return limits
}

// unlimitedIDs is more VNFs than a deployment may have.
const unlimitedIDs = 1 << 21

func (s *Server) serviceIDs(limit string) int {
	count := unlimitedIDs
	if limit == dedicatedIDs {
		count = dedicatedIDCount
	}
	if s.Inventory != nil && s.Inventory.Platform.MaxServiceID > 0 {
		count = min(count, s.Inventory.Platform.MaxServiceID-firstServiceID+1)
	}
	return count
}

// countLimits adds to each kind's demands the service ID that it takes.
func (m *model) countLimits(kinds []placement.Kind) {
	if len(m.limits) == 0 {
		return
	}
	for k := range kinds {
		rows := len(kinds[k].Cost)
		demand := make([]float64, 0, rows*(m.declared+len(m.limits)))
		for r := range rows {
			row := kinds[k].Demand[r*m.declared : (r+1)*m.declared]
			demand = append(demand, row...)
			for _, limit := range m.limits {
				ids := 1.0
				if limit == dedicatedIDs {
					ids = min(1, m.amountOfCores(row))
				}
				demand = append(demand, ids)
			}
		}
		kinds[k].Demand = demand
	}
}

func (m *model) amountOfCores(amounts []float64) float64 {
	if m.cores < 0 {
		return 0
	}
	return amounts[m.cores]
}

// kinds returns the kind of each VNF of a flow that need not be in the problem.
func (m *model) kinds(flow *spec.Flow) ([]placement.Kind, error) {
	kinds, err := m.spec.Chain(flow)
	m.countLimits(kinds)
	return kinds, err
}

// serverOf returns the index of a VNF's server, or Unplaced.
func (m *model) serverOf(vnf *VNF) int {
	if vnf != nil {
		if i, listed := m.index[vnf.Server]; listed {
			return i
		}
	}
	return placement.Unplaced
}

// newVNF returns a step of a chain on a server, as yet without a service ID or cores.
func (m *model) newVNF(step *spec.Step, server int) VNF {
	function := m.functions[step.Function]
	return VNF{Function: function.Name, Run: function.Run, Args: function.Args, Server: m.servers[server].Name}
}

// amounts names the file's resources in a row of them.
func (m *model) amounts(row []float64) spec.Amounts {
	amounts := make(spec.Amounts, m.declared)
	for k, amount := range row[:m.declared] {
		if amount != 0 {
			amounts[m.problem.Resources[k]] = amount
		}
	}
	return amounts
}
