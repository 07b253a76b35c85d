package spec

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const clean = `
servers:
  - {name: s1, agent: "s1.lab.example:7400", price: 1.5, capacity: {cores: 4, memory: 1536MiB}}
  - {name: rack, count: 2, capacity: {cores: 4, memory: 1536MiB}}
functions:
  - {name: café, cost: 8, demand: {cores: 1}}
flows:
  - {name: web, chain: [café, café], rate: 500Mbps, spread: true, ingress: [s1]}
`

func mustParse(t *testing.T, name, text string) *Deployment {
	t.Helper()
	d, err := Parse(name, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func asJSON(value any) string {
	text, err := json.MarshalIndent(value, "", " ")
	if err != nil {
		panic(err)
	}
	return string(text)
}

func TestDefaultsAndCounts(t *testing.T) {
	d := mustParse(t, "d.yaml", "servers: [{name: r, count: 2, agent: 'r{n}.lab.example'}, {name: one, count: 1}]\nfunctions: [{name: f}]")
	got := fmt.Sprint(d.Servers, d.Functions[0].Run)
	if want := "[{r-1 r r1.lab.example:7400 r 1 map[] map[] { 0 0 0}} {r-2 r r2.lab.example:7400 r 1 map[] map[] { 0 0 0}} {one-1 one  one 1 map[] map[] { 0 0 0}}]f"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestOrdinaryFilesMeanTheSameAsACleanOne(t *testing.T) {
	want := asJSON(mustParse(t, "d.yaml", clean))
	for name, text := range map[string]string{
		"d.yml": `
x-box: &box {Capacity: {CORES: "4", Memory: 1.5 Gi}}
Servers:
  - {<<: *box, Name: s1, agent: s1.lab.example, price: "1,5"}
  - {<<: *box, name: rack, COUNT: "2"}
functions: [{name: café, cost: 8.0, demand: {Cores: 1000m}}]
flows: [{name: web, chain: [` + "cafe\u0301" + `, {function: café}], rate: 0.5 Gbit/s, spread: Yes, ingress: s1}]
`,
		"standard input": `{"$schema": "x", "version": 1, "servers": [
{"name": "s1", "agent": "s1.lab.example:7400", "type": null, "price": 15e-1, "capacity": {"cores": 4, "memory": 1610612736}},
{"name": "rack", "count": 2, "capacity": {"cores": 4, "memory": "1536M"}}],
"functions": [{"name": "caf\u00e9", "cost": "8", "demand": {"cores": 1}}],
"flows": [{"name": "web", "chain": ["café", "café"], "rate": 5e8, "spread": "true", "ingress": ["s1"]}]}`,
		"d.toml": `
flows = [{name = "web", chain = ["café", "café"], rate = 500_000_000, spread = true, ingress = "s1"}]
[[servers]]
name = "s1"
agent = "s1.lab.example:7400"
price = 1.5
capacity = {cores = 4, memory = "1.5GiB"}
[[functions]]
name = "café"
cost = 8
demand.cores = 1
[[servers]]
name = "rack"
count = 2
[servers.capacity]
cores = 4
memory = "1.5GiB"
`,
	} {
		if diff := cmp.Diff(want, asJSON(mustParse(t, name, text))); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestNamesStayAsTyped(t *testing.T) {
	for _, name := range []string{"007", "1.10", "1e3", "0x1F", "no", "True", "null", "~", "2026-01-02", "12:30", "Edge.Paris", "../a b", "東京", "$(id)"} {
		d := mustParse(t, "d.yaml", strings.ReplaceAll(
			"servers:\n- name: @\nfunctions:\n- name: @\nflows:\n- name: @\n  ingress: @\n  chain:\n  - @\n", "@", name))
		for _, got := range []string{d.Servers[0].Name, d.Functions[0].Name, d.Flows[0].Name, d.Flows[0].Ingress[0], d.Flows[0].Chain[0].Function} {
			if got != name {
				t.Errorf("%q became %q", name, got)
			}
		}
	}
}

func TestASizeThatToolsDisagreeOnGetsANote(t *testing.T) {
	d := mustParse(t, "d.yaml", strings.ReplaceAll(clean, "1536MiB", "2G"))
	if d.Servers[0].Capacity[Memory] != 2<<30 || len(d.Notes) != 1 || !strings.HasPrefix(d.Notes[0], "d.yaml:3:") {
		t.Errorf("got %v and %q", d.Servers[0].Capacity, d.Notes)
	}
}

func TestEveryFaultAtOnce(t *testing.T) {
	_, err := Parse("d.yaml", []byte(`servers:
  - name: s1
    prize: 2
    capacity: {cores: 2.5, memory: -1GiB}
  - name: s1
    price: 1,500
    price: 2
  - capacity: {cores: 1,5}
functions:
  - name: monitor
    cost: .inf
    demand: {cores: 1, memroy: 1GiB}
    by_type: [{type: s9}]
flows:
  - name: a
    chain: [monitor, moniter]
    match: {protocol: udp, destination: 10.0.0.0/8}
    ingress: [s2]
  - name: b
    chain: []
    match: {destination: 10.1.2.3}
`))
	want := `d.yaml has 15 errors:
d.yaml:3:5: unknown key "prize" in a server; did you mean "price"?
d.yaml:4:16: server "s1" has 2.5 cores, but cores are dedicated and whole; to share a CPU, count it under another name, such as cpu
d.yaml:4:28: memory: "-1GiB" is negative
d.yaml:5:5: the name of server "s1" is repeated; it is first used on line 2
d.yaml:6:5: price: "1,500" is ambiguous: its comma could be a decimal or a thousands mark; write 1.500 or 1500
d.yaml:7:5: the key "price" is repeated; it is first given on line 6
d.yaml:8:5: a server needs a name
d.yaml:8:25: 5 has no value; a comma between braces ends a value, and cores takes only one; if 1,5 is one number, write a decimal point and no thousands mark
d.yaml:11:5: cost: ".inf" is not finite
d.yaml:12:24: function "monitor" demands "memroy", which no server offers; did you mean "memory"?
d.yaml:13:16: function "monitor" names the type "s9", which no server has; did you mean "s1"?
d.yaml:16:22: flow "a" names the unknown function "moniter"; did you mean "monitor"?
d.yaml:18:15: flow "a" names the unknown server "s2"; did you mean "s1"?
d.yaml:20:5: flow "b" needs a chain of at least one function
d.yaml:21:5: flows "a" and "b" claim the same packets; narrow a match, give one a higher priority, or have each name its own ingress`
	if diff := cmp.Diff(want, fmt.Sprint(err)); diff != "" {
		t.Error(diff)
	}
}

func TestEachSlipGetsOneMessage(t *testing.T) {
	var resources []string
	for i := range 15 {
		resources = append(resources, fmt.Sprintf("r%d: 1", i))
	}
	for _, c := range []struct{ from, to, want string }{
		{clean, "", "it is empty"},
		{clean, "- a", "must be a map"},
		{clean, "flows: []", "lists no servers"},
		{"flows:", "version: 2\nflows:", "newer than this release"},
		{"flows:", "flow:", `did you mean "flows"?`},
		{"price: 1.5", "price: ", "price has no value"},
		{"name: s1,", "name: s1, type: \"a\\tb\",", "control character"},
		{"name: web", "name: ' web'", "begins or ends with a space"},
		{"name: rack, count: 2", "name: rack, count: 0", "less than 1"},
		{"count: 2", "count: 2, agent: a.example", "cannot share one agent"},
		{"count: 2", "count: 2, agent: 's{n}.lab.example'", `so has server "s1"`},
		{"s1.lab.example:7400", "https://s1.lab.example", "is a URL"},
		{"s1.lab.example:7400", "s1.lab.example:74000", "is not host:port"},
		{"functions:", "  - {name: rack-2}\nfunctions:", `server "rack-2" is repeated`},
		{"flows:", "  - {name: cafe\u0301}\nflows:", "is repeated"},
		{"{cores: 1}", "{cores:1}", "cores:1 has no value; a key needs a colon, and a space after it"},
		{"{cores: 1}", "{cores: 1}, cost=2", `"cost=2" in a function; a key needs a colon`},
		{"{cores: 1}", "{cores: 500m}", "dedicated and whole"},
		{"{cores: 1}", "{cores: 1, Cores: 1}", "is repeated"},
		{"{cores: 1}", "{cores: 1}, only: []", "could run nowhere"},
		{"{cores: 1}", "{cores: 1}, avoid: rak", `did you mean "rack"?`},
		{"{cores: 1}", "{cores: 1}, args: -p 1", "must be a list"},
		{"{cores: 1}", "{cores: 1}, by_type: [{type: rack}, {type: rack}]", "repeats the type"},
		{"[café, café]", "café", "chain must be a list"},
		{"[café, café]", "[{cost: 1}]", "needs a function"},
		{"[café, café]", "[{function: café, demand_per_gbps: {cores: 1}}]", "needs 1.5 cores"},
		{"[s1]", "[s1, s1]", "repeats the ingress"},
		{"[s1]", "[s1], egress: {mac: 1:2}", "not a MAC address"},
		{"[s1]", "[s1], match: {source: 10.0.0.1/8}", "could be a host or its network"},
		{"[s1]", "[s1], match: {source: '::ffff:10.0.0.1'}", "not an IP address"},
		{"[s1]", "[s1], match: {source_port: 80}", "needs the protocol"},
		{"[s1]", "[s1], match: {protocol: upd, source_port: 80}", `did you mean "udp"?`},
		{"[s1]", "[s1], match: {protocol: tcp, source_port: 9-1}", "not a port"},
		{"flows:", "flows:\n  - {name: all, chain: [café], match: {}}", `"web" has no match`},
		{"count: 2", "count: 100000", "limit of 100,000 servers"},
		{"count: 2", "count: 1e12", "limit of 100,000 servers"},
		{"[café, café]", "[" + strings.Repeat("café,", 255) + "]", "limit of 254 VNFs in a chain"},
		{"flows:", "x: &c [" + strings.Repeat("café,", 250) + "]\nflows:\n" + strings.Repeat("  - {chain: *c}\n", 8001), "limit of 2,000,000 VNFs"},
		{"functions:", "  - {name: big, capacity: {" + strings.Join(resources, ",") + "}}\nfunctions:", "limit of 16 resources"},
	} {
		_, err := Parse("d.yaml", []byte(strings.Replace(clean, c.from, c.to, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.60q gave %v; want only %q", c.to, err, c.want)
		}
	}
}

func TestParseFlow(t *testing.T) {
	d := mustParse(t, "d.yaml", clean)
	flow, err := NewModel(d).ParseFlow("request", []byte(`{"name": "web", "chain": ["café", "café"], "rate": "500M", "spread": true, "ingress": "s1"}`))
	if err != nil || asJSON(flow) != asJSON(d.Flows[0]) {
		t.Errorf("got %+v, %v", flow, err)
	}
	for _, faulty := range []string{"", "[]", `{"name": "x", "chain": ["cafe"]}`} {
		if _, err := NewModel(d).ParseFlow("request", []byte(faulty)); err == nil {
			t.Errorf("%q was accepted", faulty)
		}
	}
}

func TestValidateHoldsBuiltValuesToTheSameRules(t *testing.T) {
	for want, change := range map[string]func(*Deployment){
		"<nil>":            func(*Deployment) {},
		"is NaN":           func(d *Deployment) { d.Servers[0].Price = math.NaN() },
		"is empty":         func(d *Deployment) { d.Flows[0].Name = "" },
		"is repeated":      func(d *Deployment) { d.Flows = append(d.Flows, d.Flows[0]) },
		"unknown function": func(d *Deployment) { d.Functions = nil },
		"unknown server":   func(d *Deployment) { d.Servers = d.Servers[1:] },
	} {
		d := mustParse(t, "d.yaml", clean)
		change(d)
		if got := fmt.Sprint(d.Validate()); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
