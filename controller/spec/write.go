package spec

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mvdp/internal/quantity"
	"mvdp/nfvm/steering"
)

// Write writes a deployment as a YAML file that Parse reads back as the same values.
func Write(w io.Writer, d *Deployment) error { return write(w, d, true) }

// WriteWithoutFiles is Write, but gives only the names of the functions' files, and not their contents.
func WriteWithoutFiles(w io.Writer, d *Deployment) error { return write(w, d, false) }

func write(w io.Writer, d *Deployment, contents bool) error {
	out := bufio.NewWriter(w)
	if d.ExpectedFlows > 0 {
		fmt.Fprintf(out, "expected_flows: %d\n\n", d.ExpectedFlows)
	}
	writeNetwork(out, &d.Network)
	fmt.Fprintln(out, "servers:")
	for rest := d.Servers; len(rest) > 0; {
		entry, count := serverEntry(rest)
		entry.writeItem(out)
		rest = rest[count:]
	}
	fmt.Fprintln(out, "\nfunctions:"+emptyList(len(d.Functions)))
	for i := range d.Functions {
		functionEntry(&d.Functions[i], contents).writeItem(out)
	}
	fmt.Fprintln(out, "\nflows:"+emptyList(len(d.Flows)))
	for i := range d.Flows {
		flowEntry(&d.Flows[i]).writeItem(out)
	}
	return out.Flush()
}

func writeNetwork(out io.Writer, network *Network) {
	if network.Carriage != "" {
		fmt.Fprintf(out, "carriage: %s\n\n", scalar(string(network.Carriage)))
	}
	if len(network.Switches) == 0 {
		return
	}
	fmt.Fprintln(out, "switches:")
	for _, one := range network.Switches {
		entry{}.with("name", scalar(one.Name)).with("uplink", uplinkEntry(one.Uplink).inline()).writeItem(out)
	}
	fmt.Fprintln(out)
}

func uplinkEntry(u Uplink) entry {
	return entry{}.with("to", unless(u.To, "")).withAmount("speed", u.Speed, quantity.ExactRate).
		withAmount("cost", u.Cost, quantity.ExactNumber).withAmount("latency", u.Latency, quantity.ExactSeconds)
}

func emptyList(length int) string {
	if length == 0 {
		return " []"
	}
	return ""
}

// entry is a YAML map, as "key: value" texts.
type entry []string

// with adds a value that is YAML already, unless it is empty.
func (e entry) with(key, value string) entry {
	if value == "" {
		return e
	}
	return append(e, key+": "+value)
}

// withAmount adds an amount, unless it is 0.
func (e entry) withAmount(key string, amount float64, format func(float64) string) entry {
	if amount == 0 {
		return e
	}
	return e.with(key, format(amount))
}

func (e entry) inline() string {
	if len(e) == 0 {
		return ""
	}
	return "{" + strings.Join(e, ", ") + "}"
}

func (e entry) writeItem(out io.Writer) { fmt.Fprintf(out, "  - %s\n", strings.Join(e, "\n    ")) }

var (
	plainWord   = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)
	specialWord = regexp.MustCompile(`^(?i:y|n|yes|no|on|off|true|false|null)$`)
)

// scalar quotes text wherever any YAML reader could take it for something else.
func scalar(text string) string {
	if plainWord.MatchString(text) && !specialWord.MatchString(text) {
		return text
	}
	return strconv.Quote(text) // Go's escapes are among YAML's
}

// unless returns a scalar, or nothing where it is the default.
func unless(text, byDefault string) string {
	if text == byDefault {
		return ""
	}
	return scalar(text)
}

