package reconcile

import (
	"errors"
	"fmt"

	"mvdp/agent/api"
	"mvdp/controller/internal/observe"
)

// errSuperseded stops a state that an agent has shown to be an old copy. Left to
// go on, it would raise its generation with every commit until the agents obeyed it.
var errSuperseded = errors.New("an agent obeys a newer copy of this state: use that one, or overrule it with `apply --take-over`")

// version is that of the stored state.
func (r *Reconciler) version() api.Version {
	header := &r.stored.Header
	return api.Version{Owner: header.Owner, Term: r.config.Term + header.ExtraTerms, Generation: header.Generation}
}

// reaches reports whether a version is the wanted one, or a later one of the same owner.
func reaches(version, wanted api.Version) bool {
	return version.Owner == wanted.Owner && (version.Term > wanted.Term || version.Term == wanted.Term && version.Generation >= wanted.Generation)
}

// isAhead reports whether an agent holds a later version of this state than is stored.
func (r *Reconciler) isAhead(status *api.Status) bool {
	own := r.version()
	return own.Owner != "" && status.Version != own && reaches(status.Version, own)
}

// isSuperseded holds until the term rises.
func (r *Reconciler) isSuperseded() bool { return r.version().Term < r.leastTerm }

// checkCurrent refuses a change to a state that is known to be an old copy, before it is stored. It goes by
// what is stored, so that a former leader still meets the store's refusal, on which clients retry.
func (r *Reconciler) checkCurrent() error {
	if r.version().Term < r.stored.Header.LeastTerm {
		return errSuperseded
	}
	return nil
}

// noteRefusal learns from a push that was refused as stale, and returns the error to show.
func (r *Reconciler) noteRefusal(err error) error {
	refusal, is := errors.AsType[*api.Error](err)
	if !is || refusal.Code != api.CodeStale {
		return err
	}
	r.leastTerm = max(r.leastTerm, refusal.Held.Term+1)
	return fmt.Errorf("%w\n%w", err, errSuperseded)
}

// checkOwner is what an apply that does not take over asks of each agent.
func (r *Reconciler) checkOwner(server string, status *api.Status) error {
	switch {
	case observe.IsForeign(status, r.stored.Header.Owner):
		return fmt.Errorf("server %s runs the VNFs of another state: give that one's --state, or replace them with `apply --take-over`", server)
	case r.isAhead(status) || r.isSuperseded():
		return fmt.Errorf("server %s: %w", server, errSuperseded)
	default:
		return nil
	}
}

// termsToTakeOver returns by how much the term must rise for every agent to obey.
func (r *Reconciler) termsToTakeOver(hosts []*host) uint64 {
	own := r.version().Term
	needed := max(own, r.leastTerm)
	for _, h := range hosts {
		if h.status != nil && r.isAhead(h.status) {
			needed = max(needed, h.status.Term+1)
		}
	}
	return needed - own
}
