package systemd

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/coreos/go-systemd/v22/journal"

	"mvdp/internal/suggest"
)

// LogFormat is how log lines are written.
type LogFormat string

// The formats. LogAuto is LogJournal where systemd has connected standard error to the journal, and LogText elsewhere.
const (
	LogAuto    LogFormat = "auto"
	LogText    LogFormat = "text"
	LogJSON    LogFormat = "json"
	LogJournal LogFormat = "journal"
)

// LogFormats lists every format.
var LogFormats = []LogFormat{LogAuto, LogText, LogJSON, LogJournal}

// UnmarshalText reads a format in any letter case.
func (f *LogFormat) UnmarshalText(text []byte) (err error) {
	*f, err = suggest.OneOf(string(text), LogFormats)
	return err
}

// NewLogger returns a logger that writes one line for each record, whatever its values hold.
func NewLogger(out io.Writer, format LogFormat, level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	switch {
	case format == LogJSON:
		return slog.New(slog.NewJSONHandler(out, options))
	case format == LogJournal, format != LogText && isJournal(out):
		options.ReplaceAttr = withoutTime
		return slog.New(slog.NewTextHandler(priorityWriter{out}, options))
	default:
		return slog.New(slog.NewTextHandler(out, options))
	}
}

func isJournal(out io.Writer) bool {
	connected, _ := journal.StderrIsJournalStream()
	return connected && out == os.Stderr
}

// withoutTime leaves the time to the journal.
func withoutTime(groups []string, attr slog.Attr) slog.Attr {
	if len(groups) == 0 && attr.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return attr
}

var priorities = map[string]journal.Priority{
	"level=DEBUG": journal.PriDebug,
	"level=INFO":  journal.PriInfo,
	"level=WARN":  journal.PriWarning,
	"level=ERROR": journal.PriErr,
}

// priorityWriter turns a line's leading level into the prefix from which the journal takes its priority.
type priorityWriter struct{ out io.Writer }

func (w priorityWriter) Write(line []byte) (int, error) {
	level, rest, _ := bytes.Cut(line, []byte(" "))
	priority, known := priorities[string(level)]
	if !known {
		return w.out.Write(line)
	}
	if _, err := fmt.Fprintf(w.out, "<%d>%s", priority, rest); err != nil {
		return 0, err
	}
	return len(line), nil
}
