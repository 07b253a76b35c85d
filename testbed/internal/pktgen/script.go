package pktgen

import (
	_ "embed"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/template"
	"time"
	"unicode"

	"mvdp/internal/packet"
	"mvdp/nfvm/steering"
)

//go:embed script.lua.tmpl
var scriptText string

var scriptTemplate = template.Must(template.New("script").Funcs(template.FuncMap{"lua": luaString}).Parse(scriptText))

// slot is one packet of the script's sequence.
type slot struct {
	Flow, MAC, Protocol string
	Packet              steering.Packet
}

// Script sends at each of some rates in turn. It is for a Pktgen that is started by hand.
type Script struct {
	Traffic
	// Rates are percentages of FullRate, each sent for Duration.
	Rates []int
	// FullRate is in packets a second. 0 is the link's.
	FullRate float64
	Duration time.Duration
}

// scriptData is what the template is filled with.
type scriptData struct {
	Script
	// Driven makes the script take its trials from its standard input, as a Session gives them.
	Driven bool
	// Sequence is nil where the packets come from a pcap.
	Sequence  []slot
	SourceMAC string
	// FrameSize is the mean, with the check sequence.
	FrameSize float64
	Mark      string
}

// Write writes the script as Lua. Where the flows do not fit Pktgen's sequence,
// it needs the file of WritePcap, and sends that.
func (s Script) Write(out io.Writer) (needsPcap bool, err error) {
	switch {
	case len(s.Rates) == 0 || slices.Min(s.Rates) < 1 || slices.Max(s.Rates) > 100:
		return false, fmt.Errorf("rates are percentages from 1 to 100, not %v", s.Rates)
	case s.Duration < time.Second || s.Duration > 24*time.Hour:
		return false, fmt.Errorf("each rate is sent for 1s to 24h, not %v", s.Duration)
	case s.hasJumboFrames():
		return false, fmt.Errorf("a script sends frames of up to %d bytes, not %v", maxStandardSize, s.Sizes)
	}
	round, err := s.round()
	if err != nil {
		return false, err
	}
	data := scriptData{Script: s, FrameSize: meanSize(s.frames(round))}
	if s.fitsSequence(round) {
		data.FrameSize = s.Sizes.Mean()
		for _, next := range round {
			data.Sequence = append(data.Sequence, slot{next.flow, next.ingress.String(), packet.ProtocolName(next.packet.Protocol), next.packet})
		}
	}
	return data.Sequence == nil, data.write(out)
}

func (d scriptData) write(out io.Writer) error {
	if min(d.Port, d.ReceivePort) < 0 || max(d.Port, d.ReceivePort) > maxPort {
		return fmt.Errorf("DPDK's ports run from 0 to %d", maxPort)
	}
	d.SourceMAC, d.Mark = d.source().String(), mark
	return scriptTemplate.Execute(out, d)
}

// luaString quotes text so that Lua reads the same bytes, and an editor shows one line.
func luaString(text string) string {
	var quoted strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) && r != '"' && r != '\\' {
			quoted.WriteRune(r)
			continue
		}
		for _, b := range []byte(string(r)) {
			fmt.Fprintf(&quoted, `\%03d`, b)
		}
	}
	return `"` + quoted.String() + `"`
}
