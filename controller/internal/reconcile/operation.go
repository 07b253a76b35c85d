package reconcile

import (
	"cmp"
	"context"
	"time"

	"mvdp/controller/internal/reconcile/task"
)

const (
	// defaultTimeout leaves room for OpenNetVM's manager, which is slow to start and admits NFs once a second.
	defaultTimeout = 2 * time.Minute
	// mostAtOnce keeps the connections to a very large cluster within the usual limit on open files.
	mostAtOnce = 4096
)

// Command is a request whose values have been checked. Each type says what the Value of its Reply is.
type Command interface {
	run(*operation) (any, error)
}

// operation is one task of the reconciler, with the options of the command that it works for.
// Its methods may suspend; those of the Reconciler never do.
type operation struct {
	*Reconciler
	*task.Task
	// timeout bounds each wait for VNFs to start or stop.
	timeout time.Duration
	// takeOver has the agents drop what another state runs on them.
	takeOver bool
}

// spawn starts an operation that belongs to no other.
func (r *Reconciler) spawn(body func(*operation)) *task.Task {
	return r.scheduler.Go(func(t *task.Task) { body(&operation{Reconciler: r, Task: t, timeout: defaultTimeout}) })
}

// parallel returns the error of do for each index below n. A slow one delays no other.
func (o *operation) parallel(n int, do func(o *operation, i int) error) []error {
	errs, next := make([]error, n), 0
	o.Fork(min(n, mostAtOnce), func(t *task.Task) {
		child := *o
		child.Task = t
		for next < n {
			i := next
			next++
			errs[i] = o.contain(func() error { return do(&child, i) })
		}
	})
	return errs
}

// locked does some work while holding the write lock.
func locked[T any](o *operation, work func() (T, error)) (T, error) {
	return holding(o, &o.writeLock, work)
}

func holding[T any](o *operation, lock *task.Lock, work func() (T, error)) (result T, err error) {
	if err := lock.Acquire(o.Task); err != nil {
		return result, err
	}
	defer lock.Release()
	return work()
}

// outcome is the Done of some work, once it is known.
type outcome struct {
	Done
	known task.Signal
}

// begin hands an action to the driver.
func (r *Reconciler) begin(action Action) *outcome {
	r.lastWork++
	result := &outcome{Done: Done{ID: r.lastWork}}
	r.pending[result.ID] = result
	r.output.Work = append(r.output.Work, Work{result.ID, action})
	return result
}

func (r *Reconciler) abort(work *outcome, cause error) {
	r.output.Aborts = append(r.output.Aborts, Cancel{work.ID, cause})
}

// end waits until some work is done, and aborts it if the operation is cancelled.
func (o *operation) end(work *outcome) error {
	if cause := o.Wait(&work.known); cause != nil {
		o.abort(work, cause)
		o.Join(&work.known)
	}
	return work.Err
}

// compute may read the records only if the operation holds the write lock.
func (o *operation) compute(decide Compute) error { return o.end(o.begin(decide)) }

// computed is compute for a value that cannot fail. A cancelled operation gets none.
func computed[T any](o *operation, decide func() T) (value T, err error) {
	err = o.compute(func(context.Context) error {
		value = decide()
		return nil
	})
	return value, cmp.Or(o.Err(), err)
}

// sleep fails only if the operation is cancelled.
func (o *operation) sleep(d time.Duration) error {
	_ = o.end(o.begin(Sleep(d)))
	return o.Err()
}

// every calls do at once, and then each interval, until the operation is cancelled.
func (o *operation) every(interval time.Duration, do func()) {
	for due := o.now; o.Err() == nil; _ = o.sleep(due.Sub(o.now)) {
		do()
		if due = due.Add(interval); due.Before(o.now) {
			due = o.now
		}
	}
}
