package command

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"mvdp/internal/cli"
)

// flowEntry is a flow as a deployment file has it. Values stay text, so that the file's own rules judge them.
type flowEntry struct {
	Name    string         `json:"name"`
	Chain   []string       `json:"chain"`
	Rate    string         `json:"rate"`
	Spread  string         `json:"spread,omitempty"`
	Match   map[string]any `json:"match,omitempty"`
	Ingress []string       `json:"ingress,omitempty"`
	Egress  map[string]any `json:"egress,omitempty"`

	Entry     []string       `json:"entry,omitempty"`
	Symmetric bool           `json:"symmetric,omitempty"`
	Replies   map[string]any `json:"replies,omitempty"`

	FrameSize  string `json:"frame_size,omitempty"`
	MaxLatency string `json:"max_latency,omitempty"`

	// spread is --spread, and Spread begins as --spread-over. The file has one key for both.
	spread bool
}

func flowFlags(flags *pflag.FlagSet) *flowEntry {
	e := &flowEntry{Match: map[string]any{}, Egress: map[string]any{}, Replies: map[string]any{}}
	flags.StringSliceVar(&e.Chain, "chain", nil, "the `functions` that its packets pass, in order")
	flags.StringVar(&e.Rate, "rate", "0", "its `rate`, such as 500Mbps")
	flags.StringVar(&e.FrameSize, "frame-size", "", "the `bytes` in its average frame (default 1518)")
	flags.StringVar(&e.MaxLatency, "max-latency", "", "the longest `time` from sender to receiver, such as 100us")
	flags.BoolVar(&e.spread, "spread", false, "put each VNF on a different server")
	flags.StringVar(&e.Spread, "spread-over", "", "put each VNF on a server with a different value of this `label`")
	flags.Var(pairs{into: e.Match, lists: []string{"source_port", "destination_port"}}, "match",
		"its packets, as `key=value` of priority, vlan, protocol, source, destination, source_port, destination_port; ports can be a list, as in destination_port=80,443")
	flags.StringSliceVar(&e.Ingress, "ingress", nil, "the `servers` where they enter (default: that of the first VNF)")
	flags.Var(pairs{into: e.Egress, bareKey: "server"}, "egress", "where they leave: a server, or `key=value` of server, address, mac, port")
	flags.StringSliceVar(&e.Entry, "entry", nil, "the IP `addresses` that its senders can use as their next hop")
	flags.BoolVar(&e.Symmetric, "symmetric", false, "send its replies through the same VNFs, last first")
	flags.Var(pairs{into: e.Replies, lists: []string{"entry"}}, "replies", "where its replies enter and leave, as `key=value` of entry, address, mac, port")
	return e
}

// encode returns the flow in the form that a request carries.
func (e *flowEntry) encode(name string) ([]byte, error) {
	if !utf8.ValidString(name) { // JSON would change it
		return nil, cli.BadInputf("the name %q is not UTF-8", name)
	}
	if e.Name = name; e.spread && e.Spread == "" {
		e.Spread = "true"
	}
	if err := errors.Join(trimNames("chain", e.Chain), trimNames("ingress", e.Ingress)); err != nil {
		return nil, err
	}
	return json.Marshal(e)
}

func trimNames(flag string, names []string) error {
	for i, name := range names {
		if names[i] = strings.TrimSpace(name); names[i] == "" {
			return cli.BadInputf("--%s has a comma too many, or a space after one outside quotes", flag)
		}
	}
	return nil
}

// pairs is a flag of key=value with commas between. Unlike pflag's own, it refuses a repeated key.
type pairs struct {
	into map[string]any
	// lists are the keys to which the values after theirs belong too, until the next key.
	lists []string
	// bareKey, if any, is the key of a value that has none.
	bareKey string
}

func (pairs) String() string { return "" }
func (pairs) Type() string   { return "pairs" }

func (p pairs) Set(text string) error {
	previous := ""
	for pair := range strings.SplitSeq(text, ",") {
		key, value, keyed := strings.Cut(pair, "=")
		if !keyed && slices.Contains(p.lists, previous) {
			p.into[previous] = append(p.into[previous].([]string), strings.TrimSpace(pair))
			continue
		} else if !keyed {
			key, value = p.bareKey, pair
		}
		if key = strings.ToLower(strings.TrimSpace(key)); key == "" {
			return fmt.Errorf("%q is not key=value; a comma starts the next key", pair)
		}
		if _, repeated := p.into[key]; repeated {
			return fmt.Errorf("the key %q is repeated", key)
		}
		if p.into[key], previous = strings.TrimSpace(value), key; slices.Contains(p.lists, key) {
			p.into[key] = []string{strings.TrimSpace(value)}
		}
	}
	return nil
}
