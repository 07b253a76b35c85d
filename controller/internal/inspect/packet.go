package inspect

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"mvdp/internal/packet"
	"mvdp/internal/suggest"
	"mvdp/nfvm/steering"
)

var packetKeys = []string{"vlan", "protocol", "source", "destination", "source_port", "destination_port"}

// parsePacket reads a packet as it is printed, or with the keys of a match. What is left out is filled in as in a match's sample.
func parsePacket(text string) (steering.Packet, error) {
	split := splitPrinted
	if strings.Contains(text, "=") {
		split = splitPairs
	}
	fields, err := split(strings.ToLower(text))
	var p steering.Packet
	if err == nil {
		p, err = packetOf(fields)
	}
	if err != nil {
		return p, invalidf("the packet %.120q: %v", text, err)
	}
	return p, nil
}

func splitPairs(text string) (map[string]string, error) {
	fields := map[string]string{}
	for pair := range strings.SplitSeq(text, ",") {
		key, value, _ := strings.Cut(pair, "=")
		key, value = strings.TrimSpace(key), strings.TrimSpace(value)
		switch {
		case !slices.Contains(packetKeys, key):
			return nil, fmt.Errorf("%.60q is not one of %s%s", key, strings.Join(packetKeys, ", "), suggest.Hint(key, packetKeys))
		case value == "" || fields[key] != "":
			return nil, fmt.Errorf("%s needs exactly one value", key)
		}
		fields[key] = value
	}
	return fields, nil
}

func splitPrinted(text string) (map[string]string, error) {
	fields, words := map[string]string{}, strings.Fields(strings.ReplaceAll(text, ">", " > "))
	if len(words) > 2 && words[0] == "vlan" {
		fields["vlan"], words = words[1], words[2:]
	}
	if len(words) != 4 || words[2] != ">" {
		return nil, errors.New("write it as 'udp 10.0.0.1:4000 > 10.1.0.1:53', in quotes, or as protocol=udp,destination_port=53")
	}
	fields["protocol"] = words[0]
	for key, end := range map[string]string{"source": words[1], "destination": words[3]} {
		if fields[key] = end; strings.Count(end, ":") == 1 || strings.Contains(end, "]:") {
			colon := strings.LastIndex(end, ":")
			fields[key], fields[key+"_port"] = strings.Trim(end[:colon], "[]"), end[colon+1:]
		}
	}
	return fields, nil
}

func packetOf(fields map[string]string) (steering.Packet, error) {
	var faults []error
	number := func(key string, otherwise uint16, least, most uint64) uint16 {
		text, given := fields[key]
		if !given {
			return otherwise
		}
		value, err := strconv.ParseUint(text, 10, 16)
		if err != nil || value < least || value > most {
			faults = append(faults, fmt.Errorf("its %s %.60q is not a number from %d to %d", key, text, least, most))
		}
		return uint16(value)
	}
	host := func(key string) netip.Prefix {
		text, given := fields[key]
		address, err := netip.ParseAddr(text)
		if given && (err != nil || address.Zone() != "" || address.Is4In6()) {
			faults = append(faults, fmt.Errorf("its %s %.60q is not one IPv4 or IPv6 address", key, text))
		}
		return netip.PrefixFrom(address, address.BitLen())
	}
	match := steering.Match{Source: host("source"), Destination: host("destination"), VLAN: number("vlan", 0, 1, steering.MaxVLAN)}
	if match.Protocol = packet.Protocols[fields["protocol"]]; match.Protocol == 0 {
		match.Protocol = uint8(number("protocol", steering.UDP, 1, 255))
	}
	p := match.Sample()
	p.SourcePort, p.DestinationPort = number("source_port", p.SourcePort, 0, 65535), number("destination_port", p.DestinationPort, 0, 65535)
	switch {
	case len(faults) > 0:
		return p, errors.Join(faults...)
	case p.Source.Is4() != p.Destination.Is4():
		return p, errors.New("its addresses are of different IP versions")
	case !hasPorts(p) && cmp.Or(fields["source_port"], fields["destination_port"]) != "":
		return p, errors.New("only tcp and udp have ports")
	}
	return p, nil
}

func hasPorts(p steering.Packet) bool {
	return p.Protocol == steering.TCP || p.Protocol == steering.UDP
}
