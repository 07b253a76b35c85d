package cluster

import (
	"errors"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/service"
)

// A controller dies at each write of an apply in turn. The history is stored with the change, so the next one always knows how far it got.
func TestARollbackUndoesAnApplyThatWasCutShort(t *testing.T) {
	l := newLab(t, 2, agenttest.Options{})
	l.apply(l.file("a: forward"))
	l.apply(l.file("a: forward, monitor"))
	want := must(l.Show(t.Context(), service.ShowRequest{})).Text
	for writes, err := 1, errors.New("not tried yet"); err != nil; writes++ {
		left := writes
		l.stored.setIntercept(func() (bool, error) {
			if left--; left < 0 {
				return false, errors.New("killed")
			}
			return true, nil
		})
		_, err = l.tryApply(l.file("a: monitor, monitor", "b: forward"))
		l.stored.setIntercept(nil)
		l.reopen()
		if shown := must(l.Show(t.Context(), service.ShowRequest{})); shown.Text == want || (shown.Revision.Outcome == service.Unfinished) != (err != nil) {
			t.Fatalf("after %d writes and the error %v, got %+v", writes, err, shown.Revision)
		}
		restored := l.mustRun(l.Rollback(t.Context(), service.RollbackRequest{}))
		if shown := must(l.Show(t.Context(), service.ShowRequest{})); shown.Text != want || len(restored.VNFs) != 2 || must(l.History(t.Context())).RollsBackTo != 1 {
			t.Fatalf("after %d writes, a rollback leaves %v and\n%s", writes, restored.VNFs, shown.Text)
		}
	}
}
