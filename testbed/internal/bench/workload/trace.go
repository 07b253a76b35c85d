package workload

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
)

// An Event is one step of a trace. Flow counts from 0 in the order of the deployment file.
type Event struct {
	Kind EventKind
	Flow int
}

// EventKind is written as the first word of a line.
type EventKind string

// The kinds of event.
const (
	Arrival     EventKind = "+"
	Departure   EventKind = "-"
	Measurement EventKind = "?"
)

// DrawTrace lets flows arrive in order, with a measurement after every so many. Once enough are present, a random one leaves for each.
func DrawTrace(random *rand.Rand, flows, present, measureEvery int) (trace []Event) {
	running := make([]int, present)
	for f := range flows {
		slot := f
		if f >= present {
			slot = random.IntN(present)
			trace = append(trace, Event{Departure, running[slot]})
		}
		if running[slot], trace = f, append(trace, Event{Arrival, f}); (f+1)%measureEvery == 0 {
			trace = append(trace, Event{Kind: Measurement})
		}
	}
	return trace
}

// readTrace returns nil if there is no such file.
func readTrace(path string, flows int) ([]Event, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	trace, present := []Event{}, make([]bool, flows)
	for number, line := range strings.Split(string(text), "\n") {
		words := append(strings.Fields(line), "", "")
		e := Event{Kind: EventKind(words[0])}
		e.Flow, err = strconv.Atoi(words[1])
		switch {
		case e.Kind == "":
			continue
		case e.Kind == Measurement:
		case e.Kind != Arrival && e.Kind != Departure || err != nil || e.Flow < 0 || e.Flow >= flows || words[2] != "":
			return nil, fmt.Errorf("%s, line %d: expected ?, or + or - and a flow from 0 to %d, not %.40q", path, number+1, flows-1, line)
		case present[e.Flow] == (e.Kind == Arrival):
			return nil, fmt.Errorf("%s, line %d: flow %d must arrive and leave in turn", path, number+1, e.Flow)
		default:
			present[e.Flow] = e.Kind == Arrival
		}
		trace = append(trace, e)
	}
	return trace, nil
}
