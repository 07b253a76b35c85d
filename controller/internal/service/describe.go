package service

import (
	"fmt"
	"slices"
	"strings"

	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// Packets describes a flow's match, with the further ports of its lists and its priority.
func (f Flow) Packets() string {
	text := f.Match.String()
	more := func(end string, ports func(steering.Match) steering.PortRange) {
		var ranges []string
		for _, m := range f.Matches {
			if r := ports(m); r != ports(f.Match) && !slices.Contains(ranges, r.String()) {
				ranges = append(ranges, r.String())
			}
		}
		if len(ranges) > 0 {
			text += fmt.Sprintf(", or %s port %s", end, strings.Join(ranges, ","))
		}
	}
	more("from", func(m steering.Match) steering.PortRange { return m.SourcePorts })
	more("to", func(m steering.Match) steering.PortRange { return m.DestinationPorts })
	if f.Priority != 0 {
		text += fmt.Sprint(", priority ", f.Priority)
	}
	return text
}

// DescribeEgress lists what is set of an egress.
func DescribeEgress(e spec.Egress) string {
	parts := []string{e.Server, e.MAC}
	if e.Address.IsValid() {
		parts = append(parts, e.Address.String())
	}
	if e.Port > 0 {
		parts = append(parts, fmt.Sprint("port ", e.Port))
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ", ")
}

// String lists the addresses. A nil entry has none.
func (e *Entry) String() string {
	if e == nil {
		return ""
	}
	addresses := []string{e.MAC}
	for _, ip := range e.IPs {
		addresses = append(addresses, ip.String())
	}
	return strings.Join(addresses, ", ")
}
