package spec

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

// FormatVersion is the newest version of the file's format. A file may state its own, and is version 1 otherwise.
const FormatVersion = 1

// The keys of each part of a file. The JSON Schema is held to these.
var (
	fileKeys     = []string{"servers", "functions", "flows", "switches", "carriage", "expected_flows", "version", "$schema", "x-*"}
	serverKeys   = []string{"name", "count", "agent", "type", "price", "capacity", "labels", "uplink"}
	switchKeys   = []string{"name", "count", "uplink"}
	uplinkKeys   = []string{"to", "speed", "cost", "latency"}
	needsKeys    = []string{"cost", "demand", "demand_per_gbps"}
	typeKeys     = append([]string{"type"}, needsKeys...)
	profileKeys  = slices.Concat([]string{"by_type", "only", "avoid"}, needsKeys, scalingKeys)
	functionKeys = append([]string{"name", "run", "args", "files", "latency"}, profileKeys...)
	stepKeys     = append([]string{"function"}, profileKeys...)
	flowKeys     = []string{"name", "chain", "rate", "spread", "match", "ingress", "egress", "entry", "symmetric", "replies", "frame_size", "max_latency"}
	egressKeys   = []string{"server", "address", "mac", "port"}
)

// reader turns what was typed into values, and reports what is wrong with each
// on its own. How they fit together is for the rules.
type reader struct {
	*document.Checker
	file   string
	places places
	// notes tell of values that may not mean what was intended, and doubts holds the kinds that have one.
	notes  []string
	doubts map[doubt]bool
	// beside reads the functions' files that are given by name. It is nil where none may be. fileBytes is their size so far.
	beside    func(name string) ([]byte, error)
	fileBytes int
	// texts lets the many uses of one word share a string that does not hold on to the document.
	texts map[string]string
}

// places holds the node that each server, switch, function and flow came from.
type places struct {
	servers, switches, functions, flows []document.Node
	carriage                            document.Node
}

func newReader(file string) *reader {
	return &reader{Checker: document.NewChecker(file), file: file, texts: map[string]string{}, doubts: map[doubt]bool{}}
}

func (r *reader) deployment(root document.Node) *Deployment {
	d := &Deployment{}
	if !r.Keys(root, "the file", fileKeys...) {
		return d
	}
	if version := root.Get("version"); r.Int(version, 1, 1, mostCount) > FormatVersion {
		r.Errorf(version, "version %s is newer than this release can read, which is %d; upgrade mvdp", version.Text(), FormatVersion)
	}
	for entry := range r.List(root.Get("servers")) {
		for _, server := range r.servers(entry) {
			d.Servers, r.places.servers = append(d.Servers, server), append(r.places.servers, entry)
		}
	}
	if root.Get("servers").Len() == 0 {
		r.Missing(cmp.Or(root.Get("servers"), root), "the file lists no servers")
	}
	d.Network, d.ExpectedFlows = r.network(root), r.Int(root.Get("expected_flows"), 0, 0, maxExpectedFlows)
	for entry := range r.List(root.Get("functions")) {
		if r.isEntry(entry, "a function", functionKeys) {
			d.Functions, r.places.functions = append(d.Functions, r.function(entry)), append(r.places.functions, entry)
		}
	}
	count := root.Get("flows").Len()
	d.Flows, r.places.flows = make([]Flow, 0, count), make([]document.Node, 0, count)
	for entry := range r.List(root.Get("flows")) {
		if flow := r.flow(entry); entry.Kind() == document.Map {
			d.Flows, r.places.flows = append(d.Flows, flow), append(r.places.flows, entry)
		}
	}
	d.Notes = r.notes
	return d
}

// isEntry checks an item of a list, which unlike a key's value cannot be left out.
func (r *reader) isEntry(n document.Node, what string, keys []string) bool {
	if !n.Given() {
		r.Errorf(n, "expected %s here", what)
	}
	return r.Keys(n, what, keys...)
}

func (r *reader) word(n document.Node) string { return r.shared(r.Text(n)) }

func (r *reader) words(n document.Node) []string {
	words := r.Texts(n)
	for i, word := range words {
		words[i] = r.shared(word)
	}
	return words
}

func (r *reader) shared(text string) string {
	kept, known := r.texts[text]
	if !known {
		kept = strings.Clone(text)
		r.texts[kept] = kept
	}
	return kept
}

