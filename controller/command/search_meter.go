package command

import (
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/charmbracelet/x/ansi"

	"mvdp/controller/placement"
	"mvdp/internal/cli"
)

// meterInterval is how long a command runs before its progress is shown, and how often that is rewritten.
const meterInterval = time.Second

// A searchMeter keeps one line on a terminal, with the time that a command has taken and its best plan and bound.
// Elsewhere it writes nothing.
type searchMeter struct {
	limit    time.Duration
	maximize bool
	latest   atomic.Pointer[placement.Progress]
	stopped  chan struct{}
	drawing  sync.WaitGroup
}

func startSearchMeter(out io.Writer, limit time.Duration, maximize bool) *searchMeter {
	m := &searchMeter{limit: limit, maximize: maximize, stopped: make(chan struct{})}
	if cli.IsTerminal(out) {
		m.drawing.Go(func() { m.draw(out) })
	}
	return m
}

// Observe implements placement.Observer.
func (m *searchMeter) Observe(progress placement.Progress) { m.latest.Store(&progress) }

// stop erases the line.
func (m *searchMeter) stop() {
	close(m.stopped)
	m.drawing.Wait()
}

func (m *searchMeter) draw(out io.Writer) {
	began, ticker := time.Now(), time.NewTicker(meterInterval)
	defer ticker.Stop()
	for erase := ""; ; erase = "\r" + ansi.EraseLineRight {
		select {
		case <-ticker.C:
			fmt.Fprint(out, "\r", ansi.EraseLineRight, m.describe(time.Since(began).Round(time.Second)))
		case <-m.stopped:
			fmt.Fprint(out, erase)
			return
		}
	}
}

func (m *searchMeter) describe(elapsed time.Duration) string {
	text, progress := fmt.Sprint("working for ", elapsed), m.latest.Load()
	if m.limit > 0 && elapsed <= m.limit {
		text += fmt.Sprint(" of ", m.limit)
	}
	if progress == nil {
		return text
	}
	sign := 1.0
	if m.maximize {
		sign = -1
	}
	if math.IsInf(progress.Cost, 1) {
		text += ": no plan yet"
	} else {
		text += fmt.Sprintf(": best plan %.7g", sign*progress.Cost)
	}
	if !math.IsInf(progress.LowerBound, 0) {
		text += fmt.Sprintf(", bound %.7g", sign*progress.LowerBound)
	}
	return text
}
