package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"mvdp/agent/api"
)

const (
	// An agent holds a question until its whole server has settled. A goal may be reached sooner, so the first waits are short.
	firstWait   = 50 * time.Millisecond
	longestWait = time.Second
	// leastPause keeps from spinning on an agent that answers at once, as it does while any VNF has failed.
	leastPause = 5 * time.Millisecond
	// shownFaults bounds the faults in one error.
	shownFaults = 10
)

// goal is what an agent must have done, beyond loading its steering table. It
// leaves out the VNFs that have no part in a change, whose troubles must not block it.
type goal struct {
	// running selects the VNFs that must forward. Nil selects none.
	running func(*api.VNF) bool
	// emptied means that all VNFs that are no longer wanted must have exited.
	emptied bool
	// unsteered excuses the steering table, so that a server whose platform is broken can still be emptied.
	unsteered bool
}

// judge returns whether a process that the goal needs has failed, and what is still awaited, if anything.
func (g goal) judge(server string, status *api.Status) (failed bool, awaited error) {
	for i := range status.VNFs {
		vnf := &status.VNFs[i]
		wanted := vnf.State != api.Stopping && vnf.State != api.Running && g.running != nil && g.running(&vnf.VNF)
		if wanted && vnf.State == api.Backoff {
			return true, describeProcess(nameVNF(server, &vnf.VNF), vnf.Process)
		}
		if awaited == nil && (wanted || g.emptied && vnf.State == api.Stopping) {
			awaited = describeProcess(nameVNF(server, &vnf.VNF), vnf.Process)
		}
	}
	if g.unsteered || awaited == nil && status.Steered {
		return false, awaited
	}
	for _, daemon := range status.Daemons {
		if daemon.State != api.Running {
			return daemon.State == api.Backoff, describeProcess(fmt.Sprintf("the %s process on server %s", daemon.Name, server), daemon.Process)
		}
	}
	if awaited == nil {
		awaited = fmt.Errorf("server %s has not loaded its steering table", server)
	}
	return false, awaited
}

func nameVNF(server string, vnf *api.VNF) string {
	return fmt.Sprintf("VNF %s/%d (%s) on server %s", vnf.Flow, vnf.Position, vnf.Function, server)
}

func describeProcess(name string, process api.Process) error {
	text := name + " is " + string(process.State)
	if process.State == api.Backoff {
		text = name + " failed"
	}
	if process.Reason != "" {
		text += ": " + process.Reason
	}
	for _, line := range process.LastLines {
		text += "\n    | " + line
	}
	return errors.New(text)
}

// await tells an agent its share, and returns once it has reached a goal.
func (c *Controller) await(ctx context.Context, l *link, g goal, timeout time.Duration) error {
	deadline := time.Now().Add(timeout)
	awaited := fmt.Errorf("server %s does not keep what it is told", l.server)
	for wait := firstWait; time.Now().Before(deadline); wait = min(2*wait, longestWait) {
		version, status, err := c.push(ctx, l)
		if err != nil {
			return err
		}
		// The answer to a push may show success. A failure in it is from before, and is being retried.
		if status != nil {
			if _, outstanding := g.judge(l.server, status); outstanding == nil {
				return nil
			}
		}
		if status, err = l.status(ctx, wait); err != nil {
			return err
		}
		if !reaches(status.Version, version) {
			continue
		}
		var failed bool
		if failed, awaited = g.judge(l.server, status); awaited == nil || failed {
			return awaited
		}
		select {
		case <-time.After(max(leastPause, wait/10)):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return fmt.Errorf("after %v, %w", timeout, awaited)
}

// awaitAll awaits some servers at once, leaving out those that are lost.
func (c *Controller) awaitAll(ctx context.Context, servers []string, goalOf func(server string) goal, timeout time.Duration) error {
	var links []*link
	c.mutex.RLock()
	for _, name := range slices.Sorted(slices.Values(servers)) {
		if server := c.state.Servers[name]; server != nil && !server.Lost {
			links = append(links, c.links[name])
		}
	}
	c.mutex.RUnlock()
	faults := inParallel(links, func(l *link) error { return c.await(ctx, l, goalOf(l.server), timeout) })
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return joinFaults(faults)
}

func always(g goal) func(string) goal { return func(string) goal { return g } }

// faults is several errors, of which the first few are shown, one to a line.
type faults []error

func joinFaults(errs []error) error {
	errs = slices.DeleteFunc(errs, func(err error) bool { return err == nil })
	if len(errs) == 0 {
		return nil
	}
	return faults(errs)
}

func (f faults) Unwrap() []error { return f }

func (f faults) Error() string {
	lines := make([]string, len(f))
	for i, err := range f {
		lines[i] = err.Error()
	}
	return strings.Join(abridgeLines(lines), "\n")
}

func abridgeLines(lines []string) []string {
	if len(lines) <= shownFaults {
		return lines
	}
	return append(lines[:shownFaults:shownFaults], fmt.Sprintf("and %d more", len(lines)-shownFaults))
}
