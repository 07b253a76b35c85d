package reconcile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/internal/report"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/state"
)

const (
	// An agent delays its answer to a poll until its whole server has settled. A goal may be reached sooner, so the first waits are short.
	firstWait   = 50 * time.Millisecond
	longestWait = time.Second
	// leastPause keeps from spinning on an agent that answers at once, as it does while any VNF has failed.
	leastPause = 5 * time.Millisecond
)

// goal is what an agent must have done, beyond loading its steering table. It
// leaves out the VNFs that have no part in a change, whose troubles must not block it.
type goal struct {
	// running selects the VNFs that must forward. Nil selects none.
	running func(*api.VNF) bool
	// emptied means that all VNFs that are no longer wanted must have exited.
	emptied bool
	// flows, if given, leaves out every other flow's VNFs, of which some may always be coming or going.
	flows map[string]bool
	// unused is for a server with no part in any flow. Its platform may be broken, or another state may have it now.
	unused bool
}

// judge returns whether a process that the goal needs has failed, and what is still awaited, if anything.
func (g goal) judge(current *state.State, server string, status *api.Status) (failed bool, awaited error) {
	for i := range status.VNFs {
		vnf := &status.VNFs[i]
		if g.flows != nil && !g.flows[vnf.Flow] {
			continue
		}
		wanted := vnf.State != api.Stopping && vnf.State != api.Running && g.running != nil && g.running(&vnf.VNF)
		if wanted && vnf.State == api.Backoff {
			return true, describeProcess(nameVNF(current, server, &vnf.VNF), vnf.Process)
		}
		if awaited == nil && (wanted || g.emptied && vnf.State == api.Stopping) {
			awaited = describeProcess(nameVNF(current, server, &vnf.VNF), vnf.Process)
		}
	}
	if g.unused || awaited == nil && status.Steered {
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

// nameVNF goes by its position in its chain. Agents know only its ID, which stands in for a VNF that has left its chain.
func nameVNF(current *state.State, server string, vnf *api.VNF) string {
	chain, named := current.Flows[vnf.Flow].Final(), service.VNF{Flow: vnf.Flow, Position: vnf.Position}
	if found, index := chain.Find(vnf.Position); found != nil {
		named = report.VNF(chain, index)
	}
	return fmt.Sprintf("VNF %s (%s) on server %s", named.Name(), vnf.Function, server)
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
func (o *operation) await(l *link, g goal) error {
	deadline := o.now.Add(o.timeout)
	awaited := fmt.Errorf("server %s does not keep what it is told", l.server)
	for wait := firstWait; wait == firstWait || o.now.Before(deadline); wait = min(2*wait, longestWait) {
		version, status, err := o.push(l)
		if refusal, is := errors.AsType[*api.Error](err); is && g.unused && refusal.Code == api.CodeOtherOwner {
			return nil
		} else if err != nil {
			return err
		}
		// The answer to a push may show success. A failure in it is from before, and is being retried.
		if status != nil {
			if _, outstanding := g.judge(o.stored.State, l.server, status); outstanding == nil {
				return nil
			}
		}
		if status, err = o.pollStatus(l, wait); err != nil {
			return err
		}
		if !reaches(status.Version, version) {
			continue
		}
		var failed bool
		if failed, awaited = g.judge(o.stored.State, l.server, status); awaited == nil || failed {
			return awaited
		}
		if err := o.sleep(max(leastPause, wait/10)); err != nil {
			return err
		}
	}
	return fmt.Errorf("after %v, %w", o.timeout, awaited)
}

// awaitEach awaits some servers at once, and returns the error of each.
func (o *operation) awaitEach(servers []string, goalOf func(server string) goal) []error {
	return o.parallel(len(servers), func(o *operation, i int) error {
		l := o.links[servers[i]]
		if l == nil {
			return serverFault{servers[i], fmt.Errorf("server %s has left the deployment", servers[i])}
		}
		if err := o.await(l, goalOf(l.server)); err != nil {
			return serverFault{l.server, err}
		}
		return nil
	})
}

// awaitAll is awaitEach with one error. It leaves out the servers that are down.
func (o *operation) awaitAll(servers []string, goalOf func(server string) goal) error {
	up := slices.DeleteFunc(slices.Sorted(slices.Values(servers)), func(name string) bool { return o.stored.State.Servers[name].Down() })
	errs := o.awaitEach(up, goalOf)
	return cmp.Or(o.Err(), joinFaults(errs))
}

func anyVNF(*api.VNF) bool { return true }

func always(g goal) func(string) goal { return func(string) goal { return g } }
