package api

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"

	"mvdp/nfvm/steering"
)

// TraceRequest is the packet that a trace sends. It has the fields of a steering.Packet.
type TraceRequest struct {
	Protocol        uint8      `json:"protocol"`
	Source          netip.Addr `json:"source"`
	Destination     netip.Addr `json:"destination"`
	SourcePort      uint16     `json:"source_port,omitempty"`
	DestinationPort uint16     `json:"destination_port,omitempty"`
	VLAN            uint16     `json:"vlan,omitempty"`
}

// Trace is what one server has seen of a trace packet.
type Trace struct {
	ID uint64 `json:"id"`
	// Passages run from oldest to newest.
	Passages []steering.Passage `json:"passages"`
}

// CaptureEvent is one line of the answer to a capture. Exactly one field is set.
// Started comes first, and End or Error last.
type CaptureEvent struct {
	Started bool            `json:"started,omitempty"`
	Frame   *steering.Frame `json:"frame,omitempty"`
	End     *CaptureEnd     `json:"end,omitempty"`
	Error   *Error          `json:"error,omitempty"`
}

// CaptureEnd closes a capture that has reached its count or its time.
type CaptureEnd struct {
	// Missed counts the frames that came faster than they could be handed over. They were forwarded all the same.
	Missed uint64 `json:"missed"`
}

// SendTrace has the server classify a trace packet as if a sender had sent it, and returns its ID.
// Passages then tells, on each server of the chain, how far it has come.
func (c *Client) SendTrace(ctx context.Context, packet steering.Packet) (id uint64, err error) {
	body, err := json.Marshal(TraceRequest(packet))
	if err != nil {
		return 0, fmt.Errorf("encoding the trace packet: %w", err)
	}
	trace, err := call[Trace](ctx, c, request{method: http.MethodPost, route: "trace", body: body})
	return trace.ID, err
}

// Passages returns the server's decisions on a trace packet so far, oldest first.
func (c *Client) Passages(ctx context.Context, id uint64) ([]steering.Passage, error) {
	trace, err := call[Trace](ctx, c, request{route: "trace", query: url.Values{"id": {strconv.FormatUint(id, 10)}}})
	return trace.Passages, err
}

// DropSamples returns the starts of some packets that steering has dropped, by reason and then oldest first.
func (c *Client) DropSamples(ctx context.Context) ([]steering.DropSample, error) {
	return call[[]steering.DropSample](ctx, c, request{route: "drops"})
}

// Capture calls started once the server misses no more frames, and then each for every frame. It returns at
// the capture's count or time, when ctx ends, or with the error of each. Missed is that of CaptureEnd.
func (c *Client) Capture(ctx context.Context, capture steering.Capture, started func(), each func(steering.Frame) error) (missed uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, capture.Duration+answerTimeout)
	defer cancel()
	body, err := c.open(ctx, request{route: "capture", query: url.Values{
		"path": {fmt.Sprint(capture.Hop.Path)}, "position": {fmt.Sprint(capture.Hop.Position)}, "reply": {fmt.Sprint(capture.Hop.Reply)},
		"count": {fmt.Sprint(capture.Count)}, "duration": {capture.Duration.String()}, "snap_length": {fmt.Sprint(capture.SnapLength)},
	}})
	if err != nil {
		return 0, err
	}
	defer body.Close()
	for lines := json.NewDecoder(body); ; {
		var event CaptureEvent
		switch err := lines.Decode(&event); {
		case err != nil:
			return 0, fmt.Errorf("agent at %s: the capture broke off: %w", c.address, err)
		case event.Error != nil:
			return 0, event.Error
		case event.End != nil:
			return event.End.Missed, nil
		case event.Started:
			started()
		case event.Frame != nil:
			if err := each(*event.Frame); err != nil {
				return 0, err
			}
		}
	}
}
