package quantity

import (
	"errors"
	"fmt"
	"strings"

	"mvdp/internal/suggest"
)

const prefixes = "kmgtpe"

// ParseBytes reads a size. KiB and Ki are powers of 1024, and kB and k of 1000.
// A bare K, M, G or T is a power of 1024, as systemd has it; see Disputed.
func ParseBytes(text string) (float64, error) { return parse(text, byteUnit) }

// ParseRate reads bits a second: 500Mbps, 500 Mbit/s, 10G, 10GbE or 62.5MB/s.
func ParseRate(text string) (float64, error) { return parse(text, rateUnit) }

// ParseAmount reads an amount of something unknown. It takes sizes and rates,
// and the bare prefixes of Kubernetes, where m is a thousandth and G is 10⁹.
func ParseAmount(text string) (float64, error) { return parse(text, anyUnit) }

// Disputed reports whether a size has a unit that Kubernetes reads as a power of 1000 and systemd as one of 1024.
func Disputed(size string) bool {
	_, _, symbol := split(strings.TrimPrefix(strings.TrimSpace(size), "+"))
	return len(symbol) == 1 && strings.Contains("MGTPEgt", symbol)
}

// cutPrefix parts "Mibit/s" into its multiple and "bit/s".
func cutPrefix(symbol string) (scale unit, rest string) {
	power := strings.IndexByte(prefixes, symbol[0]|0x20) + 1
	switch {
	case power == 0:
		return unit{}, symbol
	case len(symbol) > 1 && symbol[1]|0x20 == 'i':
		return unit{binary: 10 * power}, symbol[2:]
	default:
		return unit{decimal: 3 * power}, symbol[1:]
	}
}

func byteUnit(symbol string) (unit, error) {
	scale, rest := cutPrefix(symbol)
	switch strings.ToLower(rest) {
	case "b", "byte", "bytes":
		return scale, nil
	case "":
		switch {
		case symbol == "m":
			return unit{}, errors.New("is ambiguous: to Kubernetes m is a thousandth of a byte; write MiB or MB")
		case symbol != "k" && scale.decimal > 0:
			return unit{binary: scale.decimal / 3 * 10}, nil
		}
		return scale, nil
	}
	return unit{}, unknownUnit(symbol, "a size", "GiB", "MiB", "KiB", "TiB", "GB", "MB", "kB", "TB")
}

func rateUnit(symbol string) (unit, error) {
	scale, rest := cutPrefix(symbol)
	switch {
	case rest == "B/s", rest == "B/sec":
		scale.binary += 3
		return scale, nil
	case symbol == "m", rest == "Bps", rest == "B", strings.HasPrefix(rest, "B/"):
		return unit{}, errors.New("is ambiguous: write it in bits, as Mbps, or in bytes, as MB/s")
	case strings.EqualFold(symbol, "pps"), strings.EqualFold(rest, "pps"):
		return unit{}, errors.New("counts packets, and a rate counts bits: multiply it by a packet's size, and write Mbps or Gbps")
	}
	switch strings.ToLower(rest) {
	case "", "b", "be", "bps", "b/s", "b/sec", "bit", "bits", "bit/s", "bits/s", "bit/sec", "bits/sec":
		return scale, nil
	}
	return unit{}, unknownUnit(symbol, "a rate", "Mbps", "Gbps", "kbps", "bps", "Mbit/s", "Gbit/s")
}

func anyUnit(symbol string) (unit, error) {
	if symbol == "m" {
		return unit{decimal: -3}, nil
	}
	if scale, rest := cutPrefix(symbol); rest == "" {
		return scale, nil
	}
	if scale, err := byteUnit(symbol); err == nil {
		return scale, nil
	}
	if scale, err := rateUnit(symbol); err == nil {
		return scale, nil
	}
	return unit{}, unknownUnit(symbol, "an amount", "GiB", "MiB", "GB", "MB", "Gbps", "Mbps")
}

func unknownUnit(symbol, of string, known ...string) error {
	hint := suggest.Hint(symbol, known)
	if hint == "" {
		hint = fmt.Sprintf(", such as %s or %s", known[0], known[1])
	}
	return fmt.Errorf("has %q, which is not a unit of %s%s", symbol, of, hint)
}
