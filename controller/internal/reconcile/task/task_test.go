package task

import (
	"errors"
	"strings"
	"testing"
)

func TestALockIsGrantedInOrderToThoseWhoStillWait(t *testing.T) {
	var (
		s       Scheduler
		lock    Lock
		release Signal
		log     []string
		tasks   []*Task
	)
	for name := range strings.FieldsSeq("a b c d") {
		tasks = append(tasks, s.Go(func(t *Task) {
			if err := lock.Acquire(t); err != nil {
				log = append(log, name+" "+err.Error())
				return
			}
			defer lock.Release()
			log = append(log, name)
			t.Join(&release)
		}))
	}
	s.Run()
	tasks[0].Cancel(errors.New("ignored"))
	tasks[2].Cancel(errors.New("gave up"))
	s.Run()
	release.Fire()
	s.Run()
	if got := strings.Join(log, ", "); got != "a, c gave up, b, d" || len(lock.queue) > 0 {
		t.Errorf("got %s, with %d still queued", got, len(lock.queue))
	}
}

func TestCancellingReachesPresentAndLaterChildren(t *testing.T) {
	var s Scheduler
	stop, stopped := errors.New("stop"), 0
	parent := s.Go(func(t *Task) {
		for range 2 {
			t.Fork(3, func(t *Task) {
				if errors.Is(t.Wait(&Signal{}), stop) {
					stopped++
				}
			})
		}
	})
	if s.Run(); parent.Done.Fired() {
		t.Fatal("the parent has not waited for its children")
	}
	parent.Cancel(stop)
	if s.Run(); stopped != 6 || !parent.Done.Fired() {
		t.Errorf("%d children have stopped", stopped)
	}
}
