package reconcile

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"mvdp/controller/internal/admission"
	"mvdp/controller/internal/reconcile/task"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

// flowEdit adds or removes one flow. The edits that wait for the write lock are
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
	state *state.State
	flows map[string]*state.Flow
	// arrival holds the flow that was last added, and those that it has widened.
	arrival  map[string]*state.Flow
	remnants map[uint32]*state.Remnant
	events   []service.Event
	// superseded is the error of checkCurrent.
	superseded error
}

// chain returns a flow as it runs, or nil. It fails for one that belongs to a change.
func (b *batch) chain(name string) (*state.Chain, error) {
	flow, edited := b.flows[name]
	if !edited {
		flow = b.state.Flows[name]
	}
	if flow.Busy() {
		return nil, &busyError{[]uint64{flow.Change}, fmt.Errorf("flow %s is being changed", name)}
	}
	return flow.Final(), nil
}

// editFlows returns once an edit is stored. It waits for a change only if the edit asks to, with a busyError.
func (o *operation) editFlows(edit flowEdit) error {
	return o.whenFree(func() error { return o.queueEdit(new(edit)) })
}

// queueEdit tries an edit once. The operation that is first in the queue runs the batch for all.
func (o *operation) queueEdit(e *flowEdit) error {
	o.queued = append(o.queued, e)
	o.queued[0].called.Fire()
	err := o.Wait(&e.called)
	for err == nil && !e.taken && len(o.pauses) > 0 {
		err = o.Wait(o.pauses[0])
	}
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
		t := withoutBound(o.transaction(state.Update{Flows: b.flows, Remnants: b.remnants}, b.events...))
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
	b := &batch{Admitter: o.admitter, state: o.stored.State, flows: map[string]*state.Flow{}, remnants: map[uint32]*state.Remnant{}, superseded: o.checkCurrent()}
	o.admitter = nil
	var quiet []string
	if o.monitor != nil {
		quiet = slices.Concat(o.monitor.quiet, o.monitor.doubted)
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
