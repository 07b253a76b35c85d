package traffic

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The limits on a frame's size, with its check sequence. The larger is what most switches take as a jumbo frame.
const (
	MinSize = 64
	MaxSize = 9216
)

// checkSequence is the end of a frame on a wire, which a sender's NIC adds.
const checkSequence = 4

// Sizes are the sizes that frames take in turn, with the check sequence. Without any, all have MinSize.
type Sizes []int

// IMIX is 7 frames of 64 bytes, 4 of 570 and 1 of 1518, evenly mixed.
var IMIX = Sizes{64, 570, 64, 570, 64, 1518, 64, 570, 64, 570, 64, 64}

// ParseSizes reads a number of bytes, or "imix".
func ParseSizes(text string) (Sizes, error) {
	text = strings.TrimSpace(text)
	if strings.EqualFold(text, "imix") {
		return IMIX, nil
	}
	size, err := strconv.Atoi(strings.TrimSpace(strings.TrimSuffix(text, "B")))
	if err != nil || size < MinSize || size > MaxSize {
		return nil, fmt.Errorf("%q is not a frame size: give %d to %d bytes, with the check sequence, or imix", text, MinSize, MaxSize)
	}
	return Sizes{size}, nil
}

func (s Sizes) orLeast() Sizes {
	if len(s) == 0 {
		return Sizes{MinSize}
	}
	return s
}

// String is what ParseSizes reads.
func (s Sizes) String() string {
	if slices.Equal(s, IMIX) {
		return "imix"
	}
	return strings.Trim(fmt.Sprint([]int(s.orLeast())), "[]")
}

// Mean is the size of the average frame.
func (s Sizes) Mean() float64 {
	var sum int
	for _, size := range s.orLeast() {
		sum += size
	}
	return float64(sum) / float64(len(s.orLeast()))
}

// BitsOnLink is what a frame of a size takes of an Ethernet link, with its preamble and the gap after it.
func BitsOnLink(size float64) float64 {
	const preambleAndGap = 20
	return 8 * (size + preambleAndGap)
}
