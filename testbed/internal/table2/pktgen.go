package table2

import (
	"context"
	"errors"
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
func (p Pktgen) Send(context.Context, Job, func(int) error) ([]Sent, error) {
	return nil, errors.New("this build cannot drive Pktgen")
}
