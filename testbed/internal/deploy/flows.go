package deploy

import (
	"fmt"
	"net/netip"
	"slices"

	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/traffic"
)

// Traffic returns the deployed flows as a sender needs them, and after them the replies of those that are symmetric.
func (s Status) Traffic() (flows, replies []traffic.Flow, err error) {
	addresses, ids, overUDP := s.DataAddresses(), s.ids(), s.OverUDP()
	enter := func(flow *traffic.Flow, way Way) error {
		if flow.Exit = way.Egress.Address; !overUDP && way.Entry.MAC != "" && len(way.Ingress) <= 1 {
			flow.Ingress = []string{way.Entry.MAC}
			return nil
		}
		if len(way.Ingress) == 0 {
			return fmt.Errorf("flow %q names no ingress and is not deployed, so it has nowhere to enter: apply the file first", flow.Name)
		}
		flow.Ingress = nil
		for _, name := range way.Ingress {
			if addresses[name] == "" {
				return fmt.Errorf("flow %q enters at %q, whose data address is not known", flow.Name, name)
			}
			flow.Ingress = append(flow.Ingress, addresses[name])
		}
		return nil
	}
	for _, described := range s.Flows {
		flow := traffic.Flow{
			Name: described.Name, Match: described.Match, Matches: described.matches(), Priority: described.Priority,
			Rate: described.Rate, Steps: described.steps(ids),
		}
		if err := enter(&flow, described.Way); err != nil {
			return nil, nil, err
		}
		if flows = append(flows, flow); described.Replies != nil {
			way, reply := *described.Replies, reversed(flow)
			way.Ingress = way.Ingress[:min(len(way.Ingress), 1)] // the others only pass on what still reaches them
			if err := enter(&reply, way); err != nil {
				return nil, nil, err
			}
			replies = append(replies, reply)
		}
	}
	traffic.ChoosePackets(flows, replies)
	return flows, replies, nil
}

// TrafficFor returns a deployment's flows as a sender needs them.
func (s Status) TrafficFor(deployment *spec.Deployment) ([]traffic.Flow, error) {
	flows, _, err := s.With(deployment).Traffic()
	return flows, err
}

// With returns the status with a file's flows in place of its own. What the file leaves to the controller is as deployed.
func (s Status) With(deployment *spec.Deployment) Status {
	deployed := map[string]Flow{}
	for _, flow := range s.Flows {
		deployed[flow.Name] = flow
	}
	s.Flows = nil
	for i := range deployment.Flows {
		wanted := &deployment.Flows[i]
		flow := Flow{
			Name: wanted.Name, Rate: wanted.Rate, Match: wanted.Packets(), Matches: wanted.Matches(), Priority: wanted.Priority,
			Way: Way{Ingress: wanted.Ingress, Egress: wanted.Egress}, Replies: deployed[wanted.Name].Replies,
		}
		if len(flow.Ingress) == 0 {
			flow.Ingress = deployed[flow.Name].Ingress
		}
		if EntersByItself(deployment, wanted) {
			flow.Entry.MAC = steering.EntryAddress(flow.Name, false).String()
		}
		for _, step := range wanted.Chain {
			flow.Chain, flow.replicas = append(flow.Chain, step.Function), append(flow.replicas, step.Count())
		}
		s.Flows = append(s.Flows, flow)
	}
	return s
}

// EntersByItself reports whether a flow is sent to its entry address, so that no server's address need be known.
func EntersByItself(deployment *spec.Deployment, flow *spec.Flow) bool {
	return len(flow.Ingress) == 0 && flow.Addressed(deployment.Network.Carriage)
}

// DataAddresses gives each server's, by its name. Of two servers with one name the later counts.
func (s Status) DataAddresses() map[string]string {
	addresses := map[string]string{}
	for _, server := range s.Servers {
		if server.DataAddress != "" {
			addresses[server.Name] = server.DataAddress
		}
	}
	return addresses
}

// OverUDP reports whether the servers are those of the embedded platform.
func (s Status) OverUDP() bool {
	return slices.ContainsFunc(s.Servers, func(server Server) bool {
		_, err := netip.ParseAddrPort(server.DataAddress)
		return err == nil
	})
}

// ids gives the ID of each VNF, by its flow, position and replica.
func (s Status) ids() map[VNF]int {
	ids := map[VNF]int{}
	// The VNFs that should run are listed first, so they overwrite any others.
	for _, vnf := range slices.Backward(s.VNFs) {
		ids[VNF{Flow: vnf.Flow, Position: vnf.Position, Replica: vnf.Replica}] = vnf.ID
	}
	return ids
}

// steps gives a VNF that is not deployed the ID that it would start with.
func (f Flow) steps(ids map[VNF]int) [][]int {
	steps, first := make([][]int, len(f.Chain)), 0
	for position := range steps {
		least := 1
		if f.replicas != nil {
			least = f.replicas[position]
		}
		for replica := 0; ; replica++ {
			id, deployed := ids[VNF{Flow: f.Name, Position: position, Replica: replica}]
			if !deployed && replica >= least {
				break
			} else if !deployed {
				id = first + replica
			}
			steps[position] = append(steps[position], id)
		}
		first += least
	}
	return steps
}

func (f Flow) matches() []steering.Match {
	if len(f.Matches) > 0 {
		return f.Matches
	}
	f.Match.DualStack = !f.Match.Source.IsValid() && !f.Match.Destination.IsValid()
	return []steering.Match{f.Match}
}

func reversed(flow traffic.Flow) traffic.Flow {
	flow.Reply, flow.Match, flow.Matches, flow.Steps = true, flow.Match.Reversed(), slices.Clone(flow.Matches), slices.Clone(flow.Steps)
	slices.Reverse(flow.Steps)
	for i, match := range flow.Matches {
		flow.Matches[i] = match.Reversed()
	}
	return flow
}
