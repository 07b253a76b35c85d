package reconcile

import (
	"testing"
	"time"

	"mvdp/controller/internal/service"
)

func TestMovesForGainWaitWhileArrivalsOutpaceThem(t *testing.T) {
	const epoch = time.Minute
	w := newWorld(t, 2, 1)
	w.do(w.file("{name: x, chain: [forward, forward, forward, forward]}"))
	w.submit(Watch{Grace: grace, Interval: time.Second, Epoch: epoch, MaxMoves: 1})
	w.runFor(epoch + epoch/2)
	// Three VNFs arrive while the cheap server is full, and then it empties.
	for _, name := range []string{"a", "b", "c"} {
		w.do(arrival(name, "forward"))
	}
	w.do(w.file())
	for epochs, want := range []int{0, 1, 2} {
		if w.runFor(epoch); w.count(service.EventMoved) != want {
			t.Fatalf("%d moves after %d epochs, want %d", w.count(service.EventMoved), epochs+1, want)
		}
	}
}
