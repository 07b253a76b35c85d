package spec

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"testing"
)

// flowsOf parses flows named a, b and so on, each given by its further keys.
func flowsOf(flows ...string) (*Deployment, error) {
	text := "servers: [{name: s, count: 3}]\nfunctions: [{name: f}]\nflows:\n"
	for i, keys := range flows {
		text += fmt.Sprintf("- {name: %c, chain: [f], %s}\n", 'a'+i, keys)
	}
	return Parse("d.yaml", []byte(text))
}

func TestFlowsThatOverlap(t *testing.T) {
	const web, site = "protocol: tcp, destination_port: [80, 443]", "match: {source: 192.0.2.0/24}"
	for _, c := range []struct {
		flows []string
		// want is a part of the error, or of the only warning.
		want string
	}{
		{[]string{"match: {priority: 1, " + web + "}, ingress: s-1", site + ", ingress: s-1", site + ", ingress: s-2"}, ""},
		{[]string{site + ", ingress: [s-1, s-2]", site + ", ingress: s-2"}, "claim the same packets"},
		{[]string{site, site + ", ingress: s-2"}, "claim the same packets"},
		{[]string{"match: {" + web + "}", "match: {priority: -1}"}, ""},
		{[]string{"", "match: {}"}, `give "b" a priority below 0`},
		{[]string{"match: {" + web + "}", "match: {protocol: tcp, destination_port: 81-442}"}, ""},
		{[]string{"match: {" + web + "}", "match: {protocol: tcp, destination_port: 81-443}"}, "claim the same packets"},
		{[]string{"match: {vlan: 1}", "match: {vlan: 2}"}, ""},
		{[]string{"match: {source: '::/0'}", "match: {source: 0.0.0.0/0}"}, ""},
		{[]string{"match: {source: '2001:db8::1'}", "match: {" + web + "}"}, "claim the same packets"},
		{[]string{"match: {priority: 1}", site}, "flow b gets no packets: it is hidden by the higher priority of flow a"},
		{[]string{"match: {priority: 1}, ingress: s-1", site + ", ingress: [s-1, s-2]"}, ""},
		{[]string{"match: {priority: 1, source: '::/0'}", "match: {priority: 1, source: 0.0.0.0/0}", "match: {}"}, "of flow a and 1 more"},
		{[]string{site + ", symmetric: true", "match: {destination: 192.0.2.0/24, priority: 1}"}, "flow a gets no replies"},
		{[]string{site + ", symmetric: true, ingress: s-1", site + ", symmetric: true, ingress: s-2"}, "their replies could meet"},
		{[]string{"entry: 192.0.2.1, ingress: s-1", "entry: 192.0.2.1, ingress: s-1"}, ""},
		{[]string{"entry: 192.0.2.1", "entry: 192.0.2.1"}, "claim the same entry 192.0.2.1"},
		{[]string{"match: {source: 192.0.2.1, destination: '::1'}"}, "different IP versions"},
		{[]string{"match: {protocol: tcp, destination_port: []}"}, "is an empty list"},
		{[]string{"match: {vlan: 4095}", "match: {}"}, "more than 4094"},
		{[]string{"entry: 224.0.0.1"}, "not the IP address of one host"},
		{[]string{"entry: 192.0.2.1, symmetric: true, replies: {entry: 192.0.2.1}"}, "has the entry 192.0.2.1 twice"},
		{[]string{"replies: {port: 1}"}, "add symmetric: true"},
		{[]string{"match: {protocol: icmp}, symmetric: true"}, "cannot tell its replies from its own packets"},
		{[]string{"match: {protocol: icmp}, symmetric: true, ingress: s-1, egress: s-2"}, ""},
		{[]string{"symmetric: true, ingress: [s-1, s-2]"}, "give replies a mac or an address"},
	} {
		d, err := flowsOf(c.flows...)
		got := fmt.Sprint(err)
		if err == nil {
			got = strings.Join(d.Warnings(), "\n")
		}
		if !strings.Contains(got, c.want) || (got == "") != (c.want == "") || strings.Contains(got, "\n") {
			t.Errorf("%q: got %q, want %q", c.flows, got, c.want)
		}
	}
}

func TestAMatchReadsBackAsItWasWritten(t *testing.T) {
	d, err := flowsOf(`match: {priority: -7, vlan: 100, protocol: tcp, source: "2001:db8::1", destination: "2001:db8::/32",
  source_port: [2, 1], destination_port: [8000-8099, 443, 80, 8050-8100]},
  entry: [192.0.2.1, "fe80::1"], symmetric: true, replies: {entry: 192.0.2.2, mac: "02:00:00:00:00:01", port: 1, address: "[::1]:9"}`)
	if err != nil {
		t.Fatal(err)
	}
	var ranges []string
	for _, m := range d.Flows[0].Matches() {
		ranges = append(ranges, fmt.Sprint(m.SourcePorts, ">", m.DestinationPorts))
	}
	if got, want := strings.Join(ranges, " "), "1-2>80 1-2>443 1-2>8000-8100"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	var file bytes.Buffer
	if err := Write(&file, d); err != nil {
		t.Fatal(err)
	}
	if again, err := Parse("d.yaml", file.Bytes()); err != nil || !reflect.DeepEqual(again, d) {
		t.Errorf("%s\nreads back as %+v: %v", &file, again, err)
	}
}
