package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
)

func TestViewerCanChangeNothing(t *testing.T) {
	s, controller := newSite(t), &echo{}
	viewer := s.client(mtls.Viewer, s.leader(controller).url)
	for _, path := range []string{"apply", "destroy", "flows/add", "flows/remove", "drain", "undrain", "rebalance"} {
		viewer.raw("POST /v1/"+path, nil).expect(t, http.StatusForbidden, `viewer \"someone\" does not allow`)
	}
	if got := controller.received(); len(got) > 0 {
		t.Errorf("the controller received %v", got)
	}
	for _, line := range []string{"GET /v1/status", "GET /v1/overview", "POST /v1/plan", "GET /metrics"} {
		viewer.raw(line, nil).expect(t, http.StatusOK)
	}
}

func TestFaultyRequestsAreRefusedByCause(t *testing.T) {
	s, controller := newSite(t), &echo{}
	client := s.client(mtls.Operator, s.leader(controller).url)
	for _, c := range []struct {
		line, body string
		status     int
		want       []string
	}{
		{"GET /v1/stauts", "", 404, []string{`\"/v1/status\"`}},
		{"GET /v1/destroy", "", 405, []string{"takes POST"}},
		{"POST /v1/drain?dryrun=true", "", 400, []string{"server is missing", `\"dry_run\"`}},
		{"POST /v1/drain?server=a&server=b&force=maybe", "", 400, []string{"given 2 times", "neither true nor false"}},
		{"POST /v1/drain?server=%ff", "", 400, []string{"not UTF-8"}},
		{"POST /v1/drain?server=%zz", "", 400, []string{"malformed"}},
		{"POST /v1/destroy", `{"force": true}`, 400, []string{"takes no body"}},
		{"POST /v1/rebalance?max_moves=-1", "", 400, []string{"max_moves", "whole number"}},
		{"POST /v1/plan?time_limit=5&reserve=NaN", "", 400, []string{"length of time", "reserve"}},
		{"POST /v1/apply", "", 400, []string{"needs a deployment"}},
		{"POST /v1/apply", strings.Replace(deployment, "rate", "rtae", 1), 400, []string{"request:3:", `\"rate\"`}},
	} {
		client.raw(c.line, strings.NewReader(c.body)).expect(t, c.status, c.want...)
	}
	client.raw("POST /v1/destroy", nil, "Sec-Fetch-Site", "cross-site").expect(t, http.StatusForbidden)

	large := strings.Repeat(" ", api.MaxRequestBytes+1)
	client.raw("POST /v1/plan", strings.NewReader(large)).expect(t, http.StatusRequestEntityTooLarge, "16 MiB")
	ofUnknownLength := io.MultiReader(strings.NewReader(large))
	client.raw("POST /v1/plan", ofUnknownLength).expect(t, http.StatusRequestEntityTooLarge, "16 MiB")
	if got := controller.received(); len(got) > 0 {
		t.Errorf("the controller received %v", got)
	}
}

func TestSlowRequestIsCutOffAndSlowWorkIsNot(t *testing.T) {
	const limit = 600 * time.Millisecond
	s, cutOff := newSite(t), make(chan struct{})
	server := s.serve(limit)
	s.lead(server, &echo{during: func(ctx context.Context) error {
		<-cutOff
		return ctx.Err()
	}})
	client := s.client(mtls.Operator, server.url)
	var working sync.WaitGroup
	defer working.Wait()
	defer close(cutOff)
	working.Go(func() {
		if _, err := client.Plan(t.Context(), service.PlanRequest{}); err != nil {
			t.Error(err)
		}
	})

	// On a loaded machine the handshake itself may be too slow.
	testenv.Eventually(t, func() error {
		config := client.http.Transport.(*http.Transport).TLSClientConfig
		connection, err := tls.Dial("tcp", strings.TrimPrefix(server.url, "https://"), &tls.Config{RootCAs: config.RootCAs, GetClientCertificate: config.GetClientCertificate})
		if err != nil {
			return err
		}
		defer connection.Close()
		fmt.Fprint(connection, "POST /v1/apply HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\nservers")
		if answer, _ := io.ReadAll(connection); !strings.HasPrefix(string(answer), "HTTP/1.1 408") {
			return fmt.Errorf("got %q", answer)
		}
		return nil
	})
}

