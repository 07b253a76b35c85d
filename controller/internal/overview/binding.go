package overview

import (
	"cmp"
	"context"
	"slices"
	"time"

	"mvdp/controller/internal/service"
)

// restPerSearch keeps the searches for what binds to about a twentieth of the time.
const restPerSearch = 20

// explainWhenLookedAt finds what binds. That takes a plan, so it is done only for a viewer, and only when the deployment has changed.
func (w *Watcher) explainWhenLookedAt(ctx context.Context, interval time.Duration) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-w.looked:
		}
		began := time.Now()
		// What cannot be planned at present has nothing to show here, and the rest of the page says what is wrong.
		if planned, err := w.controller.Plan(ctx, service.PlanRequest{Explain: true, Force: true}); err == nil {
			w.mutex.Lock()
			w.explained = service.Plan{Generation: planned.Generation, Explanation: planned.Explanation}
			w.mutex.Unlock()
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(max(interval, restPerSearch*time.Since(began))):
		}
		select {
		case <-w.looked: // it is from before the search ended
		default:
		}
	}
}

// addBinding adds what binds, if that is known of the deployment as it is.
func (w *Watcher) addBinding(page *Overview, status *service.Status) {
	w.mutex.Lock()
	explanation, generation := w.explained.Explanation, w.explained.Generation
	w.mutex.Unlock()
	if len(status.Flows) == 0 {
		return
	}
	if explanation == nil || generation != status.Generation {
		select {
		case w.looked <- struct{}{}:
		default:
		}
		return
	}
	for _, b := range explanation.Binding[:min(len(explanation.Binding), pageBinding)] {
		page.Binding = append(page.Binding, Binding{Server: b.Servers[0], Others: len(b.Servers) - 1, Resource: b.Resource, Saving: b.Saving})
	}
	links := slices.SortedStableFunc(slices.Values(explanation.BindingLinks), func(a, b service.BindingLink) int { return cmp.Compare(b.Saving, a.Saving) })
	page.BindingLinks = links[:min(len(links), pageBinding)]
}
