package agenttest_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
)

func TestAKilledAgentIsUnreachableAndItsNFsLiveOn(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{})
	client := agent.Client()
	desired := api.Desired{Version: api.Version{Owner: "test", Generation: 1}, VNFs: []api.VNF{{ServiceID: 2, Run: "forward", CoreList: "4"}}}
	if _, err := client.SetDesired(t.Context(), desired); err != nil {
		t.Fatal(err)
	}
	if status, err := client.Status(t.Context(), time.Minute); err != nil || !status.Settled {
		t.Fatalf("status %+v, error %v", status, err)
	}

	agent.Kill()
	if _, err := client.Status(t.Context(), 0); err == nil || len(agent.NFs()) != 1 {
		t.Errorf("after the kill: error %v, NFs %v", err, agent.NFs())
	}
	agent.Restart()
	if status, err := client.Status(t.Context(), time.Minute); err != nil || !status.Settled || agent.Starts() != 1 {
		t.Errorf("after the restart: status %+v, error %v, %d starts", status, err, agent.Starts())
	}
}

func TestAHungAgentAnswersOnlyOnceResumed(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{})
	client := agent.Client()
	agent.Hang()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := client.Inventory(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a hung agent gave %v", err)
	}
	agent.Resume()
	if inventory, err := client.Inventory(t.Context()); err != nil || len(inventory.CPUs) != 16 {
		t.Errorf("inventory %+v, error %v", inventory, err)
	}
}
