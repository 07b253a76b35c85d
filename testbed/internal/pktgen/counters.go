package pktgen

import (
	"errors"
	"fmt"
	"io"
)

// SlowShare is the part of its rate below which a trial has fallen short.
const SlowShare = 0.95

// Counters is Pktgen's account of one trial.
type Counters struct {
	// RatePercent is the script's name for the rate, and 0 in a Session.
	RatePercent int     `json:"rate_percent"`
	Seconds     float64 `json:"seconds"`
	Sent        uint64  `json:"sent"`
	// Received counts every frame that reached the port, whoever sent it.
	Received uint64 `json:"received"`
	// AskedPPS is the rate that Pktgen was set to. The logs of format 1 lack it.
	AskedPPS float64 `json:"asked_pps,omitempty"`
}

// PPS is the packets sent a second.
func (c Counters) PPS() float64 { return float64(c.Sent) / c.Seconds }

// Slow reports whether Pktgen fell short of the rate.
func (c Counters) Slow() bool { return c.PPS() < SlowShare*c.AskedPPS }

// ParseCounters reads the output of a Script. It is an error if the run did not finish, or sent nothing at some rate.
func ParseCounters(output io.Reader) (all []Counters, err error) {
	reports, begun := newReports(output), false
	for {
		word, rest, err := reports.next()
		switch {
		case errors.Is(err, io.EOF) && begun:
			return nil, reports.endedEarly(fmt.Sprintf("the script did, after %d rates", len(all)))
		case errors.Is(err, io.EOF):
			return nil, reports.endedEarly("the script began")
		case err != nil:
			return nil, err
		case word == "begin" && (rest == "format=1" || rest == "format=2"):
			all, begun = nil, true
		case !begun:
			return nil, fmt.Errorf("%q is not how this release's script begins: write it again with 'testbed pktgen script'", word+" "+rest)
		case word == "counters":
			counters, err := parseCounters(rest)
			if err != nil {
				return nil, err
			}
			all = append(all, counters)
		case word == "end" && len(all) == 0:
			return nil, errors.New("the script sent at no rate")
		case word == "end":
			return all, nil
		}
	}
}

func parseCounters(fields string) (Counters, error) {
	const format1 = "rate=%d ms=%d sent=%d received=%d"
	var c Counters
	var milliseconds uint32
	var asked uint64
	whole := scan(fields, format1+" asked_pps=%d", &c.RatePercent, &milliseconds, &c.Sent, &c.Received, &asked) ||
		scan(fields, format1, &c.RatePercent, &milliseconds, &c.Sent, &c.Received)
	if !whole || milliseconds == 0 {
		return c, fmt.Errorf("the script's counters %q are damaged", fields)
	}
	c.Seconds, c.AskedPPS = float64(milliseconds)/1000, float64(asked)
	if c.Sent == 0 {
		return c, errors.New("the run failed: Pktgen sent nothing; check its -m mapping, and that the link is up")
	}
	return c, nil
}

func scan(text, format string, values ...any) bool {
	_, err := fmt.Sscanf(text+"\n", format+"\n", values...)
	return err == nil
}
