package server

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

// largestTraceID is exact in any reader of JSON.
const largestTraceID = 1<<53 - 1

// capable returns the platform as one of its optional interfaces, if the running steering process has the capability.
func capable[T any](s *Server, capability string) (T, error) {
	platform, implemented := s.Platform.(T)
	err := s.Supervisor.Status().Has(capability)
	if err == nil && !implemented {
		err = errors.New("its platform announces " + capability + " without providing it")
	}
	if err != nil {
		return platform, &api.Error{Code: api.CodeUnsupported, Message: "this server cannot do that: " + err.Error()}
	}
	return platform, nil
}

func (s *Server) postTrace(r *http.Request, _ *query) (any, error) {
	request, err := readJSON[api.TraceRequest](r, "a trace packet")
	if err != nil {
		return nil, err
	}
	id := 1 + rand.Uint64N(largestTraceID)
	frame, err := steering.Packet(request).Trace(id)
	if err != nil {
		return nil, invalidf("%v", err)
	}
	tracer, err := capable[nfvm.Tracer](s, steering.CapTrace)
	if err != nil {
		return nil, err
	}
	return api.Trace{ID: id, Passages: []steering.Passage{}}, tracer.SendTrace(r.Context(), frame)
}

func (s *Server) getTrace(r *http.Request, q *query) (any, error) {
	id := uint64(q.count("id"))
	if id == 0 {
		return nil, invalidf("give the id of a trace")
	}
	tracer, err := capable[nfvm.Tracer](s, steering.CapTrace)
	if err != nil {
		return nil, err
	}
	passages, err := tracer.Passages(r.Context(), id)
	return api.Trace{ID: id, Passages: append([]steering.Passage{}, passages...)}, err
}

func (s *Server) getDrops(r *http.Request, _ *query) (any, error) {
	accountant, err := capable[nfvm.Accountant](s, steering.CapDropSamples)
	if err != nil {
		return nil, err
	}
	samples, err := accountant.DropSamples(r.Context())
	samples = append([]steering.DropSample{}, samples...)
	slices.SortFunc(samples, func(a, b steering.DropSample) int {
		return cmp.Or(cmp.Compare(a.Reason, b.Reason), a.Time.Compare(b.Time))
	})
	return samples, err
}

func readCapture(r *http.Request) (steering.Capture, error) {
	q := parseQuery(r.URL.RawQuery, []string{"path", "position", "reply", "count", "duration", "snap_length"})
	capture := steering.Capture{
		Hop:   steering.Hop{Path: uint32(min(q.count("path"), math.MaxInt32)), Position: q.count("position"), Reply: q.truth("reply")},
		Count: q.count("count"), Duration: q.duration("duration"), SnapLength: cmp.Or(q.count("snap_length"), steering.MaxSnapLength),
	}
	if err := capture.Validate(); err != nil {
		q.fault("%v", err)
	}
	return capture, q.err
}

// getCapture answers with a line for each event. Once the first has gone, an error can only be the last line.
func (s *Server) getCapture(w http.ResponseWriter, r *http.Request) {
	capture, invalid := readCapture(r)
	capturer, unsupported := capable[nfvm.Capturer](s, steering.CapCapture)
	if err := cmp.Or(invalid, unsupported); err != nil {
		s.refuse(w, r, err)
		return
	}
	control, lines := http.NewResponseController(w), json.NewEncoder(w)
	// A client that stops reading must not hold the server's one capture beyond its time.
	_ = control.SetWriteDeadline(time.Now().Add(capture.Duration + s.ReadWithin))
	send := func(event api.CaptureEvent) error { return errors.Join(lines.Encode(event), control.Flush()) }
	started := false
	missed, err := capturer.Capture(r.Context(), capture, func() {
		started = true
		s.Log.Info("capturing packets", "for", r.RemoteAddr, "path", capture.Hop.Path, "position", capture.Hop.Position, "reply", capture.Hop.Reply)
		w.Header().Set("Content-Type", "application/jsonl")
		_ = send(api.CaptureEvent{Started: true}) // a client that has gone ends the context
	}, func(frame steering.Frame) error { return send(api.CaptureEvent{Frame: &frame}) })
	switch {
	case errors.Is(err, steering.ErrCapturing):
		s.refuse(w, r, &api.Error{Code: api.CodeBusy, Message: err.Error()})
	case err != nil && !started:
		s.refuse(w, r, err)
	case err != nil:
		_ = send(api.CaptureEvent{Error: &api.Error{Code: api.CodeFailed, Message: err.Error()}})
	default:
		_ = send(api.CaptureEvent{End: &api.CaptureEnd{Missed: missed}})
	}
}
