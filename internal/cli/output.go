package cli

import (
	"encoding/json"
	"encoding/json/jsontext"
	jsonv2 "encoding/json/v2"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// Format is the value of -o.
type Format string

// The formats.
const (
	Text Format = "table"
	JSON Format = "json"
)

// FormatFlag adds -o to a command.
func FormatFlag(command *cobra.Command) *Format {
	format := Text
	ChoiceFlag(command, &format, "output", "o", "output format", Text, JSON)
	return &format
}

// WriteJSON prints a value as -o json does: indented on a terminal, and on one line elsewhere.
func WriteJSON(out io.Writer, value any) error {
	options := jsonv2.JoinOptions(json.DefaultOptionsV1(), jsontext.EscapeForHTML(false))
	if IsTerminal(out) {
		options = jsonv2.JoinOptions(options, jsontext.WithIndent("  "))
	}
	// Unlike json.Encoder, this writes as it goes. A large plan is hundreds of megabytes.
	return jsonv2.MarshalEncode(jsontext.NewEncoder(out, options), value)
}

// IsTerminal reports whether a stream is a terminal.
func IsTerminal(stream any) bool {
	file, ok := stream.(interface{ Fd() uintptr })
	return ok && term.IsTerminal(int(file.Fd()))
}

// TerminalWidth returns a terminal's columns, and 0 for any other stream.
func TerminalWidth(stream any) int {
	file, ok := stream.(interface{ Fd() uintptr })
	if !ok {
		return 0
	}
	columns, _, _ := term.GetSize(int(file.Fd())) // it gives 0 with its error
	return columns
}

// Printable escapes whatever in text could move a terminal's cursor, reorder
// what it shows or forge a line.
func Printable(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, steersTerminal) {
		return text
	}
	var escaped strings.Builder
	for _, r := range text {
		if steersTerminal(r) {
			escaped.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}

// PrintableLines is Printable for text that has lines of its own.
func PrintableLines(text string) string {
	lines := strings.Split(strings.ReplaceAll(text, "\t", "    "), "\n")
	for i, line := range lines {
		lines[i] = Printable(line)
	}
	return strings.Join(lines, "\n")
}

func steersTerminal(r rune) bool {
	if r <= unicode.MaxASCII {
		return unicode.IsControl(r)
	}
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}
