package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/health"
	"mvdp/controller/internal/reconcile/task"
	"mvdp/controller/internal/rollout"
)

// link is what is known of one server's agent. However many operations want
// the agent told or polled at once, it carries one request of each kind.
type link struct {
	server, address string
	made            time.Time

	// held is the desired state that the agent is known to hold, or nil.
	held *api.Desired
	// heldAsOf is the latest generation of the records for which held is known to be the server's share.
	// loaded is the latest for which its steering process has been heard to use that share.
	heldAsOf, loaded uint64
	// dirty means that the records have changed since a desired state was last made from them.
	dirty bool
	// heard is when the agent last answered, if it has, and silence why it has not since.
	heard   time.Time
	silence *unreachableError
	// status is the agent's latest, without its processes, or nil.
	status *api.Status
	// unstorable is the agent's refusal to store what it was last told, and crashed the failure of a daemon that has not come back.
	unstorable, crashed string
	damper              health.Damper
	// start is the start of the agent for which an inventory was read, and inventory holds that until it is stored.
	start     string
	inventory *api.Inventory

	calls   []*outcome
	sending task.Lock
	poll    *poll
	// probe is the latest of Watch's probes, or nil.
	probe *task.Task
	// pushQueued means that a background push has yet to read the records.
	pushQueued bool
}

// noteLoaded is called whenever held or status has changed.
func (l *link) noteLoaded() {
	if l.held != nil && l.status != nil && l.status.Steered && reaches(l.status.Version, l.held.Version) {
		l.loaded = l.heldAsOf
	}
}

func (l *link) noteDaemons(status *api.Status) {
	if status.Steered {
		l.crashed = ""
	}
	for _, daemon := range status.Daemons {
		if daemon.State == api.Backoff {
			l.crashed = fmt.Sprintf("its %s process keeps failing: %s", daemon.Name, daemon.Reason)
		}
	}
}

// fault is what the calls to the agent have shown to be wrong with its server.
func (l *link) fault() string { return cmp.Or(l.crashed, l.unstorable) }

// relink brings the links in line with one server's record.
func (r *Reconciler) relink(name string) {
	server, old := r.stored.State.Servers[name], r.links[name]
	if old != nil && server != nil && old.address == server.Agent {
		return
	}
	if old != nil {
		r.output.Disconnect = append(r.output.Disconnect, old.address)
		delete(r.links, name)
		if old.probe != nil {
			old.probe.Cancel(context.Canceled)
		}
	}
	if server != nil {
		r.links[name] = &link{server: name, address: server.Agent, made: r.now}
	}
}

// slowFailure tells a host that is off, whose connections time out, from one that refuses them at once.
const slowFailure = time.Second

// errPastGrace aborts the calls to an agent that is about to be given up, so that a change which waits for it does not hold up its failover.
var errPastGrace = errors.New("silent past the grace period")

// call makes one request, notes whether the agent answered, and names the server in its error.
// A Timeout in the request shortens the patience.
func call[T any](o *operation, l *link, request Call) (*T, error) {
	if err := o.Err(); err != nil {
		return nil, err
	}
	patience := o.config.Patience
	if request.Timeout > 0 {
		patience = min(patience, request.Timeout)
	}
	request.Address, request.Timeout = l.address, patience+request.Wait
	began, work := o.now, o.begin(request)
	l.calls = append(l.calls, work)
	err := o.end(work)
	l.calls = slices.DeleteFunc(l.calls, func(other *outcome) bool { return other == work })

	_, refused := errors.AsType[*api.Error](err)
	switch {
	case err == nil:
		l.heard, l.silence = o.now, nil
		if status, is := work.Value.(api.Status); is {
			l.noteDaemons(&status)
			status.Daemons, status.VNFs = nil, nil
			l.status = &status
			l.noteLoaded()
		}
		return new(work.Value.(T)), nil
	case o.Err() != nil:
		return nil, o.Err()
	case refused:
		l.heard, l.silence = o.now, nil
		return nil, fmt.Errorf("server %s refused: %w", l.server, err)
	case errors.Is(err, errPastGrace):
		l.silence = &unreachableError{l.server, fmt.Errorf("agent at %s: %w", l.address, err), true}
	case errors.Is(err, ErrTimeout):
		l.silence = &unreachableError{l.server, fmt.Errorf("agent at %s: no answer within %v", l.address, patience), true}
	default:
		l.silence = &unreachableError{l.server, err, o.now.Sub(began) > request.Wait+slowFailure}
	}
	return nil, l.silence
}

