package rollout

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/spec"
	"mvdp/nfvm/steering"
)

// course is a chain as the packets of one direction pass it. A nil course has no hops.
type course struct {
	ingress []string
	// steps holds the replicas at each position.
	steps  [][]state.VNF
	egress spec.Egress
	// targets is filled by targetsAt, and has the exit last.
	targets []targets
}

func forward(chain *state.Chain) *course {
	if chain == nil {
		return nil
	}
	c := &course{ingress: chain.Entrances(), steps: make([][]state.VNF, len(chain.Flow.Chain)), egress: chain.Flow.Egress}
	rest := chain.VNFs
	for position := range c.steps {
		count := chain.Flow.Chain[position].Count()
		c.steps[position], rest = rest[:count], rest[count:]
	}
	return c
}

// backward returns the course of a symmetric flow's replies.
func backward(chain *state.Chain) *course {
	if chain == nil || !chain.Flow.Symmetric {
		return nil
	}
	c := forward(chain)
	slices.Reverse(c.steps)
	c.ingress, c.egress = chain.ReplyIngress, spec.Egress{Server: chain.ReplyEgress, Exit: chain.Flow.Replies.Exit}
	return c
}

// target is what takes packets from a hop: a VNF, or the exit.
type target struct {
	// key is the VNF's ID, by which steering chooses among replicas.
	key int
	// server is empty for an exit that any server can take.
	server    string
	serviceID int
	exit      *steering.Exit
}

// exitKey is no VNF's ID.
const exitKey = steering.MaxChain

func (t *target) names(server string) bool { return t != nil && t.server == server }
func (t *target) isOn(server string) bool  { return t.names(server) || t.names("") }

// targets are what share the packets of a hop.
type targets []*target

func (all targets) name(server string) bool {
	return slices.ContainsFunc(all, func(t *target) bool { return t.names(server) })
}

func (all targets) withKey(key int) *target {
	if i := slices.IndexFunc(all, func(t *target) bool { return t.key == key }); i >= 0 {
		return all[i]
	}
	return nil
}

func (all targets) first() *target {
	if len(all) == 0 {
		return nil
	}
	return all[0]
}

func (c *course) lastHop() (hop int) {
	for position := 0; c != nil && position < len(c.steps); position++ {
		for i := range c.steps[position] {
			hop = max(hop, c.steps[position][i].ID+1)
		}
	}
	return hop
}

// find returns the VNF with an ID and its position, or else nil and -1.
func (c *course) find(id int) (*state.VNF, int) {
	for position := 0; c != nil && position < len(c.steps); position++ {
		for i := range c.steps[position] {
			if vnf := &c.steps[position][i]; vnf.ID == id {
				return vnf, position
			}
		}
	}
	return nil, -1
}

// leadsTo returns the position that a hop's packets visit next, or -1 if the course has no such hop.
func (c *course) leadsTo(hop int) int {
	if previous, position := c.find(hop - 1); previous != nil || c != nil && hop == 0 {
		return position + 1
	}
	return -1
}

// targetsAt leaves out the gaps at a position. The position after the last is the exit. The caller must not change the result.
func (c *course) targetsAt(position int) targets {
	if position < 0 {
		return nil
	}
	if c.targets == nil {
		c.listTargets()
	}
	return c.targets[position]
}

// listTargets makes those of all positions at once, since a server's share asks for each several times.
func (c *course) listTargets() {
	count := 1
	for _, replicas := range c.steps {
		count += len(replicas)
	}
	values, all := make([]target, count), make(targets, 0, count)
	add := func(to target) {
		values[len(all)] = to
		all = append(all, &values[len(all)])
	}
	c.targets = make([]targets, len(c.steps)+1)
	for position, replicas := range c.steps {
		first := len(all)
		for i := range replicas {
			if vnf := &replicas[i]; vnf.Server != "" {
				add(target{key: vnf.ID, server: vnf.Server, serviceID: vnf.ServiceID})
			}
		}
		c.targets[position] = slices.Clip(all[first:])
	}
	add(target{key: exitKey, server: c.egress.Server, exit: &c.egress.Exit})
	c.targets[len(c.steps)] = all[len(all)-1:]
}

// feeds reports whether the packets of a hop come from a server.
func (c *course) feeds(server string, hop int) bool {
	if previous, _ := c.find(hop - 1); previous != nil {
		return previous.Server == server
	}
	return c != nil && hop == 0 && slices.Contains(c.ingress, server)
}
