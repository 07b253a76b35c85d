package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"time"

	"mvdp/controller/internal/service"
)

// A capture's answer is a line of JSON for each event, sent as it happens.
const linesMedia = "application/jsonl"

// captureRoute has no prepare, since its answer is not one value.
var captureRoute = register(&route{
	method: http.MethodPost, path: "/v1/capture", access: inspects, summary: "The packets at one hop of a flow, as a line for each event",
	request: reflect.TypeFor[service.CaptureRequest](), answer: reflect.TypeFor[service.CaptureEvent](),
})

// capture returns an error only before the first line has gone. After that it can only be the last line.
func (t *leaderTerm) capture(w http.ResponseWriter, r *http.Request, body []byte) error {
	var request service.CaptureRequest
	if err := captureRoute.shape.decode(r.URL.RawQuery, payload{r.Header, body}, &request); err != nil {
		return err
	}
	control, lines, begun := http.NewResponseController(w), json.NewEncoder(w), false
	send := func(event service.CaptureEvent) error {
		if !begun {
			begun = true
			setHeaders(w, linesMedia)
		}
		// The deadline is lifted again, because a hop may be quiet for minutes.
		_ = control.SetWriteDeadline(time.Now().Add(answerTimeout))
		return errors.Join(lines.Encode(event), control.Flush(), control.SetWriteDeadline(time.Time{}))
	}
	_, err := t.run(r.Context(), func(ctx context.Context, leader Leader) (any, error) { return nil, leader.Capture(ctx, request, send) })
	if err != nil && begun {
		_ = send(service.CaptureEvent{Error: service.AsError(err)}) // a client that has gone cannot be told
		return nil
	}
	return err
}

// Capture implements service.Service. One that has started is never repeated.
func (c *Client) Capture(ctx context.Context, request service.CaptureRequest, each func(service.CaptureEvent) error) error {
	target := captureRoute.path + "?" + captureRoute.shape.encodeQuery(reflect.ValueOf(request))
	_, err := c.deliver(ctx, message{method: captureRoute.method, target: target, read: func(body io.Reader) error {
		for lines := json.NewDecoder(body); ; {
			var event service.CaptureEvent
			if err := lines.Decode(&event); err != nil {
				return fmt.Errorf("the capture broke off: %w", err)
			}
			if event.Error != nil {
				return event.Error
			}
			if err := each(event); err != nil || event.End != nil {
				return err
			}
		}
	}})
	return err
}
