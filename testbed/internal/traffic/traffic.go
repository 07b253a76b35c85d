// Package traffic sends paced, numbered frames into flows' chains, and checks those that come out.
package traffic

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"mvdp/nfvm/steering"
)

// DefaultFullRate is 100%, in packets a second over all flows. Two cores carry it through the paper's 52 VNFs with room to spare.
const DefaultFullRate = 28000

// Flow is one flow to send.
type Flow struct {
	Name  string
	Match steering.Match
	// Steps holds the IDs of the replicas at each position. A packet must have passed one of each, in order.
	Steps [][]int
	// Connections is how many source ports to take turns with, as far as the match allows, so that replicas share the packets.
	Connections int
	// Ingress holds its entry address, or else the data addresses of its ingress servers, which take turns.
	Ingress []string
	// Rate sets its share of the packets. A flow without one gets the mean of the others'.
	Rate float64
}

// Load is how much to send.
type Load struct {
	// FullRate is the packets a second, over all flows, that Percent is a part of.
	FullRate float64
	Percent  float64
	Duration time.Duration
	// Redirects may be nil.
	Redirects *Redirects
}

// Rate is the packets a second that are asked for.
func (l Load) Rate() float64 { return l.FullRate * l.Percent / 100 }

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
	Name string `json:"name"`
	Counts
}

// Result is what a run sent and saw.
type Result struct {
	Counts
	// Seconds is how long it sent for, and PPS the rate that it really reached.
	Seconds float64 `json:"seconds"`
	PPS     float64 `json:"pps"`
	// HopsChecked is false where no packet came with a trail, as on OpenNetVM.
	HopsChecked bool         `json:"hops_checked"`
	Flows       []FlowCounts `json:"flows"`
}

// Run sends until the load's duration is over or ctx ends, and then waits for the packets that are under way.
func Run(ctx context.Context, wire Wire, flows []Flow, load Load) (Result, error) {
	if len(flows) == 0 {
		return Result{}, errors.New("there is no flow to send")
	}
	run := rand.Uint32()
	generator := newGenerator(run, flows, load)
	sink := newSink(run, flows, generator)

	finished := make(chan struct{})
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return sink.receive(wire, finished) })
	elapsed, err := generator.send(ctx, wire, load.Duration)
	close(finished)
	if err := errors.Join(err, group.Wait()); err != nil {
		return Result{}, err
	}

	result := Result{Seconds: elapsed.Seconds(), HopsChecked: sink.sawTrail}
	for i, flow := range flows {
		counts := sink.flows[i].Counts
		counts.Sent = generator.sent(i)
		result.Flows = append(result.Flows, FlowCounts{flow.Name, counts})
		result.Sent += counts.Sent
		result.Delivered += counts.Delivered
		result.Misrouted += counts.Misrouted
		result.Duplicated += counts.Duplicated
	}
	result.PPS = float64(result.Sent) / result.Seconds
	return result, nil
}
