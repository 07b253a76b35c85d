package spec

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"mvdp/controller/placement"
)

// Model translates a deployment into the terms of the placement library.
// Servers keep their order, and resources are sorted by name. It is not safe for concurrent use.
type Model struct {
	d         *Deployment
	resources []string
	servers   []placement.Server
	// types holds the server types that some override names. All the others are type 0, "".
	types     []string
	functions map[string]int
	sets      map[string]*placement.ServerSet
	wiring    wiring
	// rules is built for the first flow that is parsed, since it indexes every server.
	rules *rules
}

// NewModel prepares a validated deployment, which must not change while the Model is in use.
func NewModel(d *Deployment) *Model {
	m := &Model{d: d, types: []string{""}, functions: map[string]int{}, sets: map[string]*placement.ServerSet{}}
	m.wiring = newWiring(d)
	typeIndex := map[string]int{}
	note := func(profile *Profile) {
		for _, override := range profile.ByType {
			if typeIndex[override.Type] == 0 {
				typeIndex[override.Type], m.types = len(m.types), append(m.types, override.Type)
			}
		}
	}
	for i := range d.Functions {
		m.functions[d.Functions[i].Name] = i
		note(&d.Functions[i].Profile)
	}
	for i := range d.Flows {
		for _, step := range d.Flows[i].Chain {
			if step.Override != nil {
				note(step.Override)
			}
		}
	}

	offered := map[string]bool{}
	for i := range d.Servers {
		for resource := range d.Servers[i].Capacity {
			offered[resource] = true
		}
	}
	m.resources = slices.Sorted(maps.Keys(offered))
	m.servers = make([]placement.Server, len(d.Servers))
	for i, server := range d.Servers {
		m.servers[i] = placement.Server{Type: typeIndex[server.Type], Price: server.Price, Capacity: make([]float64, len(m.resources))}
		for k, resource := range m.resources {
			m.servers[i].Capacity[k] = server.Capacity[resource]
		}
	}
	return m
}

// Problem returns the deployment's VNFs, flow by flow, with those that are alike sharing a Kind.
// Flows may share a Traffic too, so copy one before changing it.
func (m *Model) Problem() *placement.Problem {
	vnfs := 0
	for i := range m.d.Flows {
		vnfs += m.d.Flows[i].Size()
	}
	p := &placement.Problem{Resources: m.resources, Servers: m.servers, VNFs: make([]int, 0, vnfs), Flows: make([]placement.Flow, len(m.d.Flows))}
	usesRate := make([]bool, len(m.d.Functions))
	for i := range usesRate {
		usesRate[i] = m.d.Functions[i].usesRate()
	}
	type kindKey struct {
		function int
		rate     uint64
		domains  *labelDomains
	}
	kinds := map[kindKey]int{}
	traffics := sharedTraffic{}
	p.Network = m.wiring.network
	for i := range m.d.Flows {
		flow := &m.d.Flows[i]
		p.Flows[i] = m.Flow(flow)
		p.Flows[i].First, p.Flows[i].Traffic = len(p.VNFs), traffics.like(p.Flows[i].Traffic)
		for position := range flow.Chain {
			step := &flow.Chain[position]
			key := kindKey{function: m.functions[step.Function], domains: m.domainsOf(flow)}
			if usesRate[key.function] {
				key.rate = math.Float64bits(flow.RateAt(step))
			}
			kind, known := kinds[key]
			if !known || step.Override != nil {
				if len(p.Kinds) == cap(p.Kinds) {
					p.Kinds = slices.Grow(p.Kinds, len(p.Kinds)) // append would grow a long slice by only a quarter
				}
				kind, p.Kinds = len(p.Kinds), append(p.Kinds, m.kind(&m.d.Functions[key.function], step, flow))
				if step.Override == nil {
					kinds[key] = kind
				}
			}
			for range step.Count() {
				p.VNFs = append(p.VNFs, kind)
			}
		}
	}
	return p
}

