package supervisor_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
)

func vnf(serviceID int, coreList string) api.VNF {
	return api.VNF{ServiceID: serviceID, Flow: fmt.Sprint("flow ", serviceID), Run: "forward", CoreList: coreList}
}

// desire gives each VNF a chain of its own, whose path is its service ID.
func desire(generation uint64, vnfs ...api.VNF) api.Desired {
	desired := api.Desired{Version: api.Version{Owner: "test", Generation: generation}, Server: "s1", VNFs: vnfs}
	for _, v := range vnfs {
		hop := steering.Hop{Path: uint32(v.ServiceID)}
		desired.Steering.Services = append(desired.Steering.Services, steering.Service{ID: v.ServiceID, Hop: hop})
		desired.Steering.Routes = append(desired.Steering.Routes,
			steering.Route{Hop: hop, Local: v.ServiceID}, steering.Route{Hop: steering.Hop{Path: hop.Path, Position: 1}, Exit: &steering.Exit{}})
	}
	return desired
}

// fake is an agent on a fake machine.
type fake struct {
	*agenttest.Agent
	t      *testing.T
	client *api.Client
}

func startFake(t *testing.T, options agenttest.Options) fake {
	t.Helper()
	agent := agenttest.Start(t, options)
	return fake{agent, t, agent.Client()}
}

func (f fake) put(desired api.Desired) {
	f.t.Helper()
	if _, err := f.client.SetDesired(f.t.Context(), desired); err != nil {
		f.t.Fatal(err)
	}
}

func (f fake) status(wait time.Duration) api.Status {
	f.t.Helper()
	status, err := f.client.Status(f.t.Context(), wait)
	if err != nil {
		f.t.Fatal(err)
	}
	return status
}

func (f fake) apply(desired api.Desired) api.Status {
	f.t.Helper()
	f.put(desired)
	status := f.status(time.Minute)
	if !status.Settled {
		f.t.Fatalf("not settled: %+v", status)
	}
	return status
}

func (f fake) await(holds func(api.Status) bool) api.Status {
	f.t.Helper()
	return awaitStatus(f.t, func() api.Status { return f.status(0) }, holds)
}

func (f fake) refusal(desired api.Desired) api.Error {
	f.t.Helper()
	_, err := f.client.SetDesired(f.t.Context(), desired)
	var refusal *api.Error
	if !errors.As(err, &refusal) {
		f.t.Fatalf("not refused: %v", err)
	}
	return *refusal
}

func awaitStatus(t *testing.T, read func() api.Status, holds func(api.Status) bool) (status api.Status) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if status = read(); !holds(status) {
			return fmt.Errorf("%+v", status)
		}
		return nil
	})
	return status
}

func settled(status api.Status) bool { return status.Settled }

// restarted holds once the server is settled with another process for its first VNF.
func restarted(before api.Status) func(api.Status) bool {
	return func(now api.Status) bool { return now.Settled && now.VNFs[0].PID != before.VNFs[0].PID }
}
