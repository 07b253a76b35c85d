package quantity

import (
	"math"
	"strconv"
)

type scale struct {
	step    float64
	symbols []string
}

var (
	sizes  = scale{1024, []string{"B", "KiB", "MiB", "GiB", "TiB", "PiB"}}
	rates  = scale{1000, []string{"bps", "kbps", "Mbps", "Gbps", "Tbps"}}
	others = scale{1000, []string{"", "k", "M", "G", "T", "P"}}
)

// FormatBytes rounds a size for people to read.
func FormatBytes(bytes float64) string { return sizes.rounded(bytes) }

// FormatRate rounds bits a second for people to read.
func FormatRate(bitsPerSecond float64) string { return rates.rounded(bitsPerSecond) }

// FormatAmount rounds an amount of something unknown for people to read, with a prefix from a million up.
func FormatAmount(amount float64) string {
	if math.Abs(amount) >= 1e6 {
		return others.rounded(amount)
	}
	return FormatNumber(amount)
}

// FormatNumber rounds a number for people to read, to six digits or its whole part.
func FormatNumber(value float64) string {
	if math.Abs(value) >= 1e5 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'g', 6, 64)
}

// ExactBytes writes a size so that ParseBytes gives it back.
func ExactBytes(bytes float64) string { return sizes.exact(bytes) }

// ExactRate writes bits a second so that ParseRate gives them back.
func ExactRate(bitsPerSecond float64) string { return rates.exact(bitsPerSecond) }

// ExactNumber writes a number so that ParseNumber gives it back.
func ExactNumber(value float64) string {
	if value != 0 && value < 1e-6 {
		return strconv.FormatFloat(value, 'e', -1, 64)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

func (s scale) rounded(value float64) string {
	at := 0
	for ; at < len(s.symbols)-1 && math.Abs(value) >= s.step; at++ {
		value /= s.step
	}
	return strconv.FormatFloat(math.Round(value*100)/100, 'f', -1, 64) + s.symbols[at]
}

func (s scale) exact(value float64) string {
	at := 0
	for ; at < len(s.symbols)-1 && value != 0 && value < 1<<53 && math.Mod(value, s.step) == 0; at++ {
		value /= s.step
	}
	return ExactNumber(value) + s.symbols[at]
}
