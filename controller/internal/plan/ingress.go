package plan

import (
	"slices"

	"mvdp/controller/internal/state"
	"mvdp/controller/placement"
)

// keptIngress returns where a flow goes on entering, whichever servers its VNFs get, or nothing if that is open.
// An ingress that was chosen for a flow is kept for as long as its server can be, since senders rely on it.
func (p *Plan) keptIngress(f int) []string {
	before := p.Before[f]
	switch pinned := p.After[f].Flow.Ingress; {
	case len(pinned) > 0 || before == nil:
		return pinned
	case p.held[before.Flow.Name]:
		return before.Ingress
	case p.After[f].Addressed && p.After[f].Flow.Movable():
		return nil // its entry address follows its first VNF
	case !p.After[f].Flow.Movable() && p.Index(before.Ingress[0]) != placement.Unplaced && !p.Servers[p.Index(before.Ingress[0])].Down():
		return before.Ingress[:1] // even if drained, since only it knows where the replies must go
	}
	return slices.DeleteFunc(slices.Clone(before.Ingress), p.vacated)
}

func (p *Plan) vacated(server string) bool {
	return p.Index(server) == placement.Unplaced || p.Servers[p.Index(server)].Vacated()
}

// chooseIngress sets the ingress of a chain whose VNFs have their servers. Entering at the first VNF saves a trip between servers.
// A server that a flow has had to leave goes on classifying its packets, for the senders that have not followed.
func (p *Plan) chooseIngress(f int) {
	chain, before := p.After[f], p.Before[f]
	if chain.Ingress = p.keptIngress(f); len(chain.Ingress) == 0 {
		chain.Ingress = []string{chain.VNFs[0].Server}
		if i := slices.IndexFunc(chain.VNFs, func(vnf state.VNF) bool { return !p.vacated(vnf.Server) }); i >= 0 {
			chain.Ingress[0] = chain.VNFs[i].Server
		} else if before != nil && p.Index(before.Ingress[0]) != placement.Unplaced {
			chain.Ingress = before.Ingress[:1] // the whole chain is stranded, so entering elsewhere would not help
		}
	}
	if before == nil || len(chain.Flow.Ingress) > 0 {
		return
	}
	for _, server := range before.Entrances() {
		if p.Index(server) != placement.Unplaced && !slices.Contains(chain.Ingress, server) {
			chain.FormerIngress = append(chain.FormerIngress, server)
		}
	}
	slices.Sort(chain.FormerIngress)
}

func (p *Plan) routeReplies(f int) {
	var former []string
	if before := p.Before[f]; before != nil {
		former = slices.DeleteFunc(slices.Clone(before.ReplyIngress), func(server string) bool { return p.Index(server) == placement.Unplaced })
	}
	p.After[f].RouteReplies(former)
}

// widen has each flow take its packets also wherever one of lower priority would, unless the file names its ingress.
func (p *Plan) widen() {
	if p.deployment.Ranked() {
		p.widened = append(p.widened, state.Widen(p.After, p.held)...)
	}
}
