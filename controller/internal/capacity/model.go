// Package capacity knows what the servers can hold. It states a deployment as a placement
// problem, within the limits of the real hosts, and allocates their cores and service IDs. It does no I/O.
package capacity

import (
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/internal/feedback"
	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
	"mvdp/controller/spec"
	"mvdp/internal/bundle"
)

// The resources that stand for the platforms' limits. A file's resources are in lower case, so none can clash.
const (
	dedicatedIDs = "service IDs for VNFs with cores"
	allIDs       = "service IDs"
)

// Model is a deployment as a placement problem, with what the hosts and the readings add to the file.
type Model struct {
	Servers []*state.Server
	// Problem allows every server. Those whose indexes are in Closed take no new VNF: see OpenTo.
	Problem *placement.Problem
	Closed  []int
	// Measured lists the demands that readings have replaced.
	Measured []feedback.Change
	// Timed means that some function has a latency.
	Timed bool

	index     map[string]int
	functions map[string]*spec.Function
	// tree is the problem's network, or where it has none, one whose links are free.
	tree     *placement.Network
	switches []spec.Switch
	spec     *spec.Model
	// A row of amounts has the file's resources, of which there are declared, and then the
	// limits on service IDs. cores is the index of that resource, or -1 if the file has none.
	declared, cores int
	limits          []string
	// aside holds, for each server, the VNFs of SetAside.
	aside map[int][]*state.VNF
}

// NewModel takes the records of d's servers, in the same order. If it is growing, more flows
// will be placed in it, so it also has the limits that the present ones cannot reach.
func NewModel(d *spec.Deployment, servers []*state.Server, demands feedback.Demands, growing bool) *Model {
	m := &Model{Servers: servers, index: make(map[string]int, len(servers)), functions: map[string]*spec.Function{}}
	usable := new(*d)
	usable.Functions, usable.Servers = avoidingMissingPrograms(d.Functions, servers), make([]spec.Server, len(servers))
	for i, server := range servers {
		m.index[server.Name] = i
		usable.Servers[i] = server.Server
		usable.Servers[i].Capacity = usableCapacity(server)
		if !server.Open() {
			m.Closed = append(m.Closed, i)
		}
	}
	for i := range d.Functions {
		function := d.Functions[i]
		function.Args = bundle.Pin(function.Args, function.Files)
		m.functions[function.Name] = &function
		m.Timed = m.Timed || d.Functions[i].Latency > 0
	}
	m.switches = d.Network.Switches
	if len(demands) > 0 {
		usable, m.Measured = demands.Apply(usable)
	}
	m.spec = spec.NewModel(usable)
	m.Problem = m.spec.Problem()
	m.declared, m.cores = len(m.Problem.Resources), slices.Index(m.Problem.Resources, spec.Cores)
	m.addLimits(growing)
	if m.tree = m.Problem.Network; m.tree == nil {
		m.tree = &placement.Network{Uplinks: slices.Repeat([]placement.Uplink{{To: placement.Root}}, len(servers))}
	}
	return m
}

