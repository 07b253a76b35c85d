package spec

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

func (r *reader) network(root document.Node) Network {
	network := Network{Carriage: Carriage(strings.ToLower(r.word(root.Get("carriage"))))}
	for entry := range r.List(root.Get("switches")) {
		if !r.isEntry(entry, "a switch", switchKeys) {
			continue
		}
		name, uplink := r.required(entry, "a switch", "name"), r.uplink(entry.Get("uplink"))
		count := r.Int(entry.Get("count"), 0, 1, mostCount)
		for number := range max(count, 1) {
			one := Switch{Name: name, Uplink: uplink}
			if count > 0 && name != "" {
				one.Name = fmt.Sprintf("%s-%d", name, number+1)
			}
			network.Switches, r.places.switches = append(network.Switches, one), append(r.places.switches, entry)
		}
	}
	r.places.carriage = root.Get("carriage")
	return network
}

func (r *reader) uplink(n document.Node) Uplink {
	if !r.Keys(n, "an uplink", uplinkKeys...) {
		return Uplink{}
	}
	return Uplink{
		To:      r.word(n.Get("to")),
		Speed:   r.rate(n.Get("speed"), 0, limitParser(quantity.ParseRate)),
		Cost:    document.Value(r.Checker, n.Get("cost"), 0, quantity.ParseNumber),
		Latency: document.Value(r.Checker, n.Get("latency"), 0, quantity.ParseSeconds),
	}
}

// limitParser refuses a limit of 0, which some would write for "none" and others for "nothing may pass".
func limitParser(parse func(string) (float64, error)) func(string) (float64, error) {
	return func(text string) (float64, error) {
		limit, err := parse(text)
		if err == nil && limit == 0 {
			return 0, errors.New("must be above 0; leave it out for no limit")
		}
		return limit, err
	}
}

func parseFrameSize(text string) (int, error) {
	size, err := quantity.ParseBytes(text)
	if err == nil && (size != math.Trunc(size) || size < smallestFrame || size > largestFrame) {
		return 0, fmt.Errorf("%q is not %s", text, frameSizes)
	}
	return int(size), err
}

const frameSizes = "a whole number of bytes from 64 to 65535, counting the Ethernet header and checksum"

func (r *reader) labels(n document.Node) map[string]string {
	var labels map[string]string
	for entry := range r.Entries(n, "a map of labels to values, such as {rack: a}") {
		if len(labels) == maxLabels {
			r.Errorf(entry, overLabels)
			break
		}
		if labels == nil {
			labels = map[string]string{}
		}
		if !entry.Given() {
			r.Errorf(entry, "the label %q has no value; write {key: value}", entry.Key())
		}
		labels[r.shared(entry.Key())] = r.word(entry)
	}
	return labels
}

// spread reads a truth value, or else the label to spread over.
func (r *reader) spread(n document.Node) (spread bool, label string) {
	text := strings.TrimSpace(r.word(n))
	if truth, err := document.ParseBool(text); err == nil || text == "" {
		return truth, ""
	}
	return true, text
}
