// Package service is what a controller can be asked, and what it answers. The
// commands use it, and both the controller itself and the client of its HTTP API
// provide it, so a command gives the same result either way. The JSON form of
// an answer is what -o json prints.
package service

import (
	"context"
	"encoding/json"
	"time"

	"mvdp/controller/placement"
	"mvdp/controller/spec"
)

// Service is a controller. It is safe for concurrent use, and every request can
// be repeated: the second time finds nothing left to do.
type Service interface {
	Viewer
	Inspector
	Operator
}

// Viewer holds the requests that change nothing.
type Viewer interface {
	Plan(ctx context.Context, request PlanRequest) (*Plan, error)
	Status(ctx context.Context) (*Status, error)
	Top(ctx context.Context, request TopRequest) (*Top, error)
	Logs(ctx context.Context, request LogsRequest) (*Logs, error)
	Events(ctx context.Context, request EventsRequest) (*Events, error)
	History(ctx context.Context) (*History, error)
	Show(ctx context.Context, request ShowRequest) (*Shown, error)
	Classify(ctx context.Context, request ClassifyRequest) (*Classification, error)
}

// Operator holds the requests that change what runs.
type Operator interface {
	Apply(ctx context.Context, request ApplyRequest) (*Plan, error)
	Rollback(ctx context.Context, request RollbackRequest) (*Plan, error)
	Destroy(ctx context.Context, request DestroyRequest) (*Plan, error)
	AddFlow(ctx context.Context, request AddFlowRequest) (*FlowChange, error)
	RemoveFlow(ctx context.Context, request RemoveFlowRequest) (*FlowChange, error)
	Cordon(ctx context.Context, request CordonRequest) (*Cordoned, error)
	Drain(ctx context.Context, request DrainRequest) (*Plan, error)
	Undrain(ctx context.Context, request UndrainRequest) (*Plan, error)
	Rebalance(ctx context.Context, request RebalanceRequest) (*Plan, error)
}

// Solving says how a deployment is placed. The zero value is auto with a fixed amount of work.
type Solving struct {
	Algorithm placement.Algorithm `json:"algorithm,omitempty"`
	TimeLimit time.Duration       `json:"time_limit_ns,omitempty"`
	// Reserve is the share of each capacity that is held back.
	Reserve float64 `json:"reserve,omitempty"`
	// Solver is what opt runs on: builtin, which is the default, or cbc.
	Solver string `json:"solver,omitempty"`
	// Observer, if not nil, follows the search. Only a controller in the same process tells it anything.
	Observer placement.Observer `json:"-"`
}

// PlanRequest asks what applying a deployment would do.
type PlanRequest struct {
	// Deployment is nil for the one that was last applied. It must be valid.
	Deployment *spec.Deployment `json:"deployment,omitempty"`
	Solving
	// Prune leaves out the flows that were added online.
	Prune bool `json:"prune,omitempty"`
	// Overbook shows the paper's algorithms as published, whatever runs now.
	Overbook bool `json:"overbook,omitempty"`
	// Measured takes demands from the readings where there are enough.
	Measured bool `json:"measured,omitempty"`
	// Force shows a plan that apply is known to refuse, and gives the reasons as warnings.
	Force bool `json:"force,omitempty"`
	// Commands adds each VNF's command line.
	Commands bool `json:"commands,omitempty"`
	// Explain adds the resources that bind, and ExplainVNF why that VNF is not on a cheaper server.
	Explain    bool   `json:"explain,omitempty"`
	ExplainVNF *VNFID `json:"explain_vnf,omitempty"`
}

// VNFID names a VNF.
type VNFID struct {
	Flow     string `json:"flow"`
	Position int    `json:"position"`
	Replica  int    `json:"replica,omitempty"`
}

// ApplyRequest deploys a deployment, which must be valid.
type ApplyRequest struct {
	Deployment *spec.Deployment `json:"deployment"`
	// Source is what Deployment was read from, for the history. Without it the history has a rewritten file.
	Source *spec.Source `json:"-"`
	Applying
}

