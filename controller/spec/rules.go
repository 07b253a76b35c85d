package spec

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"mvdp/internal/bundle"
	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

// rules checks that values make a deployment. It serves both files and values
// that were built in code. With the latter every node is Absent, so each message
// also names what it is about.
type rules struct {
	*document.Checker
	d      *Deployment
	places places

	servers, switches, functions names[int]
	types, labels                names[bool]
	// selectors holds all that only and avoid can name.
	selectors names[bool]
	resources []string
	// widestWay is the greatest speed between the root and any server. It is 0 until a flow needs it.
	widestWay float64
}

func newRules(d *Deployment, checker *document.Checker, at places) *rules {
	r := &rules{Checker: checker, d: d, places: at}
	offered := map[string]bool{}
	for i := range d.Servers {
		server := &d.Servers[i]
		r.servers.add(server.Name, i)
		r.types.add(server.Type, true)
		for _, selector := range server.Selectors() {
			r.selectors.add(selector, true)
		}
		for _, key := range sortedKeys(server.Labels) {
			r.labels.add(key, true)
		}
		for resource := range server.Capacity {
			offered[resource] = true
		}
	}
	r.resources = slices.Sorted(maps.Keys(offered))
	for i := range d.Network.Switches {
		r.switches.add(d.Network.Switches[i].Name, i)
	}
	for i := range d.Functions {
		r.functions.add(d.Functions[i].Name, i)
	}
	return r
}

// nodeAt returns one of some nodes, or an Absent one for values that came from no file.
func nodeAt(nodes []document.Node, i int) document.Node {
	if i < len(nodes) {
		return nodes[i]
	}
	return document.Node{}
}

// item returns an item of a list, or the node itself where a single value stands for one.
func item(list document.Node, position int) document.Node {
	for n := range list.Items() {
		if position--; position < 0 {
			return n
		}
	}
	return list
}

// field returns the entry under a key, or else the map that lacks it.
func field(in document.Node, key string) document.Node { return cmp.Or(in.Get(key), in) }

// reported is true of an empty name in a file, since the reader has said what is wrong with it.
func reported(name string, at document.Node) bool { return name == "" && at != document.Node{} }

// subject is what a message is about. It is only put into words for a fault.
type subject struct{ kind, name string }

func (s subject) String() string { return fmt.Sprintf("%s %q", s.kind, s.name) }

func (r *rules) deployment() {
	r.checkServers()
	r.checkNetwork()
	fileBytes := 0
	for i := range r.d.Functions {
		function, at := &r.d.Functions[i], nodeAt(r.places.functions, i)
		about := subject{"function", function.Name}
		r.name(about, at)
		r.unique(about, i, &r.functions, r.places.functions)
		if function.Run != function.Name {
			r.name(subject{"catalogue entry", function.Run}, field(at, "run"))
		}
		r.profile(about, &function.Profile, at)
		r.latency(about, "latency", function.Latency, at)
		fileBytes += r.files(about, function, at)
	}
	if fileBytes > bundle.MaxDeploymentBytes {
		r.Errorf(document.Node{}, "%v", errTooManyFileBytes)
	}
	flows := names[int]{entries: make(map[string]named[int], len(r.d.Flows))}
	for i := range r.d.Flows {
		flow := &r.d.Flows[i]
		if _, taken := flows.add(flow.Name, i); taken {
			r.unique(subject{"flow", flow.Name}, i, &flows, r.places.flows)
		}
		r.flow(flow, nodeAt(r.places.flows, i))
	}
	r.claims()
	if r.Err() == nil {
		r.sizes() // only now are the replicas known
	}
}

func (r *rules) name(about subject, at document.Node) {
	if err := checkName(about.name); err != nil && !reported(about.name, at) {
		r.Errorf(field(at, "name"), "the name of %s %v", about, err)
	}
}

func (r *rules) unique(about subject, i int, all *names[int], nodes []document.Node) {
	first, _ := all.resolve(&about.name)
	if first == i || about.name == "" {
		return
	}
	where := ""
	if line := nodeAt(nodes, first).Place().Line; line > 0 {
		where = fmt.Sprintf("; it is first used on line %d", line)
	}
	r.Errorf(field(nodeAt(nodes, i), "name"), "the name of %s is repeated%s", about, where)
}

