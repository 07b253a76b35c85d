package deploy

import (
	"context"
	"strconv"
)

// Move says that a flow now enters at another server.
type Move struct {
	Flow, Server string
}

// IngressLog reads where flows have come to enter from the controller's events, which unlike its status wait for no agent.
type IngressLog struct {
	controller Controller
	last       uint64
}

// IngressLog returns a log that starts at the present.
func (c Controller) IngressLog(ctx context.Context) (*IngressLog, error) {
	log := &IngressLog{controller: c}
	_, err := log.read(ctx, "--limit", "1")
	return log, err
}

// Next returns the moves since the last call, oldest first.
func (l *IngressLog) Next(ctx context.Context) ([]Move, error) {
	return l.read(ctx, "--limit", "0", "--after", strconv.FormatUint(l.last, 10))
}

func (l *IngressLog) read(ctx context.Context, flags ...string) (moves []Move, err error) {
	var answer struct {
		Events []struct {
			ID     uint64 `json:"id"`
			Kind   string `json:"kind"`
			Flow   string `json:"flow"`
			Server string `json:"server"`
		} `json:"events"`
	}
	err = l.controller.run(ctx, nil, &answer, append([]string{"events"}, flags...)...)
	for _, event := range answer.Events {
		if l.last = event.ID; event.Kind == "ingress-moved" {
			moves = append(moves, Move{event.Flow, event.Server})
		}
	}
	return moves, err
}
