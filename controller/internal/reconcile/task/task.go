// Package task runs coroutines one at a time, in an order that depends only on
// what they do. A procedure that waits for many things can thus be written from
// top to bottom, share memory without locks, and still be replayed exactly.
//
// Nothing here is safe for concurrent use. A task may block only through this package.
package task

import (
	"iter"
	"slices"
)

// Scheduler holds the tasks that can go on. The zero value is ready for use.
type Scheduler struct{ ready []*Task }

// Task is a coroutine.
type Task struct {
	// Done fires when the task has returned.
	Done Signal

	scheduler *Scheduler
	resume    func() (struct{}, bool)
	suspend   func(struct{}) bool
	queued    bool
	cause     error
	children  []*Task
}

// Go starts a task, which first runs in the present or next Run.
func (s *Scheduler) Go(body func(*Task)) *Task {
	t := &Task{scheduler: s}
	t.resume, _ = iter.Pull(func(yield func(struct{}) bool) {
		t.suspend = yield
		defer t.Done.Fire()
		body(t)
	})
	t.wake()
	return t
}

// Run runs tasks, in the order in which they became ready, until all have returned or are waiting.
func (s *Scheduler) Run() {
	for len(s.ready) > 0 {
		ready := s.ready
		s.ready = nil
		for _, t := range ready {
			t.queued = false
			t.resume()
		}
	}
}

func (t *Task) wake() {
	if !t.queued {
		t.queued = true
		t.scheduler.ready = append(t.scheduler.ready, t)
	}
}

// Fork runs body in n new tasks, which are cancelled with this one, and returns when all have.
func (t *Task) Fork(n int, body func(*Task)) {
	for range n {
		child := t.scheduler.Go(body)
		child.cause = t.cause
		t.children = append(t.children, child)
	}
	for _, child := range t.children {
		t.Join(&child.Done)
	}
	t.children = nil
}

// Cancel ends the task's present and future calls of Wait. The task itself decides when to return.
func (t *Task) Cancel(cause error) {
	if t.cause == nil {
		t.cause = cause
		t.wake() // resuming a task that has returned does nothing
		for _, child := range t.children {
			child.Cancel(cause)
		}
	}
}

// Err returns why the task was cancelled, or nil.
func (t *Task) Err() error { return t.cause }

// Wait returns nil once a signal has fired, or Err if the task is cancelled before that.
func (t *Task) Wait(s *Signal) error {
	for !s.fired {
		if t.cause != nil {
			return t.cause
		}
		s.waiters = append(s.waiters, t)
		t.suspend(struct{}{})
	}
	return nil
}

// Join waits for a signal even if the task is cancelled.
func (t *Task) Join(s *Signal) {
	for !s.fired {
		s.waiters = append(s.waiters, t)
		t.suspend(struct{}{})
	}
}

// Signal is something that happens once. The zero value has not fired.
type Signal struct {
	fired   bool
	waiters []*Task
}

// Fired reports whether the signal has fired.
func (s *Signal) Fired() bool { return s.fired }

// Fire wakes the tasks that wait for the signal.
func (s *Signal) Fire() {
	for _, t := range s.waiters {
		t.wake()
	}
	s.fired, s.waiters = true, nil
}

// Lock is held by one task at a time, in the order of asking. The zero value is free.
type Lock struct {
	// queue has the holder first.
	queue []*Signal
}

// Acquire waits for the lock. It fails only if the task is cancelled.
func (l *Lock) Acquire(t *Task) error {
	granted := &Signal{fired: len(l.queue) == 0}
	l.queue = append(l.queue, granted)
	err := t.Wait(granted)
	if err != nil {
		l.queue = slices.DeleteFunc(l.queue, func(s *Signal) bool { return s == granted })
	}
	return err
}

// Held reports whether any task has the lock.
func (l *Lock) Held() bool { return len(l.queue) > 0 }

// Release hands the lock to the next in line.
func (l *Lock) Release() {
	if l.queue = l.queue[1:]; len(l.queue) > 0 {
		l.queue[0].Fire()
	}
}