func (p *Profile) usesRate() bool {
	return len(p.DemandPerGbps) > 0 || slices.ContainsFunc(p.ByType, func(t TypeNeeds) bool { return len(t.DemandPerGbps) > 0 })
}

// Chain returns the Kind of each VNF of an arriving flow, on the servers of Problem.
// It fails for a flow whose own by_type names a type that the deployment does not
// tell apart yet: make a new Model from a deployment that holds that flow.
func (m *Model) Chain(flow *Flow) ([]placement.Kind, error) {
	chain := make([]placement.Kind, flow.Size())
	for i, step := range flow.VNFs() {
		index, known := m.functions[step.Function]
		if !known {
			return nil, fmt.Errorf("flow %q names the unknown function %q", flow.Name, step.Function)
		}
		function := &m.d.Functions[index]
		for _, serverType := range namedTypes(function, step) {
			if !slices.Contains(m.types, serverType) {
				return nil, fmt.Errorf("flow %q has needs of its own on type %q, which nothing deployed has; add it to the file and apply that", flow.Name, serverType)
			}
		}
		chain[i] = m.kind(function, step, flow)
	}
	return chain, nil
}

// Demand returns what each VNF at a position of a flow uses on a server, leaving out what it does not use.
func (m *Model) Demand(flow *Flow, position, server int) Amounts {
	step := &flow.Chain[position]
	layers := layersOf(&m.d.Functions[m.functions[step.Function]], step, m.d.Servers[server].Type)
	amounts := Amounts{}
	for k, amount := range m.appendDemand(nil, layers, flow.RateAt(step)) {
		if amount != 0 {
			amounts[m.resources[k]] = amount
		}
	}
	return amounts
}

func (m *Model) appendDemand(row []float64, l layers, rate float64) []float64 {
	for _, resource := range m.resources {
		amount := l.demand(resource, rate)
		if resource == Cores {
			amount = math.Round(amount)
		}
		row = append(row, amount)
	}
	return row
}

func (m *Model) kind(function *Function, step *Step, flow *Flow) placement.Kind {
	types, rate := m.types, flow.RateAt(step)
	if len(function.ByType) == 0 && (step.Override == nil || len(step.Override.ByType) == 0) {
		types = types[:1]
	}
	values := make([]float64, len(types), len(types)*(1+len(m.resources)))
	for t, serverType := range types {
		layers := layersOf(function, step, serverType)
		values[t] = layers.cost()
		values = m.appendDemand(values, layers, rate)
	}
	kind := placement.Kind{Cost: values[:len(types):len(types)], Demand: values[len(types):], Allowed: m.allowed(&function.Profile, step.Override)}
	return m.domainsOf(flow).keepToLabelled(kind)
}

var noOverride Profile

// allowed returns the servers that both a function and a step permit, or nil for all.
func (m *Model) allowed(function, step *Profile) *placement.ServerSet {
	if step == nil {
		step = &noOverride
	}
	if len(function.Only)+len(function.Avoid)+len(step.Only)+len(step.Avoid) == 0 {
		return nil
	}
	key := strings.Join(slices.Concat(function.Only, []string{""}, step.Only, []string{""}, function.Avoid, step.Avoid), "\x00")
	if m.sets[key] == nil {
		m.sets[key] = &placement.ServerSet{}
		functionPermits, stepPermits := function.permits(), step.permits()
		for i := range m.d.Servers {
			if server := &m.d.Servers[i]; functionPermits(server) && stepPermits(server) {
				m.sets[key].Add(i)
			}
		}
	}
	return m.sets[key]
}

func (p *Profile) permits() func(*Server) bool {
	selects := func(selectors []string) func(*Server) bool {
		set := make(map[string]bool, len(selectors))
		for _, selector := range selectors {
			set[selector] = true
		}
		return func(s *Server) bool {
			for key, value := range s.Labels {
				if set[key+"="+value] {
					return true
				}
			}
			return set[s.Name] || set[s.Group] || set[s.Type]
		}
	}
	only, avoid := selects(p.Only), selects(p.Avoid)
	return func(s *Server) bool { return (len(p.Only) == 0 || only(s)) && !avoid(s) }
}