func (r *rules) checkServers() {
	agents, offered := map[string]string{}, map[string]bool{}
	for i := range r.d.Servers {
		server, at := &r.d.Servers[i], nodeAt(r.places.servers, i)
		about := subject{"server", server.Name}
		r.name(about, at)
		r.unique(about, i, &r.servers, r.places.servers)
		if server.Type != cmp.Or(server.Group, server.Name) {
			r.name(subject{"type", server.Type}, field(at, "type"))
			r.types.resolve(&server.Type)
		}
		r.number(about, "price", server.Price, at)
		r.checkLabels(about, server.Labels, at.Get("labels"))
		r.uplink(about, &server.Uplink, at.Get("uplink"))
		r.amounts(about, server.Capacity, at.Get("capacity"), true)
		for _, resource := range slices.Sorted(maps.Keys(server.Capacity)) {
			if !offered[resource] && len(offered) == MaxResources {
				r.Errorf(at.Get("capacity").Get(resource), overResources)
			}
			offered[resource] = true
		}
		if server.Agent == "" {
			continue
		}
		if _, err := parseAgent(server.Agent); err != nil {
			r.Errorf(at.Get("agent"), "the agent of %s: %v", about, err)
		} else if other, taken := agents[strings.ToLower(server.Agent)]; taken {
			r.Errorf(at.Get("agent"), "%s has the agent %s, and so has server %q", about, server.Agent, other)
		}
		agents[strings.ToLower(server.Agent)] = server.Name
	}
}

func (r *rules) number(about subject, key string, value float64, in document.Node) {
	if !(value >= 0 && value <= quantity.Largest) {
		r.Errorf(field(in, key), "the %s of %s is %g, but must be from 0 to %g", key, about, value, quantity.Largest)
	}
}

func (r *rules) amounts(about subject, amounts Amounts, at document.Node, wholeCores bool) {
	for _, resource := range slices.Sorted(maps.Keys(amounts)) {
		amount := amounts[resource]
		r.number(about, resource, amount, at)
		if err := checkName(resource); err != nil {
			r.Errorf(field(at, resource), "the name of resource %q %v", resource, err)
		}
		if _, offered := slices.BinarySearch(r.resources, resource); !offered && len(r.d.Servers) > 0 {
			hint := cmp.Or(r.Hint(resource, r.resources), "; they offer "+cmp.Or(strings.Join(r.resources, ", "), "nothing"))
			r.Errorf(field(at, resource), "%s demands %q, which no server offers%s", about, resource, hint)
		}
		if resource == Cores && wholeCores && amount != math.Trunc(amount) {
			r.Errorf(field(at, resource), "%s has %g cores, but cores are dedicated and whole; %s", about, amount, sharedCPUHint)
		}
	}
}

const sharedCPUHint = "to share a CPU, count it under another name, such as cpu"

func (r *rules) needs(about subject, needs *Needs, at document.Node) {
	if needs.Cost != nil {
		r.number(about, "cost", *needs.Cost, at)
	}
	r.amounts(about, needs.Demand, at.Get("demand"), true)
	r.amounts(about, needs.DemandPerGbps, at.Get("demand_per_gbps"), false)
}

func (r *rules) profile(about subject, profile *Profile, at document.Node) {
	r.needs(about, &profile.Needs, at)
	r.scaling(about, profile.Scaling, at)
	entries, seen := slices.Collect(at.Get("by_type").Items()), map[string]bool{}
	for i := range profile.ByType {
		override, entry := &profile.ByType[i], nodeAt(entries, i)
		if _, known := r.types.resolve(&override.Type); !known && !reported(override.Type, entry) {
			r.Errorf(entry.Get("type"), "%s names the type %q, which no server has%s", about, override.Type, r.Hint(override.Type, r.types.inOrder))
		} else if known && seen[override.Type] {
			r.Errorf(entry.Get("type"), "%s repeats the type %q", about, override.Type)
		}
		seen[override.Type] = true
		r.needs(about, &override.Needs, entry)
	}
	r.selection(about, profile.Only, at.Get("only"))
	r.selection(about, profile.Avoid, at.Get("avoid"))
}

func (r *rules) selection(about subject, selectors []string, at document.Node) {
	for i := range selectors {
		if _, known := r.selectors.resolve(&selectors[i]); !known && !r.Full() {
			r.Errorf(item(at, i), "%s names %q, which is no server, counted entry, type or label%s", about, selectors[i], r.selectors.hintInList(r.Checker, selectors[i]))
		}
	}
}