func TestErrorsKeepTheirTextAndExitStatus(t *testing.T) {
	s := newSite(t)
	for _, sent := range []error{
		errors.New("an agent\nfailed"), cli.BadInputf("%s", awkward),
		service.Errorf(service.CodeNoFit, "short of cores"), service.Errorf(service.CodeNotFound, "no such server"),
	} {
		client := s.client(mtls.Operator, s.leader(&echo{during: func(context.Context) error { return sent }}).url)
		_, got := client.Drain(t.Context(), service.DrainRequest{Server: "s1"})
		if got == nil || got.Error() != sent.Error() || cli.Status(got) != cli.Status(sent) {
			t.Errorf("%q with status %d became %q with status %d", sent, cli.Status(sent), got, cli.Status(got))
		}
	}
}

func TestRepeatedRequestRunsOnce(t *testing.T) {
	s, release := newSite(t), make(chan struct{})
	first := &echo{during: func(context.Context) error { <-release; return nil }}
	server := s.serve(0)
	resign := s.lead(server, first)
	client := s.client(mtls.Operator, server.url)
	send := func(target string) result { return client.raw("POST /v1/flows/remove?"+target, nil, keyHeader, "k") }

	var repeats sync.WaitGroup
	for range 5 {
		repeats.Go(func() { send("name=a").expect(t, http.StatusOK, `"changed":true`) })
	}
	close(release)
	repeats.Wait()
	send("name=b").expect(t, http.StatusConflict, "different request")

	resign()
	second := &echo{}
	s.lead(server, second)
	again := send("name=a")
	again.expect(t, http.StatusOK, `"changed":true`)
	if len(first.received()) != 1 || len(second.received()) != 0 || again.header.Get(replayedHeader) != "true" {
		t.Errorf("the leaders ran %v and %v, and the last answer has %v", first.received(), second.received(), again.header)
	}
}

func TestFailedRequestCanBeRepeated(t *testing.T) {
	s := newSite(t)
	var calls atomic.Int32
	client := s.client(mtls.Operator, s.leader(&echo{during: func(context.Context) error {
		if calls.Add(1) == 1 {
			return errors.New("an agent is away")
		}
		return nil
	}}).url)
	client.raw("POST /v1/destroy", nil, keyHeader, "k").expect(t, http.StatusInternalServerError)
	client.raw("POST /v1/destroy", nil, keyHeader, "k").expect(t, http.StatusOK)
}

func TestOldResponsesLeaveTheStore(t *testing.T) {
	s := newSite(t)
	cache := must(loadReplayCache(t.Context(), s.state))
	for i, key := range []string{"old", "recent", "new"} {
		_, _, err := cache.once(key, "", func() ([]byte, error) { return []byte("1"), nil })
		if err := errors.Join(err, cache.save(t.Context(), time.Now().Add(time.Duration(i)*responseLife*2/3))); err != nil {
			t.Fatal(err)
		}
	}
	for _, kept := range []*replayCache{cache, must(loadReplayCache(t.Context(), s.state))} {
		if len(kept.byKey) != 2 || kept.byKey["old"] != nil {
			t.Errorf("kept %v", kept.byKey)
		}
	}
}

func TestLargeResponsesStayOnlyWhileClientsRetry(t *testing.T) {
	cache := must(loadReplayCache(t.Context(), newSite(t).state))
	large := []byte(`"` + strings.Repeat("x", lastingResponseBytes*2/3) + `"`)
	for i, after := range []time.Duration{0, retryWindow / 2, 2 * retryWindow} {
		_, _, err := cache.once(fmt.Sprint(i), "", func() ([]byte, error) { return large, nil })
		if err := errors.Join(err, cache.save(t.Context(), time.Now().Add(after))); err != nil {
			t.Fatal(err)
		}
		if want := []int{1, 2, 1}[i]; len(cache.byKey) != want {
			t.Errorf("after %v it holds %d responses, not %d", after, len(cache.byKey), want)
		}
	}
}