// avoidingMissingPrograms keeps each function from the servers whose catalogues lack it.
// One that every server lacks is left alone: that is a fault to report, not a lack of capacity.
func avoidingMissingPrograms(functions []spec.Function, servers []*state.Server) []spec.Function {
	functions = slices.Clone(functions)
	lacking := map[string][]string{}
	for i := range functions {
		run := functions[i].Run
		if _, known := lacking[run]; !known {
			lacking[run] = nil
			for _, server := range servers {
				if server.Lacks(run) {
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
func (m *Model) addLimits(growing bool) {
	p := m.Problem
	someWithoutCores := growing || m.cores < 0 || slices.ContainsFunc(p.Kinds, func(kind placement.Kind) bool {
		for at := m.cores; at < len(kind.Demand); at += m.declared {
			if kind.Demand[at] == 0 {
				return true
			}
		}
		return false
	})
	for _, limit := range []string{dedicatedIDs, allIDs} {
		binds := false
		for i, server := range m.Servers {
			most := float64(len(p.VNFs))
			if growing {
				most = unlimitedIDs
			}
			if limit == dedicatedIDs || !someWithoutCores {
				most = min(most, m.Cores(p.Servers[i].Capacity))
			}
			binds = binds || most > float64(serviceIDs(server, limit))
		}
		if binds {
			m.limits, p.Resources, p.Servers = append(m.limits, limit), append(slices.Clip(p.Resources), limit), slices.Clone(p.Servers)
			for i, server := range m.Servers {
				p.Servers[i].Capacity = append(slices.Clip(p.Servers[i].Capacity), float64(serviceIDs(server, limit)))
			}
		}
	}
	m.countLimits(p.Kinds)
}

// unlimitedIDs is more VNFs than a deployment may have.
const unlimitedIDs = 1 << 21

func serviceIDs(s *state.Server, limit string) int {
	count := unlimitedIDs
	if limit == dedicatedIDs {
		count = lastDedicatedID - firstServiceID + 1
	}
	if s.Inventory != nil && s.Inventory.Platform.MaxServiceID > 0 {
		count = min(count, s.Inventory.Platform.MaxServiceID-firstServiceID+1)
	}
	return count
}

// countLimits adds to each kind's demands the service ID that it takes.
func (m *Model) countLimits(kinds []placement.Kind) {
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
					ids = min(1, m.Cores(row))
				}
				demand = append(demand, ids)
			}
		}
		kinds[k].Demand = demand
	}
}

// Cores returns the dedicated cores in a row of amounts.
func (m *Model) Cores(amounts []float64) float64 {
	if m.cores < 0 {
		return 0
	}
	return amounts[m.cores]
}

// Kinds returns the kind of each VNF of a flow, which need not be in the problem.
func (m *Model) Kinds(flow *spec.Flow) ([]placement.Kind, error) {
	kinds, err := m.spec.Chain(flow)
	m.countLimits(kinds)
	return kinds, err
}

// Index returns the index of a server, or placement.Unplaced if the deployment has none of that name.
func (m *Model) Index(server string) int {
	if i, listed := m.index[server]; listed {
		return i
	}
	return placement.Unplaced
}

// NewVNF returns an instance of a function, as yet without a server.
func (m *Model) NewVNF(id int, function string) state.VNF {
	f := m.functions[function]
	return state.VNF{ID: id, Function: function, Run: f.Run, Args: f.Args}
}

// SameProgram reports whether a VNF runs the program and the arguments of a function.
func (m *Model) SameProgram(vnf *state.VNF, function string) bool {
	return vnf.Run == m.functions[function].Run && slices.Equal(vnf.Args, m.functions[function].Args)
}

// CutOff reports whether a flow's packets have no way in, or none out, because servers are lost or impaired.
func (m *Model) CutOff(ingress []string, egress spec.Egress) bool {
	up := func(name string) bool { return m.Index(name) == placement.Unplaced || !m.Servers[m.index[name]].Down() }
	return len(ingress) > 0 && !slices.ContainsFunc(ingress, up) || !up(egress.Server)
}

// Amounts names the file's resources in a row of them.
func (m *Model) Amounts(row []float64) spec.Amounts {
	amounts := make(spec.Amounts, m.declared)
	for k, amount := range row[:m.declared] {
		if amount != 0 {
			amounts[m.Problem.Resources[k]] = amount
		}
	}
	return amounts
}

// DescribeShortages says what is needed of each resource, and what there is. The words of has introduce the latter.
func (m *Model) DescribeShortages(shortages []placement.Shortage, has string) string {
	var parts []string
	for _, shortage := range shortages {
		resource := m.Problem.Resources[shortage.Resource]
		amount := func(amount float64) string { return spec.FormatAmount(resource, amount) }
		parts = append(parts, fmt.Sprintf("needs %s %s and %s %s (%s short)",
			amount(shortage.Needed), resource, has, amount(shortage.Available), amount(shortage.Needed-shortage.Available)))
	}
	return strings.Join(parts, ", and ")
}

// DescribeRefusal says why a flow has no place. The refusal's VNF is an index among the flow's.
func (m *Model) DescribeRefusal(flow *spec.Flow, refusal *placement.NoFitError) string {
	if why := m.describeRefusalByNetwork(flow, refusal); why != "" {
		return why
	}
	what := "flow " + flow.Name
	if refusal.Spread {
		return fmt.Sprintf("%s is spread, and its %d VNFs cannot each have a server of their own with room", what, len(flow.Chain))
	}
	if refusal.VNF >= 0 {
		position, replica := flow.Locate(refusal.VNF)
		what += fmt.Sprintf(": %s at position %d", flow.Chain[position].Function, position)
		if count := flow.Chain[position].Count(); count > 1 {
			what += fmt.Sprintf(" (replica %d of its %d)", replica, count)
		}
	}
	if len(refusal.Shortages) == 0 {
		return what + " has no open server that allows it and has room"
	}
	return what + " " + m.DescribeShortages(refusal.Shortages, "the best server offers")
}
