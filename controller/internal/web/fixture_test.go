package web

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store"
	"mvdp/controller/spec"
	"mvdp/internal/mtls"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const (
	awkward    = `../é "a" & <b>=%41+#`
	deployment = "servers: [{name: '007', count: 2, capacity: {cores: 4}}]\nfunctions: [{name: f}]\nflows: [{name: ../x y, chain: [f], rate: 1Mbps}]\n"
)

// filled returns a value with something in every field, so that none can be lost unnoticed.
func filled[T any]() *T {
	var value T
	fill(reflect.ValueOf(&value).Elem())
	return &value
}

var specials = []any{
	must(spec.Parse("file", []byte(deployment))), json.RawMessage(`{"chain": ["f"]}`),
	time.Unix(1e9, 0).UTC(), 1500 * time.Millisecond, netip.MustParsePrefix("192.0.2.0/24"), netip.MustParseAddrPort("192.0.2.1:9"),
	netip.MustParseAddr("192.0.2.1"),
}

func fill(to reflect.Value) {
	for _, special := range specials {
		if to.Type() == reflect.TypeOf(special) {
			to.Set(reflect.ValueOf(special))
			return
		}
	}
	switch to.Kind() {
	case reflect.Pointer:
		fill(pointee(to))
	case reflect.Struct:
		for i := range to.NumField() {
			if member := to.Type().Field(i); member.IsExported() && member.Tag.Get("json") != "-" {
				fill(to.Field(i))
			}
		}
	case reflect.Slice:
		to.Set(reflect.MakeSlice(to.Type(), 1, 1))
		fill(to.Index(0))
	case reflect.Map:
		key, value := reflect.New(to.Type().Key()).Elem(), reflect.New(to.Type().Elem()).Elem()
		fill(key)
		fill(value)
		to.Set(reflect.MakeMap(to.Type()))
		to.SetMapIndex(key, value)
	case reflect.String:
		to.SetString(awkward)
	case reflect.Bool:
		to.SetBool(true)
	default:
		to.Set(reflect.ValueOf(7.25).Convert(to.Type()))
	}
}

// echo is a controller that notes its requests, and gives filled answers.
type echo struct {
	mutex    sync.Mutex
	requests []any
	// during runs within each request, and can fail it.
	during func(context.Context) error
}

func (e *echo) received() []any {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	return e.requests
}

func reply[Answer any](ctx context.Context, e *echo, request any) (*Answer, error) {
	e.mutex.Lock()
	e.requests = append(e.requests, request)
	e.mutex.Unlock()
	if e.during != nil {
		if err := e.during(ctx); err != nil {
			return nil, err
		}
	}
	return filled[Answer](), nil
}

func (e *echo) Overview(ctx context.Context, r overview.Request) (*overview.Overview, error) {
	return reply[overview.Overview](ctx, e, r)
}

func (e *echo) Status(ctx context.Context) (*service.Status, error) {
	return reply[service.Status](ctx, e, struct{}{})
}

func (e *echo) Top(ctx context.Context, r service.TopRequest) (*service.Top, error) {
	return reply[service.Top](ctx, e, r)
}

func (e *echo) Logs(ctx context.Context, r service.LogsRequest) (*service.Logs, error) {
	return reply[service.Logs](ctx, e, r)
}

func (e *echo) Events(ctx context.Context, r service.EventsRequest) (*service.Events, error) {
	return reply[service.Events](ctx, e, r)
}

func (e *echo) Plan(ctx context.Context, r service.PlanRequest) (*service.Plan, error) {
	return reply[service.Plan](ctx, e, r)
}

func (e *echo) Apply(ctx context.Context, r service.ApplyRequest) (*service.Plan, error) {
	return reply[service.Plan](ctx, e, r)
}

func (e *echo) History(ctx context.Context) (*service.History, error) {
	return reply[service.History](ctx, e, struct{}{})
}

func (e *echo) Show(ctx context.Context, r service.ShowRequest) (*service.Shown, error) {
	return reply[service.Shown](ctx, e, r)
}

func (e *echo) Rollback(ctx context.Context, r service.RollbackRequest) (*service.Plan, error) {
	return reply[service.Plan](ctx, e, r)
}