// Applying says how a file is deployed.
type Applying struct {
	Solving
	// Prune removes the flows that were added online.
	Prune bool `json:"prune,omitempty"`
	// Measured takes demands from the readings where there are enough.
	Measured bool `json:"measured,omitempty"`
	// TakeOver replaces what another state, or a newer copy of this one, runs on the servers.
	TakeOver bool `json:"take_over,omitempty"`
	// Timeout bounds each wait for VNFs to start or stop; 0 is the default.
	Timeout time.Duration `json:"timeout_ns,omitempty"`
}

// DestroyRequest stops every VNF and forgets the deployment.
type DestroyRequest struct {
	// Force also forgets the servers that cannot be reached, with whatever still runs on them.
	Force bool `json:"force,omitempty"`
}

// AddFlowRequest places one chain without moving any other.
type AddFlowRequest struct {
	// Name, if given, must be the one in Flow.
	Name string `json:"name,omitempty"`
	// Flow is an entry of a deployment file's flows, in JSON.
	Flow json.RawMessage `json:"flow"`
	// Algorithm is priced, which is the default, or online.
	Algorithm placement.Algorithm `json:"algorithm,omitempty"`
	// NoWait answers once the flow is stored, rather than once it forwards.
	NoWait bool `json:"no_wait,omitempty"`
}

// RemoveFlowRequest stops one chain.
type RemoveFlowRequest struct {
	Name string `json:"name"`
}

// CordonRequest keeps new VNFs from some servers. It moves none.
type CordonRequest struct {
	// Server is a server's name, or else a counted entry, a type or a key=value label, for all its servers.
	Server string `json:"server"`
	// Servers are more of the same.
	Servers []string `json:"servers,omitempty"`
}

// Cordoned lists the servers that a request has selected.
type Cordoned struct {
	Servers []string `json:"servers"`
	// Changed is false where they were all cordoned already.
	Changed bool `json:"changed"`
}

// DrainRequest moves every VNF off some servers, and keeps new ones from them.
type DrainRequest struct {
	// Server is a server's name, or else a counted entry, a type or a key=value label, for all its servers.
	Server string `json:"server"`
	// Servers are more of the same.
	Servers []string `json:"servers,omitempty"`
	// Force goes on without any of them that does not answer or cannot take a step.
	Force  bool `json:"force,omitempty"`
	DryRun bool `json:"dry_run,omitempty"`
}

// UndrainRequest lets drained or cordoned servers take VNFs again. It moves none.
type UndrainRequest struct {
	// Server is a server's name, or else a counted entry, a type or a key=value label, for all its servers.
	Server string `json:"server"`
	// Servers are more of the same.
	Servers []string `json:"servers,omitempty"`
}

// RebalanceRequest moves VNFs to lower the cost.
type RebalanceRequest struct {
	// MaxMoves bounds the moves that are made for gain.
	MaxMoves int `json:"max_moves"`
	// AllowBreaks lets them include swaps between full servers, which lose packets unless a third has room.
	AllowBreaks bool `json:"allow_breaks,omitempty"`
	// Measured takes demands from the readings where there are enough.
	Measured bool `json:"measured,omitempty"`
	DryRun   bool `json:"dry_run,omitempty"`
	// Generation, if set, is that of a dry run. The request is refused if the
	// deployment has changed since, so that what was shown is what is done, once.
	Generation uint64 `json:"generation,omitempty"`
}

// TopRequest asks for readings.
type TopRequest struct {
	// Window adds the maxima and the samples of this much time before now.
	Window time.Duration `json:"window_ns,omitempty"`
}

// EventsRequest selects events. An empty field selects all.
type EventsRequest struct {
	Flow   string `json:"flow,omitempty"`
	Server string `json:"server,omitempty"`
	// After leaves out the events up to this ID.
	After uint64 `json:"after,omitempty"`
	// Limit keeps only the newest.
	Limit int `json:"limit,omitempty"`
}
