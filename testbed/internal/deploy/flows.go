package deploy

import (
	"fmt"
	"slices"

	"mvdp/controller/spec"
	"mvdp/testbed/internal/traffic"
)

// TrafficFor returns a deployment's flows as a sender needs them. A flow enters where
// its file says, or else where the controller chose.
func (s Status) TrafficFor(deployment *spec.Deployment) ([]traffic.Flow, error) {
	addresses := map[string]string{}
	for _, server := range s.Servers {
		addresses[server.Name] = server.DataAddress
	}
	chosen := map[string][]string{}
	for _, flow := range s.Flows {
		chosen[flow.Name] = flow.Ingress
	}
	// The VNFs that should run are listed first, so they overwrite any others.
	ids := map[VNF]int{}
	for _, vnf := range slices.Backward(s.VNFs) {
		ids[VNF{Flow: vnf.Flow, Position: vnf.Position}] = vnf.ID
	}
	flows := make([]traffic.Flow, len(deployment.Flows))
	for i, flow := range deployment.Flows {
		ingress := flow.Ingress
		if len(ingress) == 0 {
			ingress = chosen[flow.Name]
		}
		if len(ingress) == 0 {
			return nil, fmt.Errorf("flow %q names no ingress and is not deployed, so it has nowhere to enter: apply the file first", flow.Name)
		}
		flows[i] = traffic.Flow{Name: flow.Name, Match: flow.Packets(), Rate: flow.Rate}
		for position := range flow.Chain {
			id, deployed := ids[VNF{Flow: flow.Name, Position: position}]
			if !deployed {
				id = position
			}
			flows[i].VNFs = append(flows[i].VNFs, id)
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
