package agenttest

import (
	"slices"
	"sync"

	"mvdp/nfvm/steering"
)

// Network joins the data links of the agents whose Options name it. Their probes and trace packets cross it at once.
// The zero value is ready. An agent without one reports no neighbours, and its trace packets reach no other server.
type Network struct {
	mu       sync.Mutex
	machines map[string]*machine
	cut      map[[2]string]bool
}

func (n *Network) join(m *machine) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.machines == nil {
		n.machines, n.cut = map[string]*machine{}, map[[2]string]bool{}
	}
	n.machines[m.description.DataAddress] = m
}

// SetCut makes all that one agent's steering sends to another's get lost, or arrive again.
func (n *Network) SetCut(from, to *Agent, cut bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.cut[[2]string{from.address, to.address}] = cut
}

// Link is the state of a server's data link.
type Link int

const (
	// LinkUp carries packets.
	LinkUp Link = iota
	// LinkSilent carries none, and the server cannot tell.
	LinkSilent
	// LinkDown carries none, and the server reports it.
	LinkDown
)

// SetLink changes the agent's data link. Its API is not affected.
func (a *Agent) SetLink(link Link) {
	a.machine.locked(func() {
		a.machine.link = link
		a.machine.revision++
	})
}

// reach returns the machine that a packet gets to, or nil. The caller holds no machine's lock.
func (n *Network) reach(from, to string) *machine {
	if n == nil {
		return nil
	}
	n.mu.Lock()
	ends, cut := []*machine{n.machines[from], n.machines[to]}, n.cut[[2]string{from, to}]
	n.mu.Unlock()
	if cut || slices.ContainsFunc(ends, func(m *machine) bool { return m == nil || !m.onLink() }) {
		return nil
	}
	return ends[1]
}

func (m *machine) onLink() (up bool) {
	m.locked(func() { up = m.link == LinkUp && m.steerer() != nil })
	return up
}

// steerer returns the steering process, if it handles packets.
func (m *machine) steerer() *fakeProcess { return m.handling("steering") }

func (m *machine) handling(name string) *fakeProcess {
	for _, p := range m.processes {
		if p.name == name && p.ready && !p.exiting && !p.frozen {
			return p
		}
	}
	return nil
}

func (m *machine) steersWith(capability string) (has bool) {
	m.locked(func() { has = m.steerer() != nil && slices.Contains(m.steeringCapabilities, capability) })
	return has
}

// neighbours gives the verdicts that probes would come to. The caller holds no machine's lock.
func (m *machine) neighbours() (neighbours []steering.Neighbour) {
	if m.network == nil || !m.steersWith(steering.CapProbes) {
		return nil
	}
	var table steering.Table
	var own string
	m.locked(func() { table, own = m.table, m.description.DataAddress })
	for _, address := range table.Neighbours() {
		peer := m.network.reach(own, address)
		reachable := peer != nil && peer.steersWith(steering.CapProbes) && m.network.reach(address, own) != nil
		neighbours = append(neighbours, steering.Neighbour{Address: address, Reachable: reachable})
	}
	return neighbours
}
