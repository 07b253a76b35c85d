package spec

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"mvdp/internal/document"
	"mvdp/internal/quantity"
)

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func (r *rules) checkNetwork() {
	network := &r.d.Network
	if !slices.Contains([]Carriage{"", NSH, MAC}, network.Carriage) {
		r.Errorf(r.places.carriage, "the carriage is %q, but must be %s or %s", network.Carriage, NSH, MAC)
	}
	for i := range network.Switches {
		at, about := nodeAt(r.places.switches, i), subject{"switch", network.Switches[i].Name}
		r.name(about, at)
		r.unique(about, i, &r.switches, r.places.switches)
		if _, taken := r.servers.resolve(new(about.name)); taken {
			r.Errorf(field(at, "name"), "%s has the name of a server; a link is known by the name of its lower end, so the two must differ", about)
		}
		r.uplink(about, &network.Switches[i].Uplink, at.Get("uplink"))
	}
	r.loops()
}

func (r *rules) uplink(about subject, uplink *Uplink, at document.Node) {
	r.number(about, "speed", uplink.Speed, at)
	r.number(about, "cost", uplink.Cost, at)
	r.latency(about, "latency", uplink.Latency, at)
	if _, known := r.switches.resolve(&uplink.To); known || uplink.To == "" {
		return
	}
	if _, isServer := r.servers.resolve(new(uplink.To)); isServer {
		r.Errorf(at.Get("to"), "the uplink of %s goes to %q, which is a server; it must go to a switch, or without to, to the root", about, uplink.To)
		return
	}
	hint := cmp.Or(r.Hint(uplink.To, r.switches.inOrder), "; list it under switches")
	r.Errorf(at.Get("to"), "the uplink of %s goes to the unknown switch %q%s", about, uplink.To, hint)
}

func (r *rules) latency(about subject, key string, seconds float64, in document.Node) {
	if !(seconds >= 0 && seconds <= longestLatency) {
		r.Errorf(field(in, key), "the %s of %s is %gs, but must be from 0 to %ds", key, about, seconds, longestLatency)
	}
}

// loops reports each loop of uplinks once, and the switches that are too far from the root.
func (r *rules) loops() {
	switches := r.d.Network.Switches
	// depth is the number of switches on the way to the root, with the first. It is 0 before a visit, and onTheWay during one.
	const onTheWay = -1
	depth := make([]int, len(switches))
	for first := range switches {
		var way []int
		i, more := first, true
		for ; more && depth[i] == 0; i, more = r.switches.resolve(&switches[i].Uplink.To) {
			way, depth[i] = append(way, i), onTheWay
		}
		above := 0
		if more && depth[i] == onTheWay {
			var loop []string
			for _, member := range append(way[slices.Index(way, i):], i) {
				loop = append(loop, switches[member].Name)
			}
			r.Errorf(nodeAt(r.places.switches, i).Get("uplink").Get("to"),
				"the uplinks form a loop, %s; leave out to on the switch that is nearest to the senders", strings.Join(loop, " -> "))
		} else if more {
			above = depth[i]
		}
		for _, member := range slices.Backward(way) {
			above++
			if depth[member] = above; above == maxSwitchLevels+1 {
				r.Errorf(nodeAt(r.places.switches, member), "switch %q %s", switches[member].Name, overSwitchLevels)
			}
		}
	}
}

func (r *rules) checkLabels(about subject, labels map[string]string, at document.Node) {
	if len(labels) > maxLabels {
		r.Errorf(at, "%s: %s", about, overLabels)
	}
	for _, key := range sortedKeys(labels) {
		if err := checkName(key); err != nil {
			r.Errorf(field(at, key), "the label %q of %s %v", key, about, err)
		} else if strings.Contains(key, "=") {
			r.Errorf(field(at, key), "the label %q of %s holds =, which only and avoid put between a label and its value; write {key: value}", key, about)
		} else if err := checkName(labels[key]); err != nil {
			r.Errorf(field(at, key), "the value of the label %q of %s %v", key, about, err)
		}
	}
}

func (r *rules) flowOnNetwork(about subject, flow *Flow, at document.Node) {
	r.latency(about, "max_latency", flow.MaxLatency, at)
	if size := flow.FrameSize; size != 0 && (size < smallestFrame || size > largestFrame) {
		r.Errorf(at.Get("frame_size"), "the frame_size of %s is %d, which is not %s", about, size, frameSizes)
	}
	if flow.SpreadOver != "" {
		_, notTruth := document.ParseBool(flow.SpreadOver)
		if _, known := r.labels.resolve(&flow.SpreadOver); !known || notTruth == nil {
			hint := r.Hint(flow.SpreadOver, append([]string{"true", "false"}, r.labels.inOrder...))
			r.Errorf(at.Get("spread"), "spread: %q is neither true nor false, nor a label of any server%s", flow.SpreadOver, hint)
		}
	}
	r.fasterThanEveryLink(about, flow, at)
}

// fasterThanEveryLink reports a flow that could not reach any server, even alone.
func (r *rules) fasterThanEveryLink(about subject, flow *Flow, at document.Node) {
	needed := flow.WireRate(0) / float64(max(1, len(flow.Ingress)))
	if needed == 0 {
		return
	}
	if r.widestWay == 0 {
		for i := range r.d.Servers {
			r.widestWay = max(r.widestWay, r.speedToRoot(r.d.Servers[i].Uplink))
		}
	}
	const rounding = 1e-9
	if r.widestWay > 0 && needed > r.widestWay*(1+rounding) {
		r.Errorf(field(at, "rate"), "%s is faster than every link that leads to a server: in frames of %d bytes it takes %s on the wire, and the fastest way carries %s",
			about, cmp.Or(flow.FrameSize, DefaultFrameSize), quantity.FormatRate(needed), quantity.FormatRate(r.widestWay))
	}
}

// speedToRoot returns the lowest speed among an uplink and those above it.
func (r *rules) speedToRoot(uplink Uplink) float64 {
	speed := math.Inf(1)
	for range maxSwitchLevels + 1 { // a loop has been reported, and must not hold this up
		speed = min(speed, cmp.Or(uplink.Speed, speed))
		above, more := r.switches.resolve(&uplink.To)
		if !more {
			break
		}
		uplink = r.d.Network.Switches[above].Uplink
	}
	return speed
}
