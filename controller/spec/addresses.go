package spec

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"mvdp/agent/api"
	"mvdp/internal/packet"
	"mvdp/internal/suggest"
	"mvdp/nfvm/steering"
)

var hostName = regexp.MustCompile(`^[\pL\pM\pN_]([\pL\pM\pN_.-]*)$`)

// parseAgent returns host:port, in which {n} may stand for a number.
func parseAgent(text string) (string, error) {
	if strings.Contains(text, "://") {
		return "", fmt.Errorf("%q is a URL; give only host:port", text)
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), strconv.Itoa(api.DefaultPort)
	}
	first := strings.NewReplacer(numberMark, "1")
	_, notIP := netip.ParseAddr(first.Replace(host))
	number, err := strconv.ParseUint(first.Replace(port), 10, 16)
	if err != nil || number == 0 || notIP != nil && !hostName.MatchString(first.Replace(host)) {
		return "", fmt.Errorf("%q is not host:port, such as s1.lab.example:7400", text)
	}
	return net.JoinHostPort(host, port), nil
}

func parseProtocol(text string) (uint8, error) {
	if protocol, named := packet.Protocols[strings.ToLower(text)]; named {
		return protocol, nil
	}
	number, err := strconv.ParseUint(text, 10, 8)
	if err != nil {
		names := slices.Sorted(maps.Keys(packet.Protocols))
		return 0, fmt.Errorf("%q is not one of %s, or a number up to 255%s", text, strings.Join(names, ", "), suggest.Hint(text, names))
	}
	return uint8(number), nil
}

func parseNetwork(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(text)
	if address, notHost := netip.ParseAddr(text); notHost == nil && address.Zone() == "" {
		prefix, err = netip.PrefixFrom(address, address.BitLen()), nil
	}
	switch {
	case err != nil || prefix.Addr().Is4In6():
		return prefix, fmt.Errorf("%q is not an IP address or network, such as 10.0.0.1, 10.0.0.0/24 or 2001:db8::/32", text)
	case prefix != prefix.Masked():
		return prefix, fmt.Errorf("%q could be a host or its network; write %s or %s", text, prefix.Addr(), prefix.Masked())
	}
	return prefix, nil
}

func parsePorts(text string) (steering.PortRange, error) {
	from, to, isRange := strings.Cut(strings.ReplaceAll(text, "–", "-"), "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	last, lastErr := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if firstErr != nil || lastErr != nil || last == 0 || first > last {
		return steering.PortRange{}, fmt.Errorf("%q is not a port from 1 to 65535, or a range such as 8000-8080", text)
	}
	return steering.PortRange{First: uint16(first), Last: uint16(last)}, nil
}

func parseEndpoint(text string) (netip.AddrPort, error) {
	endpoint, err := netip.ParseAddrPort(text)
	if err != nil || endpoint.Port() == 0 {
		return endpoint, fmt.Errorf("%q is not an IP address and port, such as 192.0.2.1:4790", text)
	}
	return endpoint, nil
}

func parseMAC(text string) (string, error) {
	if err := (steering.Exit{MAC: text}).Validate(); err != nil {
		return "", err
	}
	mac, err := net.ParseMAC(text)
	return mac.String(), err
}
