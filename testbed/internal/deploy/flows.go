package deploy

import (
	"fmt"
	"net/netip"
	"slices"

	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/traffic"
)

// connections is enough for a handful of replicas to get about even shares.
const connections = 64

// TrafficFor returns a deployment's flows as a sender needs them.
func (s Status) TrafficFor(deployment *spec.Deployment) ([]traffic.Flow, error) {
	addresses, overUDP := map[string]string{}, false
	for _, server := range s.Servers {
		_, notUDP := netip.ParseAddrPort(server.DataAddress)
		addresses[server.Name], overUDP = server.DataAddress, overUDP || notUDP == nil
	}
	chosen := map[string][]string{}
	for _, flow := range s.Flows {
		chosen[flow.Name] = flow.Ingress
	}
	flows := s.chains(deployment)
	for i := range deployment.Flows {
		flow := &deployment.Flows[i]
		if !overUDP && EntersByItself(deployment, flow) {
			flows[i].Ingress = []string{steering.EntryAddress(flow.Name, false).String()}
			continue
		}
		ingress := flow.Ingress
		if len(ingress) == 0 {
			ingress = chosen[flow.Name]
		}
		if len(ingress) == 0 {
			return nil, fmt.Errorf("flow %q names no ingress and is not deployed, so it has nowhere to enter: apply the file first", flow.Name)
		}
		for _, name := range ingress {
			if addresses[name] == "" {
				return nil, fmt.Errorf("flow %q enters at %q, whose data address is not known", flow.Name, name)
			}
			flows[i].Ingress = append(flows[i].Ingress, addresses[name])
		}
	}
	return flows, nil
}

// EntersByItself reports whether a flow is sent to its entry address, so that no server's address need be known.
func EntersByItself(deployment *spec.Deployment, flow *spec.Flow) bool {
	return len(flow.Ingress) == 0 && flow.Addressed(deployment.Network.Carriage)
}

// chains returns the flows with their packets and their VNFs, as yet without an ingress.
func (s Status) chains(deployment *spec.Deployment) []traffic.Flow {
	// The VNFs that should run are listed first, so they overwrite any others.
	ids := map[VNF]int{}
	for _, vnf := range slices.Backward(s.VNFs) {
		ids[VNF{Flow: vnf.Flow, Position: vnf.Position, Replica: vnf.Replica}] = vnf.ID
	}
	functions := map[string]*spec.Function{}
	for i := range deployment.Functions {
		functions[deployment.Functions[i].Name] = &deployment.Functions[i]
	}
	flows := make([]traffic.Flow, len(deployment.Flows))
	for i, flow := range deployment.Flows {
		flows[i] = traffic.Flow{Name: flow.Name, Match: flow.Packets(), Rate: flow.Rate, Steps: make([][]int, len(flow.Chain))}
		for position, step := range flow.Chain {
			first, _ := flow.Span(position)
			for replica := 0; ; replica++ {
				id, deployed := ids[VNF{Flow: flow.Name, Position: position, Replica: replica}]
				if !deployed && replica >= step.Count() {
					break
				} else if !deployed {
					id = first + replica
				}
				flows[i].Steps[position] = append(flows[i].Steps[position], id)
			}
			if step.Count() > 1 || functions[step.Function].ScalingAt(&step).MaxReplicas > 1 {
				flows[i].Connections = connections
			}
		}
	}
	return flows
}
