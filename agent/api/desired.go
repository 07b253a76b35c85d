// Package api holds the agent's wire types and its client. It is all that the
// controller knows of agents.
//
//	PUT /v1/desired                    Desired in, Status out, once it is on disk
//	GET /v1/desired                    Desired
//	POST /v1/files/missing             digests in, and out those whose files it lacks
//	PUT /v1/files                      a function's files in, by name; their digest out
//	GET /v1/status?wait=10s            Status; with wait, held until it is settled or a VNF has failed
//	GET /v1/status?brief=true          Status without its Daemons and VNFs
//	GET /v1/inventory                  Inventory
//	GET /v1/checks                     []Problem
//	GET /v1/readings?window=30s        Readings
//	GET /v1/logs?service_id=2&lines=50 Log; daemon=NAME in place of service_id reads a platform process
//	POST /v1/trace                     TraceRequest in, Trace out, once the packet is sent
//	GET /v1/trace?id=7                 Trace
//	GET /v1/drops                      []steering.DropSample
//	GET /v1/capture?path=1&position=0&count=100&duration=10s
//	                                   a CaptureEvent on each line; also takes reply and snap_length
//	GET /metrics                       Prometheus text
//
// A refusal is an Error.
package api

import "mvdp/nfvm/steering"

// MaxRequestBytes is the largest request body that an agent or a controller reads.
const MaxRequestBytes = 16 << 20

// DefaultPort is the agent's TCP port.
const DefaultPort = 7400

// Desired is a server's whole share of a deployment. Sending it twice changes nothing.
//
// The agent starts the VNFs that it lacks and loads Steering. A VNF that is no
// longer listed is first allowed to empty: its Service and its onward Route stay
// loaded until it has handed back what it holds. Its cores and its service ID
// are free only once it has exited.
type Desired struct {
	Version
	// Server is the name that the deployment file gives this host.
	Server   string         `json:"server"`
	VNFs     []VNF          `json:"vnfs"`
	Steering steering.Table `json:"steering"`
	// TakeOver lets a new Owner replace one whose VNFs are still desired here.
	TakeOver bool `json:"take_over,omitempty"`
}

// Version orders desired states. Within one Owner an agent refuses a state whose
// (Term, Generation) is below its own, or equal to it with other content.
type Version struct {
	// Owner identifies the controller's state, so that two deployments cannot fight over one server.
	Owner string `json:"owner"`
	// Term rises with each leader election, which fences off a former leader.
	Term       uint64 `json:"term"`
	Generation uint64 `json:"generation"`
}

// VNF is one process to run. Its service ID is its key on the server, and a
// change to Flow, Position, Run, Args or CoreList restarts it.
type VNF struct {
	ServiceID int    `json:"service_id"`
	Flow      string `json:"flow"`
	// Position identifies the VNF within its flow. It is its place in the chain as
	// first deployed, and stays when functions are inserted or removed.
	Position int `json:"position"`
	// Replica counts the VNFs that share one place in a chain, from 0. It is used only in reports.
	Replica int `json:"replica,omitempty"`
	// Function is the deployment file's name for it, used only in reports.
	Function string `json:"function"`
	// Run names an entry of the agent's catalogue. It is never a path.
	Run  string   `json:"run"`
	Args []string `json:"args,omitempty"`
	// CoreList holds its dedicated CPUs, such as "4" or "4-5,8". Without any it shares the platform's.
	CoreList string `json:"corelist,omitempty"`
}
