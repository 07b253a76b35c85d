package state

import (
	"fmt"
	"slices"

	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// Check reports a record that refers to one that is missing, as can happen in a backup that was edited.
func (s *State) Check() error {
	functions := map[string]bool{}
	for _, function := range s.Functions {
		functions[function.Name] = true
	}
	for name, flow := range s.Flows {
		if flow.Live == nil && len(flow.Pending) == 0 || flow.Busy() && s.Changes[flow.Change] == nil {
			return fmt.Errorf("flow %q is neither running nor part of a change", name)
		}
		for _, chain := range flow.Forms() {
			if slices.ContainsFunc(chain.Flow.Chain, func(step spec.Step) bool { return step.Added < 0 }) {
				return fmt.Errorf("flow %q has a negative number of added replicas", name)
			}
			if len(chain.VNFs) == 0 || len(chain.VNFs) != chain.Flow.Size() {
				return fmt.Errorf("flow %q has %d VNFs for a chain of %d", name, len(chain.VNFs), chain.Flow.Size())
			}
			if len(chain.Ingress) == 0 {
				return fmt.Errorf("flow %q has no ingress", name)
			}
			for index, vnf := range chain.VNFs {
				if _, first := chain.Find(vnf.ID); first != index || vnf.ID < 0 || vnf.ID >= steering.MaxChain {
					return fmt.Errorf("flow %q has a VNF whose ID, %d, is out of range or taken", name, vnf.ID)
				}
			}
		}
		if final := flow.Final(); final != nil {
			for _, step := range final.Flow.Chain {
				if !functions[step.Function] {
					return fmt.Errorf("flow %q has the unknown function %q", name, step.Function)
				}
			}
		}
	}
	for path, remnant := range s.Remnants {
		if slices.Contains(remnant.Forms, nil) {
			return fmt.Errorf("the remnant of path %d has an empty form", path)
		}
	}
	for server := range s.involved {
		if s.InUse(server) && s.Servers[server] == nil {
			return fmt.Errorf("a flow uses the unknown server %q", server)
		}
	}
	return nil
}