func (e *echo) Destroy(ctx context.Context, r service.DestroyRequest) (*service.Plan, error) {
	return reply[service.Plan](ctx, e, r)
}

func (e *echo) AddFlow(ctx context.Context, r service.AddFlowRequest) (*service.FlowChange, error) {
	return reply[service.FlowChange](ctx, e, r)
}

func (e *echo) RemoveFlow(ctx context.Context, r service.RemoveFlowRequest) (*service.FlowChange, error) {
	return reply[service.FlowChange](ctx, e, r)
}

func (e *echo) Cordon(ctx context.Context, r service.CordonRequest) (*service.Cordoned, error) {
	return reply[service.Cordoned](ctx, e, r)
}

func (e *echo) Drain(ctx context.Context, r service.DrainRequest) (*service.Plan, error) {
	return reply[service.Plan](ctx, e, r)
}

func (e *echo) Undrain(ctx context.Context, r service.UndrainRequest) (*service.Plan, error) {
	return reply[service.Plan](ctx, e, r)
}

func (e *echo) Rebalance(ctx context.Context, r service.RebalanceRequest) (*service.Plan, error) {
	return reply[service.Plan](ctx, e, r)
}

// site is a CA and a state, which several servers can share.
type site struct {
	t         *testing.T
	authority *mtls.Authority
	pki       string
	state     store.Store
}

func newSite(t *testing.T) *site {
	s := &site{t: t, pki: t.TempDir(), state: must(store.Open(t.Context(), t.TempDir(), "test"))}
	t.Cleanup(func() { s.state.Close() })
	s.authority = must(mtls.Create(s.pki))
	for _, role := range []mtls.Role{mtls.Operator, mtls.Viewer} {
		must(s.authority.Issue(mtls.Request{Identity: mtls.Identity{Role: role, Name: "someone"}}))
	}
	return s
}

type running struct {
	*Server
	url string
	// follows is the URL that it gives as the leader's.
	follows atomic.Pointer[string]
}

func (s *site) serve(readTimeout time.Duration) *running {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	r := &running{url: "https://" + listener.Addr().String()}
	r.follows.Store(new(""))
	r.Server = NewServer(Settings{
		TLS: must(mtls.ServerConfig(mtls.ControllerFiles(s.pki))), Logger: slog.New(slog.DiscardHandler), Registry: prometheus.NewRegistry(),
		Health: func(context.Context) Health { return Health{Leader: *r.follows.Load()} }, ReadTimeout: readTimeout,
	})
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := r.Serve(s.t.Context(), listener); err != nil {
			s.t.Error(err)
		}
	})
	s.t.Cleanup(serving.Wait)
	return r
}

func (s *site) lead(on *running, controller *echo) (resign func()) {
	resign = must(on.Lead(s.t.Context(), Leader{controller, controller}, s.state))
	s.t.Cleanup(resign)
	return resign
}

// leader starts a server that leads with a controller.
func (s *site) leader(controller *echo) *running {
	server := s.serve(0)
	s.lead(server, controller)
	return server
}

func (s *site) client(role mtls.Role, urls ...string) *Client {
	files := mtls.FilesIn(mtls.Folder(s.pki, mtls.Identity{Role: role, Name: "someone"}))
	client := must(NewClient(strings.Join(urls, ","), must(mtls.ClientConfig(files, mtls.Controller))))
	s.t.Cleanup(client.Close)
	return client
}

type result struct {
	status int
	header http.Header
	body   string
}

// raw sends a request such as "GET /v1/status" once, with headers as names and values in turn.
func (c *Client) raw(line string, body io.Reader, headers ...string) result {
	method, target, _ := strings.Cut(line, " ")
	request := must(http.NewRequest(method, c.servers[0]+target, body))
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := c.http.Do(request)
	if err != nil {
		return result{body: err.Error()}
	}
	defer response.Body.Close()
	return result{response.StatusCode, response.Header, string(must(io.ReadAll(response.Body)))}
}

func (r result) expect(t *testing.T, status int, texts ...string) {
	t.Helper()
	for _, text := range append(texts, "") {
		if r.status != status || !strings.Contains(r.body, text) {
			t.Errorf("want %d with %q, got %d %.500s", status, text, r.status, r.body)
			return
		}
	}
}
