// Package web is the controller's HTTP API, and the client that makes it a
// service.Service again. openapi.json describes it.
package web

import (
	"context"
	"net/http"
	"reflect"

	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/service"
)

// DefaultPort is the API's TCP port.
const DefaultPort = "7401"

// Leader is what answers requests.
type Leader struct {
	service.Service
	overview.Source
}

// route is one operation, whatever its types.
type route struct {
	method, path, summary string
	access                access
	shape                 shape
	request               reflect.Type
	answer                reflect.Type
	// prepare decodes a request, and returns the call that it asks for.
	prepare func(query string, body payload) (call, error)
}

type call func(context.Context, Leader) (any, error)

// operation is a route with its types, so that the compiler holds the client to the server.
type operation[Request, Answer any] struct{ *route }

// access says what a route does, and so who may use it.
type access int

const (
	// reads is open to viewers.
	reads access = iota
	// inspects sends packets or shows them, and needs an operator.
	inspects
	// changes needs an operator, and honours an idempotency key.
	changes
)

// routes is filled by register.
var routes []*route

var (
	statusRoute = define(http.MethodGet, "/v1/status", reads, "What should run, beside what does",
		func(l Leader, ctx context.Context, _ struct{}) (*service.Status, error) { return l.Status(ctx) })
	topRoute     = define(http.MethodGet, "/v1/top", reads, "The newest readings", Leader.Top)
	logsRoute    = define(http.MethodGet, "/v1/logs", reads, "The end of a VNF's output", Leader.Logs)
	eventsRoute  = define(http.MethodGet, "/v1/events", reads, "What the controller did, and why", Leader.Events)
	historyRoute = define(http.MethodGet, "/v1/history", reads, "The files that were applied, by whom and when",
		func(l Leader, ctx context.Context, _ struct{}) (*service.History, error) { return l.History(ctx) })
	showRoute      = define(http.MethodGet, "/v1/show", reads, "The deployed file, or an earlier one", Leader.Show)
	overviewRoute  = define(http.MethodGet, "/v1/overview", reads, "One page of the dashboard", Leader.Overview)
	classifyRoute  = define(http.MethodGet, "/v1/classify", reads, "Which flow would take a packet", Leader.Classify)
	traceRoute     = define(http.MethodPost, "/v1/trace", inspects, "Send one packet through a live chain", Leader.Trace)
	dropsRoute     = define(http.MethodGet, "/v1/drops", inspects, "The headers of the latest packets that steering dropped", Leader.Drops)
	planRoute      = define(http.MethodPost, "/v1/plan", reads, "What applying a deployment would do", Leader.Plan)
	applyRoute     = define(http.MethodPost, "/v1/apply", changes, "Deploy, and answer once every VNF forwards", Leader.Apply)
	rollbackRoute  = define(http.MethodPost, "/v1/rollback", changes, "Apply an earlier file again", Leader.Rollback)
	destroyRoute   = define(http.MethodPost, "/v1/destroy", changes, "Stop every VNF", Leader.Destroy)
	addFlowRoute   = define(http.MethodPost, "/v1/flows/add", changes, "Place one chain without moving any other", Leader.AddFlow)
	removeRoute    = define(http.MethodPost, "/v1/flows/remove", changes, "Stop one chain", Leader.RemoveFlow)
	cordonRoute    = define(http.MethodPost, "/v1/cordon", changes, "Close some servers to new VNFs", Leader.Cordon)
	drainRoute     = define(http.MethodPost, "/v1/drain", changes, "Move every VNF off some servers", Leader.Drain)
	undrainRoute   = define(http.MethodPost, "/v1/undrain", changes, "Let drained or cordoned servers take VNFs again", Leader.Undrain)
	rebalanceRoute = define(http.MethodPost, "/v1/rebalance", changes, "Move VNFs to lower the cost", Leader.Rebalance)
)

func define[Request, Answer any](method, path string, access access, summary string,
	serve func(Leader, context.Context, Request) (*Answer, error),
) operation[Request, Answer] {
	r := &route{method: method, path: path, summary: summary, access: access, request: reflect.TypeFor[Request](), answer: reflect.TypeFor[Answer]()}
	r.prepare = func(query string, body payload) (call, error) {
		var request Request
		err := r.shape.decode(query, body, &request)
		return func(ctx context.Context, leader Leader) (any, error) { return serve(leader, ctx, request) }, err
	}
	return operation[Request, Answer]{register(r)}
}

func register(r *route) *route {
	r.shape = shapeOf(r.request)
	routes = append(routes, r)
	return r
}
