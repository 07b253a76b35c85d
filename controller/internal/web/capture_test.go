package web

import (
	"context"
	"errors"
	"net/http"
	"testing"

	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/google/go-cmp/cmp"

	"mvdp/controller/internal/service"
	"mvdp/internal/mtls"
)

func (e *echo) Classify(ctx context.Context, r service.ClassifyRequest) (*service.Classification, error) {
	return reply[service.Classification](ctx, e, r)
}

func (e *echo) Trace(ctx context.Context, r service.TraceRequest) (*service.Trace, error) {
	return reply[service.Trace](ctx, e, r)
}

func (e *echo) Drops(ctx context.Context, r service.DropsRequest) (*service.Drops, error) {
	return reply[service.Drops](ctx, e, r)
}

// Capture gives one event. That is the last, unless during is set, which then runs after it.
func (e *echo) Capture(ctx context.Context, r service.CaptureRequest, each func(service.CaptureEvent) error) error {
	event := filled[service.CaptureEvent]()
	if event.Error = nil; e.during != nil {
		event.End = nil
	}
	sent := each(*event)
	_, err := reply[struct{}](ctx, e, r)
	return errors.Join(sent, err)
}

func checkCaptureCrossesTheWire(t *testing.T, client *Client, controller *echo) {
	openapi3filter.RegisterBodyDecoder(linesMedia, openapi3filter.JSONBodyDecoder)
	sent, want := *filled[service.CaptureRequest](), *filled[service.CaptureEvent]()
	want.Error = nil
	var got service.CaptureEvent
	err := client.Capture(t.Context(), sent, func(event service.CaptureEvent) error { got = event; return nil })
	received := controller.received()
	if diff := cmp.Diff([]any{sent, want}, []any{received[len(received)-1], got}); err != nil || diff != "" {
		t.Errorf("Capture: %v %s", err, diff)
	}
}

func TestViewerNeitherSendsNorSeesPackets(t *testing.T) {
	s, controller := newSite(t), &echo{}
	viewer := s.client(mtls.Viewer, s.leader(controller).url)
	for _, line := range []string{"POST /v1/trace?flow=a", "GET /v1/drops", "POST /v1/capture?flow=a&count=1&duration=1s"} {
		viewer.raw(line, nil).expect(t, http.StatusForbidden)
	}
	if got := controller.received(); len(got) > 0 {
		t.Errorf("the controller received %v", got)
	}
	viewer.raw("GET /v1/classify?packet=protocol%3Dudp", nil).expect(t, http.StatusOK)
}

func TestCaptureArrivesWhileItRunsAndKeepsItsError(t *testing.T) {
	s, arrived := newSite(t), make(chan struct{})
	client := s.client(mtls.Operator, s.leader(&echo{during: func(context.Context) error {
		<-arrived
		return errors.New("server a has gone")
	}}).url)
	err := client.Capture(t.Context(), service.CaptureRequest{}, func(service.CaptureEvent) error { close(arrived); return nil })
	if err == nil || err.Error() != "server a has gone" {
		t.Errorf("got %v", err)
	}
}
