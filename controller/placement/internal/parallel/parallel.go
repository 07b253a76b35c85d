// Package parallel shares out work so that the result does not depend on the number of threads:
// callers cut the work by its size alone, and combine the parts in order.
package parallel

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// For calls do for every part from 0 up to parts, on at most workers threads (0 is all), and waits for them.
// A panic on any thread reaches the caller, who may recover from it, once all have ended.
func For(workers, parts int, do func(part int)) {
	if workers <= 0 {
		workers = runtime.GOMAXPROCS(0)
	}
	var next atomic.Int64
	var failure atomic.Pointer[string]
	drain := func() {
		defer func() {
			if cause := recover(); cause != nil {
				failure.CompareAndSwap(nil, new(fmt.Sprintf("%v\n\n%s", cause, debug.Stack())))
				next.Store(int64(parts))
			}
		}()
		for part := int(next.Add(1)) - 1; part < parts; part = int(next.Add(1)) - 1 {
			do(part)
		}
	}
	var group sync.WaitGroup
	for range min(workers, parts) - 1 {
		group.Go(drain)
	}
	drain()
	group.Wait()
	if cause := failure.Load(); cause != nil {
		panic(*cause)
	}
}

const (
	// grain is the least work, in steps of a few nanoseconds, that repays waking a thread.
	grain    = 1 << 14
	maxParts = 16
)

// Parts returns how many parts to cut so much work into.
func Parts(work int) int {
	return min(max(work/grain, 1), maxParts)
}

// Span returns the range of one of several nearly equal parts of n things.
func Span(n, parts, part int) (from, to int) {
	return n * part / parts, n * (part + 1) / parts
}
