package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/rollout"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
)

// TestKillsDuringApply ends 240 applies at random points. The agents fail it
// by themselves if a core or a service ID ever has two owners.
func TestKillsDuringApply(t *testing.T) {
	const killsEach = 30
	inParallel([]uint64{1, 2, 3, 4, 5, 6, 7, 8}, func(seed uint64) bool {
		return t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random, l := rand.New(rand.NewPCG(seed, 0)), newLab(t, 3, agenttest.Options{})
			l.capacity = "cores: 3, memory: 1GiB"
			l.apply(l.file())
			for kills := 0; kills < killsEach; {
				d := randomFile(l, random)
				shown, err := l.Plan(t.Context(), service.PlanRequest{Deployment: d})
				if err != nil {
					t.Fatal(err)
				}
				undone := len(l.eventsOf(service.EventFailed))
				// The run that is to finish a change may be killed too.
				for range 1 + random.IntN(2) {
					if []func(*lab, *spec.Deployment, *rand.Rand) bool{killController, killAgent}[random.IntN(2)](l, d, random) {
						kills++
					}
					l.reopen()
				}
				l.apply(d)
				// A change that was taken back half way is planned anew, from there.
				if len(l.eventsOf(service.EventFailed)) == undone {
					l.mustRun(shown, nil)
				}
			}
		})
	})
}

func randomFile(l *lab, random *rand.Rand) *spec.Deployment {
	var flows []string
	for _, name := range []string{"x", "y", "z"}[random.IntN(2):] {
		var chain []string
		for range 1 + random.IntN(3) {
			chain = append(chain, []string{"forward", "monitor"}[random.IntN(2)])
		}
		flows = append(flows, name+": "+strings.Join(chain, ", "))
	}
	d := l.file(flows...)
	if random.IntN(3) == 0 && len(flows) == 2 {
		d.Functions[0].Avoid = []string{fmt.Sprint("s", 1+random.IntN(3))}
	}
	return d
}

var errKilled = errors.New("killed")

// killController ends an apply just before a write, just after it, or after
// some of the agents have been told of it. It reports whether the apply got that far.
func killController(l *lab, d *spec.Deployment, random *rand.Rand) bool {
	ctx, kill := context.WithCancelCause(l.Context())
	defer kill(nil)
	writesLeft, moment := random.IntN(6), random.IntN(3)
	l.stored.setIntercept(func() (bool, error) {
		if writesLeft--; writesLeft >= 0 {
			return true, nil
		}
		stored := ctx.Err() == nil && moment > 0
		kill(errKilled)
		return stored, errKilled
	})
	_, err := l.Apply(ctx, service.ApplyRequest{Deployment: d})
	l.stored.setIntercept(nil)
	if ctx.Err() == nil && err != nil {
		l.Fatal(err)
	}
	if ctx.Err() != nil && moment == 2 {
		l.reopen()
		stored := l.reconciler.Records()
		for i, agent := range l.agents {
			if random.IntN(2) == 0 {
				desired := rollout.Desired(stored.State, fmt.Sprint("s", i+1))
				desired.Version = api.Version{Owner: stored.Header.Owner, Generation: stored.Header.Generation}
				if _, err := agent.Client().SetDesired(l.Context(), desired); err != nil {
					l.Fatal(err)
				}
			}
		}
	}
	return ctx.Err() != nil
}

// killAgent has an agent die among its writes, starts and signals. It reports whether it did.
func killAgent(l *lab, d *spec.Deployment, random *rand.Rand) bool {
	agent := l.agents[random.IntN(len(l.agents))]
	agent.KillAfter(1 + random.IntN(14))
	_, err := l.tryApply(d)
	killed := agent.Killed()
	if err != nil && !killed {
		l.Fatal(err)
	}
	agent.Restart()
	return killed
}
