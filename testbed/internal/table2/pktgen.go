package table2

import (
	"context"

	"mvdp/testbed/internal/pktgen"
)

// Pktgen is the Source that runs Pktgen-DPDK.
type Pktgen struct {
	// Command is its program and arguments, without the script.
	Command           []string
	Port, ReceivePort int
}

// Describe implements Source.
func (p Pktgen) Describe() string { return "Pktgen, with 100% at its link's rate" }

// Send implements Source.
func (p Pktgen) Send(ctx context.Context, job Job, read func(rate int) error) ([]Sent, error) {
	flows, err := job.Status.TrafficFor(job.Deployment)
	if err != nil {
		return nil, err
	}
	experiment := pktgen.Experiment{Flows: flows, Rates: Rates, Duration: job.Duration, Port: p.Port, ReceivePort: p.ReceivePort}
	counters, err := experiment.Run(ctx, p.Command, read)
	var sent []Sent
	for _, c := range counters {
		// Its port also counts what the switch sends of its own.
		sent = append(sent, Sent{Sent: c.Sent, Delivered: min(c.Received, c.Sent), PPS: c.PPS()})
	}
	return sent, err
}
