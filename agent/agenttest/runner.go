package agenttest

import (
	"os"
	"sync"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/supervisor"
	"mvdp/nfvm"
)

// runner is the fake supervisor.Runner.
type runner struct{ *session }

func (r runner) Start(spec nfvm.Process, record func(process.ID) error) (supervisor.Handle, error) {
	var id process.ID
	r.locked(func() {
		r.lastPID++
		id = process.ID{PID: r.lastPID, Started: 1}
	})
	if err := record(id); err != nil {
		return nil, err
	}
	p := &fakeProcess{name: spec.Name, nf: nfOf(spec, id.PID), id: id, ended: make(chan struct{})}
	return r.open(p), r.change(func() error {
		r.run(p)
		return nil
	})
}

func (r runner) Adopt(id process.ID) (supervisor.Handle, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p := r.processes[id]; p != nil {
		return r.open(p), nil
	}
	return nil, process.ErrGone
}

// ReadLog counts offsets in lines.
func (r runner) ReadLog(name string, lines int, after *int64) (log api.Log, _ error) {
	r.locked(func() {
		all := r.logs[name]
		from := max(0, len(all)-lines)
		if after != nil {
			from = min(int(*after), len(all))
		}
		log = api.Log{Lines: append([]string{}, all[from:]...), Next: new(int64(len(all)))}
	})
	return log, nil
}

func (r runner) RemoveLog(log string) error {
	return r.change(func() error {
		delete(r.logs, log)
		return nil
	})
}

func (r runner) open(p *fakeProcess) *handle {
	closed := make(chan struct{})
	return &handle{session: r.session, process: p, closed: closed, close: sync.OnceFunc(func() { close(closed) })}
}

type handle struct {
	*session
	process *fakeProcess
	closed  chan struct{}
	close   func()
}

func (h *handle) Wait() (string, error) {
	select {
	case <-h.process.ended:
		return h.process.how, nil
	case <-h.closed:
		return "", os.ErrClosed
	}
}

func (h *handle) Terminate() error {
	return h.change(func() error {
		if !h.process.frozen {
			h.process.exiting = true
			h.after(exitTime, func() { h.exit(h.process, "exited with status 0") })
		}
		return nil
	})
}

func (h *handle) Kill() error {
	return h.change(func() error {
		h.exit(h.process, killedHow)
		return nil
	})
}

func (h *handle) Repin([]int, bool) ([]int, error)  { return nil, nil }
func (h *handle) Scheduling() (bool, time.Duration) { return false, 0 }
func (h *handle) Close()                            { h.close() }
