package report

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/internal/quantity"
)

// The functions in this file write the parts of a deployment as the keys that a review compares.
// Quantities are exact, so that no edit is rounded away.

func deploymentKeys(d *spec.Deployment) (string, []key) {
	return "", []key{{"carriage", string(cmp.Or(d.Network.Carriage, spec.NSH))}, {"expected_flows", unlessZero(d.ExpectedFlows, strconv.Itoa)}}
}

func serverKeys(s spec.Server) (string, []key) {
	var labels []string
	for _, name := range slices.Sorted(maps.Keys(s.Labels)) {
		labels = append(labels, name+"="+s.Labels[name])
	}
	kind := s.Type
	if kind == s.Name { // which is the default
		kind = ""
	}
	return s.Name, []key{
		{"agent", s.Agent}, {"type", kind}, {"price", quantity.ExactNumber(s.Price)}, {"capacity", amounts(s.Capacity)},
		{"labels", list(labels)}, {"uplink", uplink(s.Uplink)},
	}
}

func switchKeys(s spec.Switch) (string, []key) { return s.Name, []key{{"uplink", uplink(s.Uplink)}} }

func uplink(u spec.Uplink) string {
	return inline([]key{
		{"to", u.To}, {"speed", unlessZero(u.Speed, quantity.ExactRate)},
		{"cost", unlessZero(u.Cost, quantity.ExactNumber)}, {"latency", unlessZero(u.Latency, quantity.ExactSeconds)},
	})
}

func functionKeys(f spec.Function) (string, []key) {
	var args, files []string
	for _, arg := range f.Args {
		if arg == "" || strings.ContainsAny(arg, ` "`) {
			arg = strconv.Quote(arg)
		}
		args = append(args, arg)
	}
	for _, name := range slices.Sorted(maps.Keys(f.Files)) { // a file may hold secrets, and viewers may plan
		digest := sha256.Sum256(f.Files[name])
		files = append(files, fmt.Sprintf("%s (SHA-256 %x)", name, digest[:4]))
	}
	own := []key{{"run", f.Run}, {"args", strings.Join(args, " ")}, {"files", list(files)}, {"latency", unlessZero(f.Latency, quantity.ExactSeconds)}}
	return f.Name, append(own, profileKeys(f.Profile)...)
}

func profileKeys(p spec.Profile) []key {
	var byType []string
	for _, t := range p.ByType {
		byType = append(byType, fmt.Sprintf("%s (%s)", t.Type, inline(needsKeys(t.Needs))))
	}
	return append(needsKeys(p.Needs),
		key{"by_type", list(byType)}, key{"only", list(p.Only)}, key{"avoid", list(p.Avoid)}, key{"replicas", unlessZero(p.Replicas, strconv.Itoa)},
		key{"max_rate", unlessZero(p.MaxRate, quantity.ExactRate)}, key{"max_replicas", unlessZero(p.MaxReplicas, strconv.Itoa)})
}

func needsKeys(n spec.Needs) []key {
	cost := unlessZero(n.Cost, func(cost *float64) string { return quantity.ExactNumber(*cost) })
	return []key{{"cost", cost}, {"demand", amounts(n.Demand)}, {"demand_per_gbps", amounts(n.DemandPerGbps)}}
}

// flowKeys gives the ingress and the entry that the flow has in fact, whether the file or the controller chose them.
func flowKeys(c *state.Chain) (string, []key) {
	f, steered := &c.Flow, steeringOf(c)
	steps := make([]string, len(f.Chain))
	for i, step := range f.Chain {
		if steps[i] = step.Function; step.Count() > 1 {
			steps[i] += fmt.Sprint(" x", step.Count())
		}
		if step.Override != nil {
			steps[i] += " (" + inline(profileKeys(*step.Override)) + ")"
		}
	}
	match, replies, spread, from := "test packets only", "", "", ""
	if f.Match != nil {
		match = steered.Packets()
	}
	if r := steered.Replies; r != nil {
		replies = inline([]key{{"ingress", list(r.Ingress[:min(1, len(r.Ingress))])}, {"entry", r.Entry.String()}, {"egress", service.DescribeEgress(r.Egress)}})
	}
	if f.Spread {
		spread = cmp.Or(f.SpreadOver, "true")
	}
	if c.Online {
		from = "flow add"
	}
	return f.Name, []key{
		{"chain", list(steps)}, {"match", match}, {"ingress", list(c.Ingress)}, {"egress", service.DescribeEgress(f.Egress)},
		{"rate", unlessZero(f.Rate, quantity.ExactRate)}, {"frame_size", unlessZero(f.FrameSize, strconv.Itoa)},
		{"max_latency", unlessZero(f.MaxLatency, quantity.ExactSeconds)}, {"spread", spread}, {"entry", steered.Entry.String()}, {"replies", replies}, {"from", from},
	}
}

func amounts(a spec.Amounts) string {
	var parts []string
	for _, resource := range slices.Sorted(maps.Keys(a)) {
		write := quantity.ExactNumber
		if resource == spec.Memory || resource == spec.Hugepages {
			write = quantity.ExactBytes
		}
		parts = append(parts, resource+" "+write(a[resource]))
	}
	return list(parts)
}

// inline writes the keys that are set as one value.
func inline(keys []key) string {
	var parts []string
	for _, k := range keys {
		if k.value != "" {
			parts = append(parts, k.name+" "+k.value)
		}
	}
	return strings.Join(parts, "; ")
}

func list(items []string) string { return strings.Join(items, ", ") }

func unlessZero[T comparable](value T, write func(T) string) string {
	if value == *new(T) {
		return ""
	}
	return write(value)
}