func list[T any](items []T, format func(T) string) string {
	if len(items) == 0 {
		return ""
	}
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = format(item)
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

// serverEntry describes the first server, with those after it that were counted with it.
func serverEntry(servers []Server) (e entry, count int) {
	first := servers[0]
	pattern, count := countedPattern(servers)
	if count == 0 {
		e, pattern, count = e.with("name", scalar(first.Name)), first.Agent, 1
		first.Group = ""
	} else {
		e = e.with("name", scalar(first.Group)).with("count", strconv.Itoa(count))
	}
	e = e.with("agent", unless(pattern, "")).with("type", unless(first.Type, cmp.Or(first.Group, first.Name)))
	if first.Price != 1 {
		e = e.with("price", quantity.ExactNumber(first.Price))
	}
	var labels entry
	for _, key := range sortedKeys(first.Labels) {
		labels = labels.with(scalar(key), scalar(first.Labels[key]))
	}
	return e.with("labels", labels.inline()).with("capacity", amountsEntry(first.Capacity).inline()).with("uplink", uplinkEntry(first.Uplink).inline()), count
}

// countedPattern returns the size and the agent pattern of the group that servers
// start with, or 0 if its members are no longer what one counted entry gives.
func countedPattern(servers []Server) (pattern string, count int) {
	template := servers[0]
	for count < len(servers) && template.Group != "" && servers[count].Group == template.Group {
		count++
	}
	if count > 1 {
		first, second := template.Agent, servers[1].Agent
		template.Agent = ""
		for i := range min(len(first), len(second)) {
			if first[i] == second[i] {
				template.Agent += first[i : i+1]
			} else {
				template.Agent += numberMark
			}
		}
	}
	for i, server := range servers[:count] {
		want := template.numbered(template.Group, i+1)
		if server.Name != want.Name || server.Agent != want.Agent || server.Type != want.Type || server.Price != want.Price ||
			server.Uplink != want.Uplink || !maps.Equal(server.Labels, want.Labels) ||
			!maps.Equal(server.Capacity, want.Capacity) || i > 0 && server.Agent != "" && server.Agent == template.Agent {
			return "", 0
		}
	}
	return template.Agent, count
}

func amountsEntry(amounts Amounts) (e entry) {
	for _, resource := range slices.Sorted(maps.Keys(amounts)) {
		format := quantity.ExactNumber
		if isBytes(resource) {
			format = quantity.ExactBytes
		}
		e = e.with(scalar(resource), format(amounts[resource]))
	}
	return e
}

func functionEntry(f *Function, contents bool) entry {
	return entry{}.with("name", scalar(f.Name)).with("run", unless(f.Run, f.Name)).with("args", list(f.Args, scalar)).
		with("files", filesList(f.Files, contents)).withAmount("latency", f.Latency, quantity.ExactSeconds).withProfile(&f.Profile)
}

func (e entry) withNeeds(n *Needs) entry {
	if n.Cost != nil {
		e = e.with("cost", quantity.ExactNumber(*n.Cost))
	}
	return e.with("demand", amountsEntry(n.Demand).inline()).with("demand_per_gbps", amountsEntry(n.DemandPerGbps).inline())
}

func (e entry) withProfile(p *Profile) entry {
	byType := list(p.ByType, func(t TypeNeeds) string { return entry{}.with("type", scalar(t.Type)).withNeeds(&t.Needs).inline() })
	return e.withNeeds(&p.Needs).with("by_type", byType).with("only", list(p.Only, scalar)).with("avoid", list(p.Avoid, scalar)).withScaling(p.Scaling)
}

func flowEntry(f *Flow) entry {
	e := entry{}.with("name", scalar(f.Name)).with("chain", list(f.Chain, stepValue))
	e = e.withAmount("rate", f.Rate, quantity.ExactRate).withAmount("frame_size", float64(f.FrameSize), quantity.ExactNumber).
		withAmount("max_latency", f.MaxLatency, quantity.ExactSeconds)
	if f.Spread {
		e = e.with("spread", cmp.Or(unless(f.SpreadOver, ""), "true"))
	}
	if f.Match != nil {
		e = e.with("match", matchEntry(f).inline())
	}
	egress := entry{}.with("server", unless(f.Egress.Server, "")).withExit(&f.Egress.Exit)
	return e.with("ingress", list(f.Ingress, scalar)).with("entry", entryList(f.Entry)).with("egress", egress.inline()).withReplies(f)
}

func stepValue(s Step) string {
	if s.Override == nil {
		return scalar(s.Function)
	}
	return entry{}.with("function", scalar(s.Function)).withProfile(s.Override).inline()
}

func (e entry) withExit(exit *steering.Exit) entry {
	if exit.Address.IsValid() {
		e = e.with("address", scalar(exit.Address.String()))
	}
	return e.with("mac", unless(exit.MAC, "")).withAmount("port", float64(exit.Port), quantity.ExactNumber)
}
