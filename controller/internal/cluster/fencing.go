package cluster

import (
	"errors"
	"fmt"
	"slices"

	"mvdp/agent/api"
)

// errSuperseded stops a state that an agent has shown to be an old copy. Left to
// go on, it would raise its generation with every commit until the agents obeyed it.
var errSuperseded = errors.New("an agent obeys a newer copy of this state: use that one, or overrule it with `apply --take-over`")

// version is that of the stored state. The caller holds the mutex or the turn.
func (c *Controller) version() api.Version {
	return api.Version{Owner: c.header.Owner, Term: c.term + c.header.ExtraTerms, Generation: c.header.Generation}
}

// reaches reports whether a version is the wanted one, or a later one of the same owner.
func reaches(version, wanted api.Version) bool {
	return version.Owner == wanted.Owner && (version.Term > wanted.Term || version.Term == wanted.Term && version.Generation >= wanted.Generation)
}

// isAhead reports whether an agent holds a later version of this state than is stored. The caller holds the turn.
func (c *Controller) isAhead(status *api.Status) bool {
	own := c.version()
	return own.Owner != "" && status.Version != own && reaches(status.Version, own)
}

// isForeign reports whether an agent runs VNFs for another owner.
func isForeign(status *api.Status, owner string) bool {
	return status.Owner != owner && slices.ContainsFunc(status.VNFs, func(vnf api.VNFStatus) bool { return vnf.State != api.Stopping })
}

// isSuperseded holds until the term rises. The caller holds the mutex or the turn.
func (c *Controller) isSuperseded() bool { return c.version().Term < c.leastTerm.Load() }

// checkCurrent refuses a change to a state that is known to be an old copy, before it is stored. It goes by
// what is stored, so that a deposed leader still meets the store's refusal, on which clients retry. The caller holds the turn.
func (c *Controller) checkCurrent() error {
	if c.version().Term < c.header.LeastTerm {
		return errSuperseded
	}
	return nil
}

// noteRefusal learns from a push that was refused as stale, and returns the error to show. The next commit stores it.
func (c *Controller) noteRefusal(err error) error {
	refusal, is := errors.AsType[*api.Error](err)
	if !is || refusal.Code != api.CodeStale {
		return err
	}
	c.leastTerm.Store(max(c.leastTerm.Load(), refusal.Held.Term+1))
	return fmt.Errorf("%w\n%w", err, errSuperseded)
}

// checkOwner is what an apply that does not take over asks of each agent. The caller holds the turn.
func (c *Controller) checkOwner(server string, status *api.Status) error {
	switch {
	case isForeign(status, c.header.Owner):
		return fmt.Errorf("server %s runs the VNFs of another state: give that one's --state, or replace them with `apply --take-over`", server)
	case c.isAhead(status) || c.isSuperseded():
		return fmt.Errorf("server %s: %w", server, errSuperseded)
	default:
		return nil
	}
}

// termsToTakeOver returns by how much the term must rise for every agent to obey. The caller holds the turn.
func (c *Controller) termsToTakeOver(hosts []*host) uint64 {
	own := c.version().Term
	needed := max(own, c.leastTerm.Load())
	for _, h := range hosts {
		if h.status != nil && c.isAhead(h.status) {
			needed = max(needed, h.status.Term+1)
		}
	}
	return needed - own
}
