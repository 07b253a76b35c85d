package pktgen

import (
	_ "embed"
	"fmt"
	"io"
	"strings"
	"text/template"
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

// WriteScript writes the Lua script. Where the flows do not fit Pktgen's sequence,
// it needs the file of WritePcap, and sends that.
func (e Experiment) WriteScript(out io.Writer) (needsPcap bool, err error) {
	if err := e.validate(); err != nil {
		return false, err
	}
	round, err := e.round()
	if err != nil {
		return false, err
	}
	var sequence []slot
	if fitsSequence(round) {
		for _, s := range round {
			sequence = append(sequence, slot{s.flow, s.ingress.String(), packet.ProtocolName(s.packet.Protocol), s.packet})
		}
	}
	return sequence == nil, scriptTemplate.Execute(out, map[string]any{
		"FlowCount": len(e.Flows), "Sequence": sequence, "Source": e.source().String(),
		"Rates": e.Rates, "Milliseconds": e.Duration.Milliseconds(),
		"Port": e.Port, "ReceivePort": e.ReceivePort, "Mark": mark,
	})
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