// push makes sure that an agent holds its share of the stored state. It returns
// the version under which it does, and its status if it had to be told.
func (o *operation) push(l *link) (api.Version, *api.Status, error) {
	asked := o.now
	if err := l.sending.Acquire(o.Task); err != nil {
		return api.Version{}, nil, err
	}
	defer l.sending.Release()
	l.pushQueued = false
	switch {
	case l.silence != nil && o.now.Sub(asked) > o.config.Patience/2:
		return api.Version{}, nil, l.silence // the push ahead of this one has waited long enough for both
	case o.links[l.server] != l:
		return api.Version{}, nil, fmt.Errorf("server %s has left the deployment, or has another address", l.server)
	case o.isSuperseded():
		return api.Version{}, nil, errSuperseded
	}
	desired := o.due(l)
	if desired == nil {
		l.heldAsOf = o.stored.Header.Generation
		l.noteLoaded()
		return l.held.Version, nil, nil
	}
	desired.TakeOver = o.takeOver
	status, err := call[api.Status](o, l, Call{Method: SetDesired, Desired: desired, Bundles: o.stored.State.Bundles})
	if refusal, is := errors.AsType[*api.Error](err); is && refusal.Code == api.CodeStorage {
		l.unstorable = "it cannot store its state: " + refusal.Message
	} else if err == nil {
		l.unstorable = ""
	}
	if err != nil {
		l.held, l.dirty = nil, true
		return api.Version{}, nil, o.noteRefusal(err)
	}
	l.held, l.heldAsOf = desired, desired.Generation
	l.noteLoaded()
	return desired.Version, status, nil
}

// holdsItsShare reports whether a server's agent is known to need no push.
func (r *Reconciler) holdsItsShare(server string) bool {
	l := r.links[server]
	if l == nil || l.sending.Held() {
		return false
	}
	l.dirty = r.due(l) != nil
	return !l.dirty
}

// due returns what an agent must be told, or nil if it holds that already.
func (r *Reconciler) due(l *link) *api.Desired {
	current := l.held != nil && l.held.Term == r.version().Term
	if current && !l.dirty {
		return nil
	}
	l.dirty = false
	desired := rollout.Desired(r.stored.State, l.server)
	if current && reflect.DeepEqual(desired.VNFs, l.held.VNFs) && reflect.DeepEqual(desired.Steering, l.held.Steering) {
		return nil
	}
	desired.Version = r.version()
	return &desired
}

// burstDelay is how long a push waits while further flows are arriving, so that it can carry theirs too.
const burstDelay = 250 * time.Millisecond

// pushLater tells some agents in the background. Watch makes up for a failure.
func (r *Reconciler) pushLater(servers []string) {
	busy := len(r.queued) > 0 || r.now.Before(r.burstUntil)
	if len(r.queued) > 0 {
		r.burstUntil = r.now.Add(burstDelay)
	}
	for _, name := range servers {
		if l := r.links[name]; l != nil && !l.pushQueued {
			l.pushQueued = true
			r.background("an agent could not be told", func(o *operation) error {
				if busy {
					_ = o.sleep(burstDelay) // if that is cut short, so is the push
				}
				_, _, err := o.push(l)
				return err
			})
		}
	}
}

// background starts work whose failure is only logged.
func (r *Reconciler) background(failure string, work func(*operation) error) *task.Task {
	return r.spawn(func(o *operation) {
		if err := o.contain(func() error { return work(o) }); err != nil && o.Err() == nil {
			r.config.Logger.Debug(failure, "error", err)
		}
	})
}

// poll is a request for an agent's status, whose answer several operations may share.
type poll struct {
	done      task.Signal
	status    *api.Status
	err       error
	cancelled bool
}

// pollStatus asks what runs. The answer may be to a request that another operation made a little earlier.
func (o *operation) pollStatus(l *link, wait time.Duration) (*api.Status, error) {
	for shared := l.poll; shared != nil; shared = l.poll {
		if err := o.Wait(&shared.done); err != nil {
			return nil, err
		}
		if !shared.cancelled {
			return shared.status, shared.err
		}
	}
	own := &poll{}
	l.poll = own
	own.status, own.err = o.askStatus(l, Call{Method: GetStatus, Wait: wait})
	own.cancelled, l.poll = o.Err() != nil, nil
	own.done.Fire()
	return own.status, own.err
}

// askStatus also notices an agent that no longer holds what it was told.
func (o *operation) askStatus(l *link, request Call) (*api.Status, error) {
	held := l.held
	status, err := call[api.Status](o, l, request)
	if err == nil && held != nil && !reaches(status.Version, held.Version) {
		l.held = nil
	}
	return status, err
}

// pulsePatience is short, since whoever waits for it goes on without the answer.
const pulsePatience = time.Second

// pulse brings the statuses of some links up to date, unless Watch keeps doing so.
func (o *operation) pulse(servers []string) {
	if o.monitor == nil {
		askAll[api.Status](o, servers, Call{Method: GetPulse, Timeout: pulsePatience})
	}
}

// askInventory leaves out what changes from moment to moment, so that two can be compared.
func (o *operation) askInventory(l *link) (*api.Inventory, error) {
	inventory, err := call[api.Inventory](o, l, Call{Method: GetInventory})
	if err != nil {
		return nil, err
	}
	for i := range inventory.Hugepages {
		inventory.Hugepages[i].Free = 0
	}
	inventory.NICs = slices.DeleteFunc(inventory.NICs, func(nic api.NIC) bool { return !nic.Data })
	return inventory, nil
}
