package reconcile

import "testing"

func TestArrivalsArePricedForTheLoadThatTheFileStates(t *testing.T) {
	w := newWorld(t, 3, 1)
	for step, expected := range []int{40, 7, 0} {
		file := w.file(xFromS2)
		file.Request.Deployment.ExpectedFlows = expected
		w.do(file)
		w.restart()
		w.do(arrival(string(rune('a'+step)), "forward"))
		if got := w.disk.Prices.Expected; got != expected {
			t.Errorf("the file expects %d flows, and the prices are for %d", expected, got)
		}
	}
}
