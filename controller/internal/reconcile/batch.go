package reconcile

import (
	"cmp"
	"context"
	"slices"

	"mvdp/controller/internal/admission"
	"mvdp/controller/internal/reconcile/task"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// flowEdit adds or removes one flow. The edits that wait for the change lock are
// made as one batch and stored in one commit, so that they share its cost.
type flowEdit struct {
	// make runs within a Compute, so it may touch only the batch. It may be run again on another batch.
	make func(context.Context, *batch) error
	// check, if set, can refuse what make has decided.
	check func(*operation) error

	// called fires when the edit is first in the queue, or has been taken into a batch.
	called, done   task.Signal
	taken, refused bool
	err            error
}

// batch is the state as the edits so far have left it.
type batch struct {
	*admission.Admitter
	state  *state.State
	flows  map[string]*state.Flow
	events []service.Event
	// superseded is the error of checkCurrent.
	superseded error
}

func (b *batch) chain(name string) *state.Chain {
	if flow, changed := b.flows[name]; changed {
		return flow.Final()
	}
	return b.state.Flows[name].Final()
}

// editFlows returns once an edit is stored. The operation that is first in the queue runs the batch for all.
func (o *operation) editFlows(e *flowEdit) error {
	o.queued = append(o.queued, e)
	o.queued[0].called.Fire()
	err := o.Wait(&e.called)
	if err == nil && !e.taken {
		_, err = locked(o, func() (any, error) {
			o.runBatch()
			return nil, nil
		})
	}
	if e.taken {
		o.Join(&e.done)
		return e.err
	}
	if o.queued = slices.DeleteFunc(o.queued, func(other *flowEdit) bool { return other == e }); len(o.queued) > 0 {
		o.queued[0].called.Fire()
	}
	return err
}

func (o *operation) runBatch() {
	edits := o.queued
	o.queued = nil
	for _, e := range edits {
		e.taken = true
		e.called.Fire()
	}
	err := o.contain(func() error { return o.commitBatch(edits) })
	for _, e := range edits {
		e.err = cmp.Or(err, e.err)
		e.done.Fire()
	}
}

func (o *operation) commitBatch(edits []*flowEdit) error {
	if _, err := o.resume(); err != nil {
		return err
	}
	b, err := o.decideBatch(edits)
	if err != nil {
		return err
	}
	for _, e := range edits {
		if e.err == nil && e.check != nil {
			e.err = e.check(o)
			e.refused = e.err != nil
		}
	}
	if isRefused := func(e *flowEdit) bool { return e.refused }; slices.ContainsFunc(edits, isRefused) {
		// The others were decided as if these would be made.
		return o.commitBatch(slices.DeleteFunc(slices.Clone(edits), isRefused))
	}
	if len(b.flows) > 0 {
		t := withoutBound(o.transaction(state.Update{Flows: b.flows}, b.events...))
		t.Prices = state.Some(new(b.Prices()))
		if err := o.commit(t); err != nil {
			return err
		}
	}
	o.admitter = b.Admitter
	return nil
}

// decideBatch takes the admitter away, since it will know of edits that are not stored yet, and may never be.
func (o *operation) decideBatch(edits []*flowEdit) (*batch, error) {
	b := &batch{Admitter: o.admitter, state: o.stored.State, flows: map[string]*state.Flow{}, superseded: o.checkCurrent()}
	o.admitter = nil
	var quiet []string
	if o.monitor != nil {
		quiet = o.monitor.quiet
	}
	decided := o.begin(Compute(func(ctx context.Context) (err error) {
		if b.Admitter == nil {
			if b.Admitter, err = admission.New(b.state, o.stored.Demands, o.stored.Prices); err != nil {
				return err
			}
		}
		b.Avoid(quiet)
		for _, e := range edits {
			e.err = e.make(ctx, b)
		}
		return nil
	}))
	o.Join(&decided.known) // cancelling this operation must not fail the others' edits
	return b, decided.Err
}
