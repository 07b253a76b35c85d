package reconcile

import (
	"cmp"
	"context"
	"fmt"

	"mvdp/agent/api"
	"mvdp/controller/internal/observe"
	"mvdp/controller/internal/plan"
	"mvdp/controller/internal/service"
)

// The commands in this file change nothing, and so do not wait for the write lock.

// preview plans on a copy of the state, so that a long search holds up no change.
func (o *operation) preview(request plan.Request, measured bool, describe func(*plan.Plan) (*service.Plan, error)) (described *service.Plan, err error) {
	copied, generation := o.stored.State.Clone(), o.stored.Header.Generation
	if request.Demands, err = o.demandsFor(request.Deployment, measured); err != nil {
		return nil, err
	}
	err = o.compute(func(ctx context.Context) error {
		if d := request.Deployment; d != nil {
			copied.Apply(copied.Reidentify(d, copied.IdentifyByAddress(d)))
		}
		planned, err := plan.Make(ctx, copied, request)
		if err == nil {
			described, err = describe(planned)
		}
		return err
	})
	if err == nil {
		described.Generation = generation
	}
	return described, err
}

// Status gives a *service.Status. An agent that does not answer is part of that, not an error.
type Status struct{}

func (Status) run(o *operation) (any, error) {
	view := o.view()
	// Senders wait for this answer to learn where a flow enters now, so a server that has been given up gets little time.
	answers := askEach[api.Status](o, view.Names, func(server string) Call {
		if o.stored.State.Servers[server].Lost {
			return Call{Method: GetStatus, Timeout: pulsePatience}
		}
		return Call{Method: GetStatus}
	})
	return computed(o, func() *service.Status { return view.Status(answers) })
}

// Top gives a *service.Top.
type Top service.TopRequest

func (t Top) run(o *operation) (any, error) {
	view := o.view()
	answers := askAll[api.Readings](o, o.stored.State.Listed(), Call{Method: GetReadings, Window: t.Window})
	return computed(o, func() *service.Top { return view.Top(answers, t.Window > 0) })
}

func (r *Reconciler) view() *observe.View {
	header := r.stored.Header
	if r.bound.generation == header.Generation {
		header.LowerBound = cmp.Or(header.LowerBound, r.bound.value)
	}
	return observe.NewView(r.stored.State, header)
}

// ask is call, but spares the wait for an agent that has just kept Watch waiting in vain.
func ask[T any](o *operation, l *link, request Call) (*T, error) {
	if l.silence != nil && l.silence.slow && o.monitor != nil {
		return nil, l.silence
	}
	return call[T](o, l, request)
}

// askAll makes one request of some servers' agents.
func askAll[T any](o *operation, servers []string, request Call) []observe.Answer[T] {
	return askEach[T](o, servers, func(string) Call { return request })
}

func askEach[T any](o *operation, servers []string, requestOf func(server string) Call) []observe.Answer[T] {
	answers := make([]observe.Answer[T], len(servers))
	errs := o.parallel(len(servers), func(o *operation, i int) (err error) {
		if o.links[servers[i]] == nil {
			return fmt.Errorf("server %s has left the deployment", servers[i])
		}
		answers[i].Value, err = ask[T](o, o.links[servers[i]], requestOf(servers[i]))
		return err
	})
	for i, err := range errs {
		answers[i].Err = err
	}
	return answers
}