// required returns the text under a key that a map must have.
func (r *reader) required(in document.Node, what, key string) string {
	if !in.Get(key).Given() {
		r.Missing(in, "%s needs a %s", what, key)
	}
	return strings.Clone(r.Text(in.Get(key)))
}

// numberMark stands for a counted server's number in its agent's address.
const numberMark = "{n}"

func (r *reader) servers(n document.Node) []Server {
	if !r.isEntry(n, "a server", serverKeys) {
		return nil
	}
	name := r.required(n, "a server", "name")
	server := Server{
		Name:     name,
		Agent:    document.Value(r.Checker, n.Get("agent"), "", parseAgent),
		Type:     cmp.Or(r.word(n.Get("type")), name),
		Price:    document.Value(r.Checker, n.Get("price"), 1, quantity.ParseNumber),
		Capacity: r.amounts(n.Get("capacity")),
		Labels:   r.labels(n.Get("labels")),
		Uplink:   r.uplink(n.Get("uplink")),
	}
	count := r.Int(n.Get("count"), 0, 1, mostCount)
	switch numbered := strings.Contains(server.Agent, numberMark); {
	case count > 1 && server.Agent != "" && !numbered:
		r.Errorf(n.Get("agent"), "%d servers cannot share one agent; put {n} where each one's number goes, as in \"rack-{n}.lab.example:7400\"", count)
	case numbered && !n.Get("count").Given():
		r.Errorf(n.Get("agent"), "{n} stands for a server's number, but this server has no count")
	}
	if count == 0 || name == "" {
		return []Server{server}
	}
	servers := make([]Server, count)
	for i := range servers {
		servers[i] = server.numbered(name, i+1)
	}
	return servers
}

// numbered returns one server of a counted entry.
func (s Server) numbered(group string, number int) Server {
	s.Name, s.Group = fmt.Sprintf("%s-%d", group, number), group
	s.Agent = strings.ReplaceAll(s.Agent, numberMark, strconv.Itoa(number))
	return s
}

func (r *reader) function(n document.Node) Function {
	name := r.required(n, "a function", "name")
	function := Function{Name: name, Run: cmp.Or(r.word(n.Get("run")), name), Profile: r.profile(n)}
	function.Latency = document.Value(r.Checker, n.Get("latency"), 0, quantity.ParseSeconds)
	function.Files = r.files(n.Get("files"))
	for arg := range r.Values(n.Get("args")) {
		if arg.Kind() != document.Scalar {
			r.Errorf(arg, "an argument must be a single value; put it in quotes")
		}
		function.Args = append(function.Args, r.shared(arg.Text()))
	}
	return function
}

func (r *reader) profile(n document.Node) Profile {
	profile := Profile{Needs: r.needs(n), Only: r.words(n.Get("only")), Avoid: r.words(n.Get("avoid")), Scaling: r.scaling(n)}
	if only := n.Get("only"); only.Given() && len(profile.Only) == 0 {
		r.Errorf(only, "only lists no servers, so it could run nowhere; leave it out to allow them all")
	}
	for entry := range r.List(n.Get("by_type")) {
		var override TypeNeeds
		if r.isEntry(entry, "an entry of by_type", typeKeys) {
			override = TypeNeeds{Type: r.required(entry, "an entry of by_type", "type"), Needs: r.needs(entry)}
		}
		profile.ByType = append(profile.ByType, override)
	}
	return profile
}

func (r *reader) needs(n document.Node) Needs {
	needs := Needs{Demand: r.amounts(n.Get("demand")), DemandPerGbps: r.amounts(n.Get("demand_per_gbps"))}
	if given := n.Get("cost"); given.Given() {
		cost := document.Value(r.Checker, given, 1, quantity.ParseNumber)
		needs.Cost = &cost
	}
	return needs
}

func (r *reader) amounts(n document.Node) Amounts {
	var amounts Amounts
	for entry := range r.Entries(n, "a map of resources to amounts") {
		if len(amounts) == MaxResources {
			r.Errorf(entry, overResources)
			break
		}
		if amounts == nil {
			amounts = Amounts{}
		}
		if !entry.Given() {
			r.Errorf(entry, "%s has no value", entry.Key())
		}
		resource := entry.FoldedKey()
		amounts[resource] = document.Value(r.Checker, entry, 0, amountParser(resource))
		if isBytes(resource) {
			r.doubtSize(entry, amounts[resource])
		}
	}
	return amounts
}
