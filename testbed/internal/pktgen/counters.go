package pktgen

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"
)

// mark starts each of the script's lines, among all else that Pktgen prints.
const mark = "mvdp-pktgen"

const (
	longestLine = 1 << 20
	keptLines   = 5
)

var terminalControls = regexp.MustCompile(`\x1b(\[[0-9;?]*[A-Za-z]|[0-9A-Za-z])|[\x00-\x1f\x7f]`)

// Counters is Pktgen's account of one rate.
type Counters struct {
	RatePercent int     `json:"rate_percent"`
	Seconds     float64 `json:"seconds"`
	Sent        uint64  `json:"sent"`
	// Received counts every frame that reached the port, whoever sent it.
	Received uint64 `json:"received"`
}

// PPS is the packets sent a second.
func (c Counters) PPS() float64 { return float64(c.Sent) / c.Seconds }

// ParseCounters reads the output of a run. It is an error if the run did not finish, or sent nothing at some rate.
func ParseCounters(output io.Reader) ([]Counters, error) {
	return follow(output, func(int) error { return nil })
}

// transcript is what a run has printed so far.
type transcript struct {
	counters     []Counters
	begun, ended bool
	// last holds Pktgen's own last lines.
	last []string
}

// follow reads to the script's end, and calls due whenever a rate has been sent for its duration.
func follow(output io.Reader, due func(rate int) error) ([]Counters, error) {
	var t transcript
	lines := bufio.NewScanner(output)
	lines.Buffer(nil, longestLine)
	for !t.ended && lines.Scan() {
		if err := t.read(strings.TrimSpace(terminalControls.ReplaceAllString(lines.Text(), "")), due); err != nil {
			return nil, err
		}
	}
	if !t.ended {
		return nil, errors.Join(t.unfinished(), lines.Err())
	}
	return t.counters, t.verify()
}

func (t *transcript) read(line string, due func(rate int) error) error {
	_, report, ours := strings.Cut(line, mark+" ")
	if !ours {
		return t.readOther(line)
	}
	var rate int
	switch word, rest, _ := strings.Cut(report, " "); {
	case report == "begin format=1":
		*t = transcript{begun: true}
	case word == "failed":
		return fmt.Errorf("the script failed: %s", rest)
	case !t.begun:
		return fmt.Errorf("%q is not how this release's script begins: write it again with 'testbed pktgen script'", report)
	case word == "end":
		t.ended = true
	case word == "due" && scan(rest, "rate=%d", &rate):
		return due(rate)
	default:
		return t.readCounters(report)
	}
	return nil
}

func (t *transcript) readOther(line string) error {
	if strings.Contains(line, "Lua is not enabled") || strings.Contains(line, "not set for Lua") {
		return errors.New("this Pktgen was built without Lua: build it with -Denable_lua=true")
	}
	if line != "" {
		t.last = append(t.last[max(0, len(t.last)-keptLines+1):], line)
	}
	return nil
}

func (t *transcript) readCounters(report string) error {
	var c Counters
	var milliseconds uint32
	if !scan(report, "counters rate=%d ms=%d sent=%d received=%d", &c.RatePercent, &milliseconds, &c.Sent, &c.Received) || milliseconds == 0 {
		return fmt.Errorf("the script's line %q is damaged", report)
	}
	c.Seconds = (time.Duration(milliseconds) * time.Millisecond).Seconds()
	t.counters = append(t.counters, c)
	return nil
}

func scan(text, format string, values ...any) bool {
	_, err := fmt.Sscanf(text+"\n", format+"\n", values...)
	return err == nil
}

func (t *transcript) unfinished() error {
	what := "the output ends before the script began"
	if t.begun {
		what = fmt.Sprintf("the output ends before the script did, after %d rates", len(t.counters))
	}
	return errors.New(strings.Join(append([]string{what}, t.last...), "\n  "))
}

func (t *transcript) verify() error {
	if len(t.counters) == 0 {
		return errors.New("the script sent at no rate")
	}
	for _, c := range t.counters {
		if c.Sent == 0 {
			return fmt.Errorf("the run failed: Pktgen sent nothing at %d%%; check its -m mapping, and that the link is up", c.RatePercent)
		}
	}
	return nil
}
