package service

import (
	"fmt"
	"strings"

	"mvdp/controller/spec"
)

// Plan is a placement, and its difference from what ran before.
type Plan struct {
	Cost       float64 `json:"cost"`
	LowerBound float64 `json:"lower_bound"`
	// Optimal means that no placement that fits is cheaper, and that this was proved.
	Optimal  bool    `json:"optimal"`
	PeakLoad float64 `json:"peak_load"`
	// Repaired counts the VNFs that were moved after rounding to make the placement fit.
	Repaired int `json:"repaired,omitempty"`
	// Interrupted means that the search was cut short, and this is the best found by then.
	Interrupted bool `json:"interrupted,omitempty"`
	// PreviousCost is the cost of what ran before.
	PreviousCost float64 `json:"previous_cost,omitempty"`
	// StayingCost is how much cheaper a placement would be that moved running VNFs freely.
	StayingCost float64 `json:"staying_cost,omitempty"`
	// Generation is that of the state that the plan was made from.
	Generation uint64  `json:"generation"`
	Changes    Changes `json:"changes"`
	// Revision is the number that the history gives an applied file. Restores is the revision whose file a rollback applies.
	Revision uint64 `json:"revision,omitempty"`
	Restores uint64 `json:"restores,omitempty"`
	// VNFs are in the order of the flows, and of each chain.
	VNFs []PlannedVNF `json:"vnfs"`
	// Stopped lists the VNFs that have no successor.
	Stopped []PlannedVNF `json:"stopped,omitempty"`
	Servers []ServerLoad `json:"servers"`
	// Links are left out where the file describes no network. LinkCost is the part of the cost that is paid for them.
	Links    []LinkLoad `json:"links,omitempty"`
	LinkCost float64    `json:"link_cost,omitempty"`
	// Ways are left out where it has no latencies either.
	Ways []FlowWay `json:"ways,omitempty"`
	// Review is set only in the answer to a PlanRequest.
	Review *Review `json:"review,omitempty"`
	// Measured lists the demands that were taken from readings.
	Measured    []MeasuredDemand `json:"measured,omitempty"`
	Explanation *Explanation     `json:"explanation,omitempty"`
	// Notes say what was assumed, and Warnings what an operator would not expect.
	Notes    []string `json:"notes,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// Change is what a plan does to a VNF.
type Change string

// The changes.
const (
	Keep    Change = "keep"
	Start   Change = "start"
	Move    Change = "move"
	Replace Change = "replace" // by a new process on the same server
	Stop    Change = "stop"
)

// Changes counts the VNFs by what happens to them.
type Changes struct {
	Keep    int `json:"keep"`
	Start   int `json:"start"`
	Move    int `json:"move"`
	Replace int `json:"replace"`
	Stop    int `json:"stop"`
	// Breaks counts the VNFs that must stop before their successors can start.
	Breaks int `json:"breaks"`
	// Resteer counts the running flows whose match, entry, ingress, egress or replies change.
	Resteer int `json:"resteer"`
	// Waves is the number of rounds in which the change is made, so that no server is overbooked.
	Waves int `json:"waves"`
}

// Any reports whether the plan touches any VNF or any flow's steering.
func (c Changes) Any() bool { return c.Start+c.Move+c.Replace+c.Stop+c.Resteer > 0 }

func (c Changes) String() string {
	var parts []string
	for _, part := range []struct {
		verb  string
		count int
	}{{"start", c.Start}, {"move", c.Move}, {"replace", c.Replace}, {"stop", c.Stop}, {"keep", c.Keep}, {"reroute", c.Resteer}} {
		if part.count > 0 {
			parts = append(parts, fmt.Sprint(part.verb, " ", part.count))
		}
	}
	if len(parts) == 0 {
		return "no VNFs"
	}
	return strings.Join(parts, ", ")
}

// VNF is where a VNF runs.
type VNF struct {
	Flow     string `json:"flow"`
	Position int    `json:"position"`
	// Replica counts from 0 among the Replicas at its position. The latter is 0 where it is the only one.
	Replica  int `json:"replica"`
	Replicas int `json:"replicas,omitempty"`
	// ID identifies it within its flow. It starts as its place among the flow's VNFs, and stays when functions are inserted or removed.
	ID        int    `json:"id"`
	Function  string `json:"function"`
	Server    string `json:"server"`
	CoreList  string `json:"corelist,omitempty"`
	ServiceID int    `json:"service_id,omitempty"`
}

// Name returns FLOW/POSITION, or FLOW/POSITION.REPLICA for one of several replicas.
func (v VNF) Name() string {
	if v.Replicas > 0 {
		return fmt.Sprintf("%s/%d.%d", v.Flow, v.Position, v.Replica)
	}
	return fmt.Sprintf("%s/%d", v.Flow, v.Position)
}

// PlannedVNF is a VNF in a plan.
type PlannedVNF struct {
	VNF
	Change Change `json:"change"`
	// From is the server that it moves from, and Reason why it moves or is replaced.
	From   string `json:"from,omitempty"`
	Reason string `json:"reason,omitempty"`
	// Was is the VNF that it moves from or replaces.
	Was *VNF `json:"was,omitempty"`
	// Break means that its flow loses packets meanwhile.
	Break   bool     `json:"break,omitempty"`
	Command []string `json:"command,omitempty"`
}

// ServerLoad is what a server holds, by declared demands.
type ServerLoad struct {
	Name     string       `json:"name"`
	VNFs     int          `json:"vnfs"`
	Used     spec.Amounts `json:"used"`
	Capacity spec.Amounts `json:"capacity"`
	// SteeredPPS is the packets a second that its steering must pass: each one that reaches it, and each one that a VNF hands back.
	SteeredPPS float64 `json:"steered_pps,omitempty"`
}

// MeasuredDemand is a demand that readings have replaced.
type MeasuredDemand struct {
	Function   string  `json:"function"`
	ServerType string  `json:"server_type"`
	Resource   string  `json:"resource"`
	Declared   float64 `json:"declared"`
	Measured   float64 `json:"measured"`
	// DeclaredPerGbps and MeasuredPerGbps are the parts that grow with a flow's rate.
	DeclaredPerGbps float64 `json:"declared_per_gbps,omitempty"`
	MeasuredPerGbps float64 `json:"measured_per_gbps,omitempty"`
}

// Explanation says why a placement costs what it does.
type Explanation struct {
	Binding      []Binding     `json:"binding"`
	BindingLinks []BindingLink `json:"binding_links,omitempty"`
	// VNF is the one that was asked about, and Cheaper the servers where it would cost less.
	VNF     *VNF          `json:"vnf,omitempty"`
	Cheaper []Alternative `json:"cheaper,omitempty"`
}

// Binding is a resource of which some alike servers could use more. Used and Capacity are their sums.
type Binding struct {
	Servers  []string `json:"servers"`
	Resource string   `json:"resource"`
	Used     float64  `json:"used"`
	Capacity float64  `json:"capacity"`
	// Saving is what one more unit would save, by the relaxation's prices.
	Saving float64 `json:"saving"`
}

// Alternative is a server where a VNF would cost less, and why it is not there.
type Alternative struct {
	Server string  `json:"server"`
	Saving float64 `json:"saving"`
	Reason string  `json:"reason"`
}

// FlowChange is a flow that has arrived or left.
type FlowChange struct {
	Flow
	// Changed is false where it was already so.
	Changed bool    `json:"changed"`
	Cost    float64 `json:"cost"`
	VNFs    []VNF   `json:"vnfs"`
	// Warnings name the flows that get no packets since its arrival.
	Warnings []string `json:"warnings,omitempty"`
}
