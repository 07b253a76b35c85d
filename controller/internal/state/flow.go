package state

import (
	"iter"
	"slices"

	"mvdp/agent/api"
	"mvdp/controller/spec"
)

// Flow is a chain that runs, and the forms that a change will give it.
type Flow struct {
	// Live is nil for a flow that is still being started.
	Live *Chain
	// Change is the ID of the change that Pending belongs to.
	Change  uint64
	Pending []Pending
}

// Pending is the form that a flow takes in one wave of a change.
type Pending struct {
	Wave int
	// Chain is nil where the flow is removed.
	Chain *Chain
}

// Chain is a flow with all that was chosen for it.
type Chain struct {
	Flow spec.Flow
	// Online flows came by `flow add`. They are listed after the file's flows, and Rank orders each group.
	Online  bool
	Rank    int
	Path    uint32
	Ingress []string
	// FormerIngress lists the servers that the flow has ceased to enter at, and those where a flow that
	// it comes before enters. They pass what reaches them.
	FormerIngress []string
	// Addressed means that it has an entry address. It never loses that, since senders may rely on it.
	Addressed bool
	// ReplyIngress lists the servers that take a symmetric flow's replies, first the one where they are meant to enter.
	// ReplyEgress is where they leave, or empty for wherever their last VNF is.
	ReplyIngress []string
	ReplyEgress  string
	// VNFs come step by step, and replica by replica. Flow.Locate tells an index's position.
	VNFs []VNF
}

// VNF is an instance of a function. Without a Server it is a gap in its chain:
// its process had to stop before the next one could start.
type VNF struct {
	// ID identifies it within its flow, and is below steering.MaxChain. It starts as the VNF's
	// index, and stays when the VNF moves, or when others are inserted or removed.
	ID        int
	Function  string
	Run       string
	Args      []string
	Server    string
	ServiceID int
	CoreList  string
	// Reason says why it was last moved or replaced.
	Reason string
}

// Final returns the flow as it is once the change under way is done: nil if that removes it.
func (f *Flow) Final() *Chain {
	switch {
	case f == nil:
		return nil
	case len(f.Pending) > 0:
		return f.Pending[len(f.Pending)-1].Chain
	default:
		return f.Live
	}
}

// Forms returns every form of the flow, which may be nil, in order.
func (f *Flow) Forms() []*Chain {
	if f == nil {
		return nil
	}
	chains := append(make([]*Chain, 0, 1+len(f.Pending)), f.Live)
	for _, pending := range f.Pending {
		chains = append(chains, pending.Chain)
	}
	return slices.DeleteFunc(chains, func(c *Chain) bool { return c == nil })
}

// Servers returns the servers that have a part in the chain, each once. A nil chain has none.
func (c *Chain) Servers() []string {
	if c == nil {
		return nil
	}
	names := make([]string, 0, len(c.Ingress)+len(c.FormerIngress)+len(c.ReplyIngress)+len(c.VNFs)+2)
	names = append(append(append(names, c.Ingress...), c.FormerIngress...), c.ReplyIngress...)
	names = append(names, c.Flow.Egress.Server, c.ReplyEgress)
	for i := range c.VNFs {
		names = append(names, c.VNFs[i].Server)
	}
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// Placed yields the VNFs that have a server, with their indexes. A nil chain has none.
func (c *Chain) Placed() iter.Seq2[int, *VNF] {
	return func(yield func(int, *VNF) bool) {
		for index := 0; c != nil && index < len(c.VNFs); index++ {
			if vnf := &c.VNFs[index]; vnf.Server != "" && !yield(index, vnf) {
				return
			}
		}
	}
}

// Replicas returns the VNFs at a position.
func (c *Chain) Replicas(position int) []VNF {
	first, end := c.Flow.Span(position)
	return c.VNFs[first:end]
}

// Find returns the VNF with an ID and its index, or else nil and -1. The chain may be nil.
func (c *Chain) Find(id int) (*VNF, int) {
	for index := 0; c != nil && index < len(c.VNFs); index++ {
		if c.VNFs[index].ID == id {
			return &c.VNFs[index], index
		}
	}
	return nil, -1
}

// Runs reports whether the chain has a VNF as the very same process, which an agent would not restart.
func (c *Chain) Runs(vnf *VNF) bool {
	own, _ := c.Find(vnf.ID)
	return own != nil && own.Server != "" && own.Server == vnf.Server && own.ServiceID == vnf.ServiceID &&
		own.CoreList == vnf.CoreList && own.Run == vnf.Run && slices.Equal(own.Args, vnf.Args)
}

// CPUs returns the CPUs of the VNF's dedicated cores.
func (v *VNF) CPUs() []int {
	cpus, _ := api.ParseCoreList(v.CoreList) // the allocator wrote it
	return cpus
}
