package reconcile

import (
	"cmp"
	"slices"

	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
	"mvdp/internal/suggest"
)

// Cordon closes servers to new VNFs, and gives a *service.Cordoned. It asks no agent.
type Cordon service.CordonRequest

func (c Cordon) run(o *operation) (any, error) {
	return locked(o, func() (*service.Cordoned, error) {
		names, err := o.selectServers(c.Server, c.Servers)
		if err := cmp.Or(o.checkCurrent(), err); err != nil {
			return nil, err
		}
		changed := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return o.stored.State.Servers[name].Cordoned })
		cordon := func(server *state.Server) { server.Cordoned = true }
		if err := o.changeServers(changed, cordon, service.EventCordoned, "it keeps its VNFs, and takes no others"); err != nil {
			return nil, err
		}
		return &service.Cordoned{Servers: names, Changed: len(changed) > 0}, nil
	})
}

// selectServers returns the servers that a request names, each once.
func (r *Reconciler) selectServers(first string, more []string) ([]string, error) {
	current := r.stored.State
	var names []string
	for _, word := range append([]string{first}, more...) {
		selected := current.Select(word)
		if len(selected) == 0 {
			var words []string
			for _, name := range current.Listed() {
				words = append(words, current.Servers[name].Selectors()...)
			}
			return nil, cmp.Or(r.checkDeployed(), service.Errorf(service.CodeNotFound, "there is no server %q%s", word,
				cmp.Or(suggest.Hint(word, words), ", nor a counted entry, type or label")))
		}
		names = append(names, selected...)
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}
