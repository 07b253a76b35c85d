// Package traffic sends frames into flows' chains, generated or from a pcap, and checks and times those that come out.
package traffic

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"mvdp/nfvm/steering"
)

// DefaultFullRate is 100%, in packets a second over all flows. Two cores carry it through the paper's 52 VNFs with room to spare.
const DefaultFullRate = 28000

// Flow is one flow to send.
type Flow struct {
	Name string
	// Match is what the generator takes its packets from.
	Match steering.Match
	// Matches are all of the flow's packets. Of two flows that match one, the higher Priority takes it.
	Matches  []steering.Match
	Priority int
	// Reply marks the way back of a symmetric flow, which is a Flow of its own with the same name.
	Reply bool
	// Steps holds the IDs of the replicas at each position. A packet must have passed one of each, in order.
	Steps [][]int
	// Connections is how many source ports to take turns with, as far as the match allows, so that replicas share the packets.
	Connections int
	// Ingress holds its entry address, or else the data addresses of its ingress servers, which take turns.
	Ingress []string
	// Rate sets its share of the packets. A flow without one gets the mean of the others'.
	Rate float64
	// Exit is where the embedded platform sends its packets, unless that is left to the agents' settings.
	Exit netip.AddrPort
	// Unseen means that it leaves for an address where the wire does not receive.
	Unseen bool
}

// Load is how much to send.
type Load struct {
	// FullRate is the packets a second, over all flows, that Percent is a part of.
	FullRate float64
	Percent  float64
	Duration time.Duration
	Sizes    Sizes
	// Redirects may be nil.
	Redirects *Redirects
	// Deployed, if not nil, returns the flows as they are now, so that a replica which starts during the run is known.
	Deployed func(context.Context) []Flow
	// Patience is how long no packet must come before the missing are given up. 0 is the default.
	Patience time.Duration
	// Grace, if set, is how long after Duration a packet may still be queued in its chain without being late.
	Grace time.Duration
}

// Rate is the packets a second that are asked for.
func (l Load) Rate() float64 { return l.FullRate * l.Percent / 100 }

func (l Load) patience() time.Duration { return cmp.Or(l.Patience, defaultPatience) }

// Counts says what became of some packets.
type Counts struct {
	Sent uint64 `json:"sent"`
	// Delivered counts each packet once that came out of its chain, having passed all of it where that can be told.
	Delivered uint64 `json:"delivered"`
	// Misrouted counts the packets that came out with a trail other than their chain's.
	Misrouted  uint64 `json:"misrouted"`
	Duplicated uint64 `json:"duplicated"`
}

// FlowCounts is one flow's part of a Result.
type FlowCounts struct {
	Name  string `json:"name"`
	Reply bool   `json:"reply,omitempty"`
	Counts
	// Unseen means that its packets could not be counted as they came out.
	Unseen  bool     `json:"unseen,omitempty"`
	Latency *Latency `json:"latency_us,omitempty"`
}

// Result is what a run sent and saw.
type Result struct {
	Counts
	// Seconds is how long it sent for, and PPS the rate that it really reached.
	Seconds float64 `json:"seconds"`
	PPS     float64 `json:"pps"`
	// FrameSize is that of the average frame sent, with its check sequence.
	FrameSize float64 `json:"frame_size"`
	// HopsChecked is false where no packet came with a trail, as on OpenNetVM.
	HopsChecked bool `json:"hops_checked"`
	// Latency is nil where no packet was timed.
	Latency *Latency `json:"latency_us,omitempty"`
	// Late counts the delivered packets that came after the load's Grace.
	Late uint64 `json:"-"`
	Losses
	// Skipped counts the frames of a recording that belong to none of the flows.
	Skipped int          `json:"skipped,omitempty"`
	Flows   []FlowCounts `json:"flows"`
}

// Run sends until the load's duration is over or ctx ends, and then waits for the packets that are under way.
func Run(ctx context.Context, wire Wire, flows []Flow, load Load) (Result, error) {
	if len(flows) == 0 {
		return Result{}, errors.New("there is no flow to send")
	}
	return run(ctx, wire, newGenerator(flows, load), flows, load)
}

func run(ctx context.Context, wire Wire, from source, flows []Flow, load Load) (Result, error) {
	before := wire.Losses()
	out := &output{wire: wire, flows: flows, redirects: load.Redirects, sent: make([]uint64, len(flows))}
	in := newSink(from, flows, load)
	out.start = time.Now()
	in.start = out.start

	expected := make(chan uint64, 1)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return in.receive(wire, expected) })
	var grown []Flow
	group.Go(func() error {
		grown = in.learnReplicas(context.WithoutCancel(ctx), flows)
		return nil
	})
	elapsed, err := out.pace(ctx, from, load.Duration)
	expected <- out.total
	if err := errors.Join(err, group.Wait()); err != nil {
		return Result{}, err
	}
	in.acquit(grown)
	result := summarise(out, in, elapsed)
	after := wire.Losses()
	result.Losses = Losses{Refused: after.Refused - before.Refused, Overflows: after.Overflows - before.Overflows}
	return result, nil
}

func summarise(out *output, in *sink, elapsed time.Duration) Result {
	result := Result{Seconds: elapsed.Seconds(), HopsChecked: in.sawTrail, Late: in.late}
	var all latencies
	for i, flow := range out.flows {
		came := &in.flows[i]
		came.Sent = out.sent[i]
		result.Flows = append(result.Flows, FlowCounts{
			Name: flow.Name, Reply: flow.Reply, Counts: came.Counts, Unseen: flow.Unseen && came.Delivered == 0, Latency: came.latencies.summary(),
		})
		result.Sent += came.Sent
		result.Delivered += came.Delivered
		result.Misrouted += came.Misrouted
		result.Duplicated += came.Duplicated
		all.merge(came.latencies)
	}
	if result.Latency = all.summary(); result.Sent > 0 {
		result.FrameSize = float64(out.bytes) / float64(result.Sent)
	}
	if elapsed > 0 {
		result.PPS = float64(result.Sent) / result.Seconds
	}
	return result
}
