package exchange

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"mvdp/nfvm/steering"
)

// encodeFirstVersion returns a valid table as the first release's steering reads it, or false if that could not carry it out.
func encodeFirstVersion(table steering.Table) (file tableFile, ok bool) {
	if slices.ContainsFunc(table.Needs(), func(need string) bool { return need != steering.CapIPv4Match }) {
		return tableFile{}, false
	}
	var body bytes.Buffer
	for _, classifier := range table.Classifiers {
		m := classifier.Match
		fmt.Fprintln(&body, "classify", classifier.Path, protocols(m.Protocol),
			addresses(m.Source), addresses(m.Destination), ports(m.SourcePorts), ports(m.DestinationPorts))
	}
	writeServices(&body, table)
	for _, route := range table.Routes {
		switch {
		case route.Local != 0:
			fmt.Fprintln(&body, "local", route.Path, route.Position, route.Local)
		case route.Exit != nil:
			fmt.Fprintln(&body, "exit", route.Path, route.Position, macOf(cmp.Or(route.Exit.MAC, noMAC)), route.Exit.Port)
		default:
			fmt.Fprintln(&body, "remote", route.Path, route.Position, macOf(route.Remote))
		}
	}
	return newTableFile(1, body.Bytes()), true
}

func protocols(protocol uint8) span {
	if protocol == 0 {
		return span{0, math.MaxUint8}
	}
	return span{uint32(protocol), uint32(protocol)}
}

func addresses(prefix netip.Prefix) span {
	if !prefix.IsValid() {
		return span{0, math.MaxUint32}
	}
	first := prefix.Masked().Addr().As4()
	low := binary.BigEndian.Uint32(first[:])
	return span{low, low | math.MaxUint32>>prefix.Bits()}
}
