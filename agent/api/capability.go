package api

import (
	"fmt"
	"slices"

	"mvdp/nfvm/steering"
)

// A capability names something that a desired state can ask of a server. They are names rather than
// one rising number, because platforms gain them separately, and so do an agent and its steering process.
const (
	// CapFunctionArgs is the agent's: it passes a VNF's Args to its function.
	CapFunctionArgs = "function-args"
	// CapFunctionFiles is the agent's: it stores a function's files, and puts their paths in its Args.
	CapFunctionFiles = "function-files"
	// CapCredentials is the agent's: it takes renewed certificates and revocations. No desired state needs it.
	CapCredentials = "credentials"
	// CapIPv4Match is the first of the steering process's, which package steering lists.
	CapIPv4Match = steering.CapIPv4Match
)

// Needs returns the capabilities that a server must have to run the state.
//
// A new field of Desired gets a line here, and is left out of the JSON while it is unused:
// an agent refuses a state with a key that it does not know.
func (d Desired) Needs() (capabilities []string) {
	need := func(capability string, used bool) {
		if used {
			capabilities = append(capabilities, capability)
		}
	}
	need(CapFunctionArgs, slices.ContainsFunc(d.VNFs, func(vnf VNF) bool { return len(vnf.Args) > 0 }))
	need(CapFunctionFiles, len(d.bundles()) > 0)
	need(steering.CapReplicas, slices.ContainsFunc(d.VNFs, func(vnf VNF) bool { return vnf.Replica != 0 }))
	for _, capability := range d.Steering.Needs() {
		need(capability, !slices.Contains(capabilities, capability))
	}
	return capabilities
}

// Supports returns nil if the server has all that a state needs. Otherwise it says what to do on that server.
func (s Status) Supports(desired Desired) error { return s.Has(desired.Needs()...) }

// Has returns nil if the server has all the capabilities. Otherwise it says what to do on that server.
func (s Status) Has(capabilities ...string) error {
	has := s.Capabilities
	if has == nil { // an agent of the first release
		has = []string{CapFunctionArgs, CapIPv4Match}
	}
	missing := slices.DeleteFunc(slices.Clone(capabilities), func(name string) bool { return slices.Contains(has, name) })
	switch {
	case len(missing) == 0:
		return nil
	case slices.ContainsFunc(missing, func(name string) bool { return !slices.Contains(s.AfterRestart, name) }):
		return fmt.Errorf("its agent or platform lacks %q: upgrade mvdp on that server", missing)
	}
	return fmt.Errorf("its steering process is older than its agent, and lacks %q: "+
		"when traffic can be interrupted, run 'agent stop' on that server and start the agent again", missing)
}
