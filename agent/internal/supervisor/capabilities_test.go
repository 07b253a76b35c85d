package supervisor_test

import (
	"slices"
	"strings"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/nfvm/steering"
)

func classified(desired api.Desired) api.Desired {
	desired.Steering.Classifiers = []steering.Classifier{{Match: steering.DefaultMatch("web"), Path: 2}}
	return desired
}

func TestAnAgentRefusesWhatItLacksUntilItIsUpgraded(t *testing.T) {
	f := startFake(t, agenttest.Options{Lacks: []string{api.CapFunctionArgs, api.CapIPv4Match}})
	before := f.apply(desire(1, vnf(2, "4")))
	needy := desire(2, vnf(2, "4"), vnf(3, "5"))
	needy.VNFs[1].Args = []string{"-p", "1"}
	if err := before.Supports(needy); err == nil {
		t.Errorf("the status promises too much: %+v", before)
	}
	if refusal := f.refusal(needy); refusal.Code != api.CodeInvalid || !strings.Contains(refusal.Message, `["function-args"]: upgrade`) {
		t.Errorf("%+v", refusal)
	}

	f.Upgrade()
	if after := f.apply(needy); after.VNFs[0].PID != before.VNFs[0].PID || after.Daemons[0].PID != before.Daemons[0].PID {
		t.Errorf("before: %+v\nafter: %+v", before, after)
	}
}

func TestAnAdoptedSteeringProcessLimitsItsAgentUntilItIsReplaced(t *testing.T) {
	for name, replace := range map[string]func(fake){
		"it dies":              func(f fake) { f.KillDaemon("steering") },
		"the host reboots":     func(f fake) { f.Reboot() },
		"the server goes idle": func(f fake) { f.put(desire(2)) },
	} {
		t.Run(name, func(t *testing.T) {
			f := startFake(t, agenttest.Options{Manager: true, Lacks: []string{api.CapIPv4Match}})
			before := f.apply(desire(1, vnf(2, "4")))
			f.Upgrade()
			adopted, needy := f.await(settled), classified(desire(3, vnf(2, "4")))
			if adopted.Daemons[1].PID != before.Daemons[1].PID || !slices.Equal(adopted.AfterRestart, []string{api.CapIPv4Match}) {
				t.Errorf("%+v", adopted)
			}
			if refusal := f.refusal(needy); !strings.Contains(refusal.Message, "steering process is older") {
				t.Errorf("%+v", refusal)
			}
			if problems, err := f.client.Checks(t.Context()); len(problems) != 1 || !hasProblem(problems, "daemon-outdated") {
				t.Errorf("%+v, %v", problems, err)
			}

			replace(f)
			f.await(func(s api.Status) bool { return s.Settled && s.Supports(needy) == nil && len(s.AfterRestart) == 0 })
			f.apply(needy)
		})
	}
}

func TestEachStartHasItsOwnIDEvenUnderOnePID(t *testing.T) {
	f := startFake(t, agenttest.Options{})
	first := f.await(settled)
	pulse, err := f.client.Pulse(t.Context())
	if err != nil || pulse.Start() != first.Start() || !slices.Equal(pulse.Capabilities, first.Capabilities) {
		t.Errorf("the status is %+v, and the pulse %+v, %v", first, pulse, err)
	}
	f.Restart()
	if second := f.status(0); second.AgentPID != first.AgentPID || second.Start() == first.Start() {
		t.Errorf("first: %+v\nsecond: %+v", first, second)
	}
}

func TestAnAgentOfTheFirstReleaseIsKnownByWhatItLeavesOut(t *testing.T) {
	desired := classified(desire(1, api.VNF{ServiceID: 2, Args: []string{"-p", "1"}}))
	first, second := api.Status{AgentPID: 7}, api.Status{AgentPID: 8}
	if err := first.Supports(desired); err != nil || len(desired.Needs()) != 2 || first.Start() == second.Start() {
		t.Errorf("needs %q: %v; starts %q and %q", desired.Needs(), err, first.Start(), second.Start())
	}
}
