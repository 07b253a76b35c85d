package web

import (
	"bytes"
	"encoding/json"
	"flag"
	"io"
	"net/http"
	"net/netip"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"mvdp/internal/mtls"
)

var update = flag.Bool("update", false, "rewrite openapi.json")

var prose = regexp.MustCompile(`(?m)^ *"description": ".*\n`)

// withoutProse keeps a reworded comment in another package from failing this one's test.
func withoutProse(description []byte) string { return string(prose.ReplaceAll(description, nil)) }

func TestDescriptionIsCurrent(t *testing.T) {
	want := append(must(json.MarshalIndent(describe(), "", " ")), '\n')
	if *update {
		if err := os.WriteFile("openapi.json", want, 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(withoutProse(openAPI), withoutProse(want)); diff != "" {
		t.Errorf("the API has changed. If that is meant, run: go test ./controller/internal/web -run Current -update\n%s", diff)
	}
}

// conforming fails the test for any exchange that openapi.json does not allow.
type conforming struct {
	t           *testing.T
	description *openapi3.T
	next        http.RoundTripper
	unvisited   map[string]*openapi3.PathItem
}

func (c conforming) RoundTrip(request *http.Request) (*http.Response, error) {
	delete(c.unvisited, request.URL.Path)
	item := c.description.Paths.Value(request.URL.Path)
	copied := request.Clone(request.Context())
	if request.ContentLength > 0 {
		copied.Body = must(request.GetBody())
	}
	input := &openapi3filter.RequestValidationInput{
		Request: copied, Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
		Route: &routers.Route{Spec: c.description, PathItem: item, Method: request.Method, Operation: item.GetOperation(request.Method)},
	}
	if err := openapi3filter.ValidateRequest(request.Context(), input); err != nil {
		c.t.Errorf("%s: %v", request.URL.Path, err)
	}
	response, err := c.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	body := must(io.ReadAll(response.Body))
	response.Body.Close()
	response.Body = io.NopCloser(bytes.NewReader(body))
	output := &openapi3filter.ResponseValidationInput{RequestValidationInput: input, Status: response.StatusCode, Header: response.Header}
	if err := openapi3filter.ValidateResponse(request.Context(), output.SetBodyBytes(body)); err != nil {
		c.t.Errorf("%s: %v", request.URL.Path, err)
	}
	return response, nil
}

// TestEveryFieldCrossesTheWireAsDescribed calls each method of a Leader through the client.
func TestEveryFieldCrossesTheWireAsDescribed(t *testing.T) {
	s, controller := newSite(t), &echo{}
	client := s.client(mtls.Operator, s.leader(controller).url)
	description := must(openapi3.NewLoader().LoadFromData([]byte(client.raw("GET "+openAPIPath, nil).body)))
	if err := description.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	checker := conforming{t, description, client.http.Transport, description.Paths.Map()}
	client.http = &http.Client{Transport: checker}

	for method := range reflect.TypeFor[Leader]().Methods() {
		if method.Name == "Capture" {
			checkCaptureCrossesTheWire(t, client, controller)
			continue
		}
		arguments, sent := []reflect.Value{reflect.ValueOf(t.Context())}, reflect.ValueOf(struct{}{})
		if method.Type.NumIn() == 3 {
			sent = reflect.New(method.Type.In(2)).Elem()
			fill(sent)
			arguments = append(arguments, sent)
		}
		results := reflect.ValueOf(client).MethodByName(method.Name).Call(arguments)
		if !results[1].IsNil() {
			t.Fatalf("%s: %v", method.Name, results[1])
		}
		want := reflect.New(method.Type.Out(0)).Elem()
		fill(want)
		received := controller.received()
		if diff := cmp.Diff([]any{sent.Interface(), want.Interface()}, []any{received[len(received)-1], results[0].Interface()},
			cmpopts.EquateComparable(netip.Prefix{}, netip.AddrPort{}, netip.Addr{})); diff != "" {
			t.Errorf("%s: %s", method.Name, diff)
		}
	}
	for _, path := range []string{healthPath, metricsPath, openAPIPath} {
		client.raw("GET "+path, nil).expect(t, http.StatusOK)
	}
	client.raw("POST /v1/plan", strings.NewReader("{}"), "Content-Type", "application/json").expect(t, http.StatusBadRequest)
	if served := len(s.serve(0).endpoints()); len(checker.unvisited) > 0 || served != description.Paths.Len() {
		t.Errorf("%d routes are served and %d described; never called: %v", served, description.Paths.Len(), checker.unvisited)
	}
}
