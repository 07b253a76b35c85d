package nfvm

import (
	"context"

	"mvdp/nfvm/steering"
)

// Accountant is a Platform that can say what became of each flow's packets.
// The agent calls a method only while the steering process has its capability.
type Accountant interface {
	// PathCounts returns the paths that have had a packet, in any order. It is called once for each of the meter's samples.
	PathCounts(ctx context.Context) ([]steering.PathCounts, error)
	// DropSamples returns the samples that steering holds, in any order.
	DropSamples(ctx context.Context) ([]steering.DropSample, error)
}

// Tracer is a Platform with steering.CapTrace.
type Tracer interface {
	// SendTrace has steering classify a trace packet as if a sender had sent it. Its MACs are zero.
	SendTrace(ctx context.Context, frame []byte) error
	// Passages returns what steering still holds of a trace packet, oldest first.
	Passages(ctx context.Context, id uint64) ([]steering.Passage, error)
}

// Capturer is a Platform with steering.CapCapture.
type Capturer interface {
	// Capture carries out a valid request, or returns steering.ErrCapturing. It calls started once no frame can be
	// missed any more, and then each for every frame, whose Data is valid only during the call. Packets never wait for
	// it: missed counts those that it had no room for. It stops early when ctx ends or each fails.
	Capture(ctx context.Context, request steering.Capture, started func(), each func(steering.Frame) error) (missed uint64, err error)
}
