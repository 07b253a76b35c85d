package parallel

import (
	"fmt"
	"strings"
	"sync"
	"testing"
)

func TestAPanicOnAnyThreadReachesTheCaller(t *testing.T) {
	const threads = 3
	defer func() {
		if cause := fmt.Sprint(recover()); !strings.HasPrefix(cause, "broken") || !strings.Contains(cause, "parallel_test.go") {
			t.Errorf("got %q, want the cause and its stack", cause)
		}
	}()
	var started sync.WaitGroup
	started.Add(threads)
	For(threads, threads, func(int) {
		started.Done()
		started.Wait()
		panic("broken")
	})
}
