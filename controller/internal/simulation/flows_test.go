package simulation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// The names of flows are few, so that they come and go again.
var (
	fileFlows   = []string{"a", "b", "c"}
	onlineFlows = []string{"x", "y", "z"}
	allFlows    = slices.Concat(fileFlows, onlineFlows)
)

// catchAll is the flow that matches the packets of all, at a lower priority, in a run with priorities.
const catchAll = "c"

// flow is what the operator asks for.
type flow struct {
	name  string
	chain []string
	// doubled is the function, if any, that has two replicas.
	doubled               string
	spread                bool
	ingress, egress       string
	symmetric, catchesAll bool
	// repliesAddressed lets the ingress of a symmetric flow move.
	repliesAddressed bool
}

// String gives it as JSON, which a file in YAML can hold too.
func (f *flow) String() string {
	var steps []string
	for _, function := range f.chain {
		if function == f.doubled {
			steps = append(steps, fmt.Sprintf(`{"function": %q, "replicas": 2}`, function))
		} else {
			steps = append(steps, strconv.Quote(function))
		}
	}
	match := fmt.Sprintf(`"destination": "%s"`, destinationOf(f.name))
	if f.catchesAll {
		match = fmt.Sprintf(`"destination": "%s", "priority": -1`, allDestinations)
	}
	text := fmt.Sprintf(`{"name": %q, "match": {%s}, "chain": [%s]`, f.name, match, strings.Join(steps, ", "))
	if f.symmetric {
		text += `, "symmetric": true`
	}
	if f.symmetric && f.repliesAddressed {
		text += `, "replies": {"mac": "02:00:00:00:00:01"}`
	}
	if f.spread {
		text += `, "spread": true`
	}
	if f.ingress != "" {
		text += fmt.Sprintf(`, "ingress": [%q]`, f.ingress)
	}
	if f.egress != "" {
		text += fmt.Sprintf(`, "egress": {"server": %q}`, f.egress)
	}
	return text + "}"
}

// pinnable leaves out the last server, which some files do not list.
func (o *operator) pinnable(r *rand.Rand) string {
	return pick(r, o.w.servers[:len(o.w.servers)-1]...).name
}

func (o *operator) newFlow(r *rand.Rand, name string) *flow {
	f := &flow{name: name, spread: r.IntN(2) == 0}
	f.catchesAll = o.w.priorities && name == catchAll
	f.symmetric, f.repliesAddressed = o.w.replies && !f.catchesAll && r.IntN(2) == 0, r.IntN(2) == 0
	for range 1 + r.IntN(min(3, len(o.w.servers)-1)) {
		f.chain = append(f.chain, pick(r, programs...))
	}
	if o.w.replicas && r.IntN(2) == 0 {
		f.doubled, f.spread = pick(r, programs...), false
	}
	if r.IntN(2) == 0 {
		f.ingress = o.pinnable(r)
	}
	if r.IntN(5) == 0 {
		f.egress = o.pinnable(r)
	}
	return f
}

// edit returns a flow with a function inserted, removed or replaced, or with other ends.
func (o *operator) edit(r *rand.Rand, old *flow) *flow {
	f := *old
	f.chain = slices.Clone(f.chain)
	switch at, kind := r.IntN(len(f.chain)), r.IntN(6); {
	case kind == 0 && len(f.chain) < 3:
		f.chain = slices.Insert(f.chain, r.IntN(len(f.chain)+1), pick(r, programs...))
	case kind == 1 && len(f.chain) > 1:
		f.chain = slices.Delete(f.chain, at, at+1)
	case kind == 3 && o.w.replicas:
		f.doubled, f.spread = pick(r, "", f.chain[at]), false
	case kind == 4 && o.w.replies && !f.catchesAll:
		f.symmetric = !f.symmetric
	case kind == 2:
		f.ingress, f.egress = pick(r, "", o.pinnable(r)), pick(r, "", o.pinnable(r))
	default:
		f.chain[at] = pick(r, programs...)
	}
	return &f
}
