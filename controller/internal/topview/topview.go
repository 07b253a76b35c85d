// Package topview is `controller top` on a terminal: readings that refresh, scroll, sort and filter.
//
// It uses Bubble Tea without Lip Gloss, and so without the viewport and the text input of Bubbles. Those search the PATH and
// run tmux when a process starts, which every command and each of a lab's NFs would pay for.
package topview

import (
	"context"
	"io"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"

	"mvdp/controller/internal/service"
	"mvdp/internal/cli"
)

// Options say what Run shows, and where.
type Options struct {
	Read      func(context.Context) (*service.Top, error)
	Interval  time.Duration
	Selection Selection
	// Out is a terminal. Keys are read from In if that is one too.
	In  io.Reader
	Out io.Writer
}

// reading is the message that each refresh sends.
type reading struct {
	top  *service.Top
	err  error
	time time.Time
}

// Run shows readings until the user quits or ctx ends. It fails if the first cannot be read, and shows any later failure on the screen.
func Run(ctx context.Context, options Options) error {
	top, err := options.Read(ctx)
	if err != nil {
		return err
	}
	if !cli.IsTerminal(options.In) {
		options.In = nil
	}
	first := &screen{interval: options.Interval, selection: options.Selection, latest: reading{top: top, time: time.Now()}}
	const framesPerSecond = 20
	program := tea.NewProgram(first, tea.WithInput(options.In), tea.WithOutput(options.Out), tea.WithoutSignalHandler(), tea.WithFPS(framesPerSecond))

	ctx, cancel := context.WithCancel(ctx)
	var refreshing sync.WaitGroup
	defer refreshing.Wait()
	defer cancel()
	refreshing.Go(func() {
		defer program.Quit()
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(options.Interval):
				top, err := options.Read(ctx)
				program.Send(reading{top, err, time.Now()})
			}
		}
	})
	_, err = program.Run()
	return err
}
