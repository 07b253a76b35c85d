// Package observe sets what agents report beside what is stored: the answers to
// `status` and `top`, and the readings that demands are learned from. It does no I/O.
package observe

import (
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/internal/capacity"
	"mvdp/controller/internal/records"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// View is the state as of one moment. It outlives changes to the state.
type View struct {
	*capacity.Deployed
	// Names lists the servers, with the retired ones last. The View's methods take answers in this order.
	Names   []string
	servers []*state.Server
	// changing describes the changes under way, and busy holds their flows.
	changing string
	busy     map[string]bool
	// entering holds where each of those is let in at present. Senders follow the status, so it must not run ahead.
	entering map[string][]string
	header   records.Header
}

// NewView takes a view of a state.
func NewView(current *state.State, header records.Header) *View {
	v := &View{Deployed: capacity.Declared(current), servers: current.RankedServers(), changing: current.Changing(), busy: map[string]bool{}, entering: map[string][]string{}, header: header}
	for change := range current.Changes {
		for _, name := range current.Members(change) {
			v.busy[name] = true
			flow := current.Flows[name]
			if next, stage := current.Next(flow); stage == state.Stopping && next != nil {
				v.entering[name] = next.Ingress
			} else if flow.Live != nil {
				v.entering[name] = flow.Live.Ingress
			}
		}
	}
	for _, server := range v.servers {
		v.Names = append(v.Names, server.Name)
	}
	return v
}

// Answer is what an agent said, or why it did not.
type Answer[T any] struct {
	Value *T
	Err   error
}

// Process tells a running VNF from one that had its service ID before it.
type Process struct {
	Server, Flow  string
	ServiceID, ID int
}

// ProcessOf returns the process that a VNF runs as.
func ProcessOf(vnf service.VNF) Process { return Process{vnf.Server, vnf.Flow, vnf.ServiceID, vnf.ID} }

// IsForeign reports whether an agent runs VNFs for another owner. One that has lost its desired state has no owner.
func IsForeign(status *api.Status, owner string) bool {
	return status.Owner != owner && status.Owner != "" && slices.ContainsFunc(status.VNFs, func(vnf api.VNFStatus) bool { return vnf.State != api.Stopping })
}
