package simulate

import (
	"slices"
	"strings"

	"mvdp/controller/spec"
	"mvdp/internal/document"
	"mvdp/internal/quantity"
	"mvdp/internal/suggest"
)

// The limits of a scenario are those of a deployment file, since it must be possible to write it as one.
const (
	maxServers = spec.MaxServers
	maxVNFs    = spec.MaxVNFs
	maxChain   = spec.MaxChain
)

// MaxRuns bounds the runs for each point.
const MaxRuns = 10_000

// A section is the place in a file at which to report a setting's fault.
type section struct {
	checker *document.Checker
	node    document.Node
}

// in descends to a key, or stays where it is if the file leaves that key to its default.
func (s section) in(key string) section {
	if child := s.node.Get(key); child.Given() {
		s.node = child
	}
	return s
}

func (s section) items(key string) []section {
	var items []section
	for item := range s.checker.List(s.node.Get(key)) {
		items = append(items, section{s.checker, item})
	}
	return items
}

func within[T ~int | ~float64](s section, key string, least, most T, values ...T) {
	for _, value := range values {
		if value < least || value > most {
			s.checker.Errorf(s.in(key).node, "%s must be from %s to %s, not %s", key,
				quantity.ExactNumber(float64(least)), quantity.ExactNumber(float64(most)), quantity.ExactNumber(float64(value)))
		}
	}
}

// sweep checks the values on a figure's axis.
func sweep[T ~int | ~float64](s section, key string, least, most T, values []T) {
	if len(values) == 0 || !slices.IsSorted(values) || len(slices.Compact(slices.Clone(values))) < len(values) {
		s.checker.Errorf(s.in(key).node, "%s must list one or more values, each larger than the one before", key)
	}
	within(s, key, least, most, values...)
}

func (r span[T]) check(s section, key string, least, most T) {
	within(s, key, least, most, r.From, r.To)
	if r.From > r.To {
		s.checker.Errorf(s.in(key).node, "in %s, from must not be more than to", key)
	}
}

func (s *Settings) check(file section) {
	within(file, "runs", 1, MaxRuns, s.Runs)
	within(file, "quick_runs", 1, MaxRuns, s.QuickRuns)
	within(file, "opt_effort", 1e-6, 1e3, s.OptEffort)
	within(file.in("topology"), "access_switches", 1, maxServers, s.Topology.AccessSwitches)
	within(file.in("topology"), "servers_per_access_switch", 1, maxServers, s.Topology.ServersPerSwitch)
	within(file.in("topology"), "access_per_aggregation", 1, maxServers, s.Topology.AccessPerAggregation)
	s.checkServers(file.in("servers"))
	s.checkFunctions(file.in("functions"))
	s.Flows.Chain.check(file.in("flows"), "chain", 1, maxChain)
	within(file.in("flows"), "rate_sigma", 0, 10, s.Flows.RateSigma)
	s.checkStudies(file)
	s.checkNetwork(file.in("network"))
	if file.checker.Err() != nil {
		return
	}
	for _, at := range s.points(studies) {
		if err := s.scenario(at, 0).checkSize(); err != nil {
			file.checker.Errorf(file.node, "%v", err)
		}
	}
}

func (s *Settings) checkServers(servers section) {
	mixes := []string{mixEqual, mixGoogle}
	if s.Servers.Mix = strings.ToLower(s.Servers.Mix); !slices.Contains(mixes, s.Servers.Mix) {
		servers.checker.Errorf(servers.in("mix").node, "mix must be equal or google%s", suggest.Hint(s.Servers.Mix, mixes))
	}
	within(servers, "cpu", 1e-3, 1e6, s.Servers.CPU)
	within(servers, "memory", 1<<20, 1<<50, s.Servers.Memory)
	within(servers.in("types"), "the number of types", 1, 64, len(s.Servers.Types))
	for i, item := range servers.items("types") {
		within(item, "cpu", 1e-3, 1e3, s.Servers.Types[i].CPU)
		within(item, "memory", 1e-3, 1e3, s.Servers.Types[i].Memory)
		within(item, "machines", 0, 1e9, s.Servers.Types[i].Machines)
	}
	if s.Servers.Mix == mixGoogle && !slices.ContainsFunc(s.Servers.Types, func(t serverType) bool { return t.Machines > 0 }) {
		servers.checker.Errorf(servers.node, "the mix google needs a number of machines for the types")
	}
}

func (s *Settings) checkFunctions(functions section) {
	within(functions, "type_variation", 0, 1, s.Functions.TypeVariation)
	within(functions.in("weights"), "the number of weights", 1, 64, len(s.Functions.Weights))
	for i, item := range functions.items("weights") {
		w := s.Functions.Weights[i]
		if w.Name == "" || slices.ContainsFunc(s.Functions.Weights[:i], func(other weight) bool { return other.Name == w.Name }) {
			item.checker.Errorf(item.in("name").node, "each weight needs a name of its own")
		}
		within(item, "count", 1, 1000, w.Count)
		w.Cost.check(item, "cost", 1e-3, 1e9)
		w.CPU.check(item, "cpu", 0, 1e6)
		w.CPUPerGbps.check(item, "cpu_per_gbps", 0, 1e6)
		w.Memory.check(item, "memory", 0, 1<<50)
	}
}

func (s *Settings) checkStudies(file section) {
	sweep(file.in("by_flows"), "flows", 1, maxVNFs, s.ByFlows.Flows)
	sweep(file.in("by_switches"), "access_switches", 1, maxServers, s.BySwitches.AccessSwitches)
	within(file.in("by_switches"), "flows_per_switch", 1, maxVNFs, s.BySwitches.FlowsPerSwitch)
	within(file.in("by_switches"), "chain", 1, maxChain, s.BySwitches.Chain)
	sweep(file.in("by_length"), "lengths", 1, maxChain, s.ByLength.Lengths)
	within(file.in("by_length"), "flows", 1, maxVNFs, s.ByLength.Flows)
	within(file.in("small"), "access_switches", 1, maxServers, s.Small.AccessSwitches)
	sweep(file.in("small"), "flows", 1, maxVNFs, s.Small.Flows)
	sweep(file.in("overbooking"), "a", 1e-12, 1e12, s.Overbooking.A)
	sweep(file.in("overbooking"), "price_exponents", 0, maxExponent, s.Overbooking.PriceExponents)
	churn := file.in("churn")
	within(churn, "access_switches", 1, maxServers, s.Churn.AccessSwitches)
	within(churn, "flows", 1, maxVNFs, s.Churn.Flows)
	within(churn, "epochs", 1, 10_000, s.Churn.Epochs)
	within(churn, "turnover", 0, 1, s.Churn.Turnover)
	within(churn, "drift", 0, 0.99, s.Churn.Drift)
	within(churn, "max_moves", 0, maxVNFs, s.Churn.MaxMoves)
}
