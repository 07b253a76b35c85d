package spec

import (
	"strings"
	"testing"
)

const beforeFlows = `servers: [{name: s1, capacity: {cores: 4, memory: 1GiB}}, {name: s2, capacity: {cores: 4}}]
functions: [{name: a}, {name: b}]
flows:
  - `

func TestASlipOfPunctuationGetsOneFaultThatShowsWhatWasMeant(t *testing.T) {
	const block = "name: f\n    chain: [a]\n    "
	for flow, want := range map[string]string{
		"{name: f, chain: [a], match: {protocol: tcp, destination_port: 80,443}}":        "write destination_port: [80, 443]",
		"{name: f, chain: [a], match: {source_port: 80, 443, 8000-8099, protocol: tcp}}": "write source_port: [80, 443, 8000-8099]",
		block + "match:\n      protocol: tcp\n      destination_port: 80,443":            "for a list, write [80, 443]",
		"{name: f, chain: [a], match: {protocol: tcp, destination_port: [80 443]}}":      "for a list, write [80, 443]",
		"{name: f, chain: [a], entry: 192.0.2.1, 2001:db8::1}":                           `write entry: [192.0.2.1, "2001:db8::1"]`,
		"{name: f, chain: a,b}":                                       "write chain: [a, b]",
		"{name: f, chain: a -> b}":                                    "write chain: [a, b]",
		"{name: f, chain: a}":                                         "write chain: [a]",
		"name: f\n    chain: a,b":                                     "write chain: [a, b]",
		"name: f\n    chain: a → b → a":                               "write chain: [a, b, a]",
		"name: f\n    chain: a b":                                     "write chain: [a, b]",
		"{name: f, chain: [a -> b]}":                                  "for a list, write [a, b]",
		"{name: f, chain: [a], ingress: s1, s2}":                      "write ingress: [s1, s2]",
		block + "ingress: s1, s2":                                     "for a list, write [s1, s2]",
		"{name: f, chain: [{function: a, only: s1,s2}]}":              "write only: [s1, s2]",
		"{name: f, chain: [{function: a, avoid: s1 s2}]}":             "for a list, write [s1, s2]",
		"{name: f, chain: [a], match: {protocol: tcp,udp}}":           "and protocol takes only one",
		"{name: f, chain: [a], match: {source: 192.0.2.1,192.0.2.2}}": "and source takes only one",
		"{name: f, chain: [a], rate: 1,5Gbps}":                        "if 1,5Gbps is one number, write a decimal point and no thousands mark",
		"{chain: [a], name: f, sprad}":                                `did you mean "spread"?`,
		"{name: f, chain: [a], match: {protocol: tcp, destination_port: 80, vlan:100, }}": "a key needs a colon, and a space after it",
	} {
		_, err := Parse("d.yaml", []byte(beforeFlows+flow))
		if err == nil || !strings.HasSuffix(err.Error(), want) || strings.Count(err.Error(), "d.yaml:") != 1 {
			t.Errorf("%s\ngave %v\nwant one fault that ends in %s", flow, err, want)
		}
	}
}

func TestASmallNumberWithoutItsUnitGetsANote(t *testing.T) {
	for flow, want := range map[string]string{
		"{name: f, chain: [{function: a, demand: {memory: 512}}]}":            "memory: 512 has no unit, so it is read as 512 bytes; write 512MiB",
		"{name: f, chain: [{function: a, demand_per_gbps: {Memory: '0.5'}}]}": "memory: 0.5 has no unit",
		"{name: f, chain: [a], rate: 500}":                                    "rate: 500 has no unit, so it is read as 500 bits a second; write 500Mbps",
		"{name: f, chain: [{function: a, max_rate: 2}]}":                      "max_rate: 2 has no unit",
		"{name: f, chain: [{function: a, demand: {memory: 512B}}], rate: 0}":  "",
		"{name: f, chain: [{function: a, demand: {memory: 536870912}}]}":      "",
		"{name: f, chain: [a], rate: 500kbps}":                                "",
	} {
		notes := strings.Join(mustParse(t, "d.yaml", beforeFlows+flow).Notes, "\n")
		if !strings.Contains(notes, want) || want == "" && notes != "" {
			t.Errorf("%s\nhas the notes %q, want %q", flow, notes, want)
		}
	}
	d := mustParse(t, "d.yaml", "servers: [{name: a, capacity: {memory: 64}, uplink: {speed: 10000}}, {name: b, capacity: {memory: 32, hugepages: 4G}}]")
	if len(d.Notes) != 3 {
		t.Errorf("want a note for each kind of doubt, got %q", d.Notes)
	}
}
