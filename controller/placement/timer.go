package placement

import (
	"context"
	"time"
)

// A timer shares out a time limit among the stages of a solve. Without a limit it ends nothing.
type timer struct{ deadline time.Time }

func startTimer(limit time.Duration) timer {
	if limit == 0 {
		return timer{}
	}
	return timer{time.Now().Add(limit)}
}

func (t timer) limited() bool { return !t.deadline.IsZero() }

// left returns the time limit for work that starts now. It is 0 only where there is none.
func (t timer) left() time.Duration {
	if !t.limited() {
		return 0
	}
	return max(time.Until(t.deadline), time.Nanosecond)
}

// allot returns a context that ends once a share of the time that is left has passed.
func (t timer) allot(ctx context.Context, share float64) (context.Context, context.CancelFunc) {
	if !t.limited() {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, time.Duration(share*float64(time.Until(t.deadline))))
}