func TestClientFollowsAChangeOfLeader(t *testing.T) {
	s, begun := newSite(t), make(chan struct{})
	former, next := s.serve(0), s.serve(0)
	// The former leader had stored the removal.
	successor := &echo{during: func(context.Context) error { return service.Errorf(service.CodeNotFound, "no such flow") }}
	resign := s.lead(former, &echo{during: func(ctx context.Context) error {
		close(begun)
		<-ctx.Done()
		return ctx.Err()
	}})
	var asking sync.WaitGroup
	asking.Go(func() {
		if _, err := s.client(mtls.Operator, former.url).RemoveFlow(t.Context(), service.RemoveFlowRequest{Name: "web"}); err != nil {
			t.Error(err)
		}
	})
	<-begun
	resign()
	s.client(mtls.Viewer, former.url).raw("GET /v1/status", nil).expect(t, http.StatusServiceUnavailable, codeNotLeader)
	s.lead(next, successor)
	former.follows.Store(&next.url)
	if asking.Wait(); len(successor.received()) != 1 {
		t.Errorf("the next leader received %v", successor.received())
	}
}

func TestClientDoesNotWaitForWhatCannotMend(t *testing.T) {
	s := newSite(t)
	closed := must(net.Listen("tcp", "127.0.0.1:0"))
	closed.Close()
	ctx, cancel := context.WithTimeout(t.Context(), electionWait-time.Second)
	defer cancel()
	for want, client := range map[string]*Client{
		"is 'controller serve' running": s.client(mtls.Viewer, closed.Addr().String()),
		"is from another CA":            newSite(t).client(mtls.Viewer, s.leader(&echo{}).url),
	} {
		if _, err := client.Status(ctx); err == nil || !strings.Contains(err.Error(), want) || ctx.Err() != nil {
			t.Errorf("want %q at once, got %v", want, err)
		}
	}
	if _, err := s.client(mtls.Viewer, closed.Addr().String(), s.leader(&echo{}).url).Status(ctx); err != nil {
		t.Errorf("with one of two there: %v", err)
	}
}

func TestAFileReachesTheControllerAsItWasWritten(t *testing.T) {
	s, controller := newSite(t), &echo{}
	client := s.client(mtls.Operator, s.leader(controller).url)
	withFiles := strings.Replace(deployment, "{name: f}", `{name: f, files: ['é/"a"', empty], args: ['{file:empty}']}`, 1)
	for _, sent := range []*spec.Source{
		{Name: awkward + "\n", Text: []byte("\ufeff# a comment\r\n" + deployment)},
		{Name: awkward, Text: []byte(withFiles), Files: map[string][]byte{`é/"a"`: []byte("\r\n--\x00\xff"), "empty": {}}},
		nil,
	} {
		must(client.Apply(t.Context(), service.ApplyRequest{Deployment: must(spec.Parse("file", []byte(deployment))), Source: sent}))
		received := controller.received()
		if got := received[len(received)-1].(service.ApplyRequest).Source; !reflect.DeepEqual(got, sent) {
			t.Errorf("sent %q, got %q", sent, got)
		}
	}

	form := func(boundary string, parts ...string) result {
		var body strings.Builder
		for i := 0; i < len(parts); i += 2 {
			fmt.Fprintf(&body, "--%s\r\nContent-Disposition: form-data; name=%s; filename=x\r\n\r\n%s\r\n", boundary, parts[i], parts[i+1])
		}
		return client.raw("POST /v1/apply", strings.NewReader(body.String()+"--"+boundary+"--"), "Content-Type", formMedia+"; boundary="+boundary, keyHeader, "once")
	}
	form("first", "file", "").expect(t, http.StatusBadRequest, "no part named")
	form("first", "deployment", deployment, "deployment", deployment).expect(t, http.StatusBadRequest, "unknown or repeated")
	form("first", "deployment", deployment, "file", "").expect(t, http.StatusBadRequest, "which no function lists")
	form("first", "deployment", withFiles, "file", "").expect(t, http.StatusBadRequest, "not among the files that came")
	form("first", "deployment", deployment).expect(t, http.StatusOK)
	if again := form("second", "deployment", deployment); again.header.Get(replayedHeader) == "" {
		t.Errorf("a repeated form gives %+v", again)
	}
}
