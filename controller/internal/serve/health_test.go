package serve

import (
	"testing"
	"time"
)

func TestOnlyAStalledReconcilerIsUnhealthy(t *testing.T) {
	var follower *term
	leader, later := newTerm(1, nil, time.Hour), time.Now().Add(time.Hour)
	if follower.check(later) != nil || leader.check(later) != nil {
		t.Error("a follower, or a leader between two rounds, is unhealthy")
	}
	if leader.check(later.Add(2*stallAfter)) == nil {
		t.Error("a leader that missed its round is healthy")
	}
}
