package serve_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/controller/internal/store"
	"mvdp/controller/internal/store/etcd"
	"mvdp/controller/internal/store/etcdtest"
	"mvdp/controller/internal/web"
	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
)

// pair is a leader and its follower on one etcd, with a deployment applied.
func pair(t *testing.T) (l *lab, leader, follower *controller) {
	l = newLab(t, 4, agenttest.Options{CPUs: 24})
	l.storeFlags = []string{"--store", etcdtest.Start(t).URL("lab")}
	l.succeed(l.file(20, 1, "forward"), "apply", "-f", "-")
	flags := []string{"--lease", "3s", "--grace", "1h", "--interval", "100ms"}
	leader = l.serve(nil, flags...)
	leader.awaitHealth(leading)
	follower = l.serve(nil, flags...)
	follower.awaitHealth(func(health web.Health) bool { return health.Leader == leader.url })
	return l, leader, follower
}

func TestKillingTheLeaderLosesNoAcknowledgedFlow(t *testing.T) {
	t.Parallel()
	const senders, each = 4, 8
	l, leader, follower := pair(t)
	client := l.client(follower, leader)
	var acknowledged atomic.Int32
	var sending sync.WaitGroup
	for sender := range senders {
		sending.Go(func() {
			for i := range each {
				if _, err := client.AddFlow(t.Context(), arrival(fmt.Sprint("a", sender, "-", i), `"forward", "monitor"`)); err != nil {
					t.Error(err)
				}
				if acknowledged.Add(1) == senders*each/3 {
					_ = leader.Process.Kill()
				}
			}
		})
	}
	sending.Wait()
	if status := l.awaitAgreement(client); len(status.Flows) != 1+senders*each || len(status.VNFs) != 1+2*senders*each {
		t.Errorf("%d flows with %d VNFs are deployed after %d arrivals", len(status.Flows), len(status.VNFs), senders*each)
	}
	follower.awaitHealth(leading)
}

func TestPausedLeaderChangesNothingWhenItWakes(t *testing.T) {
	t.Parallel()
	l, former, next := pair(t)
	client := l.client(former, next)
	l.awaitAgreement(client)
	agent := api.NewClient(l.agents[0].Address(), must(mtls.ClientConfig(mtls.ControllerFiles(l.pki()), mtls.Agent)))
	defer agent.Close()
	old := must(agent.Desired(t.Context()))

	// The request goes out on a connection to a frozen process, which reads it on waking.
	former.signal(syscall.SIGSTOP)
	must(client.AddFlow(t.Context(), arrival("during", `"forward"`)))
	term := next.awaitHealth(leading).Term
	l.succeed("", "flow", "remove", "during", "--server", next.url)
	testenv.Eventually(t, func() error {
		for i, a := range l.agents {
			other := api.NewClient(a.Address(), must(mtls.ClientConfig(mtls.ControllerFiles(l.pki()), mtls.Agent)))
			held, err := other.Desired(t.Context())
			if other.Close(); err != nil || held.Term != term {
				return fmt.Errorf("s%d holds %+v, not term %d: %w", i, held.Version, term, err)
			}
		}
		return nil
	})
	starts := l.agents[0].Starts()

	former.signal(syscall.SIGCONT)
	former.awaitHealth(func(health web.Health) bool { return health.Leader == next.url })
	old.Generation += 1000
	if _, err := agent.SetDesired(t.Context(), old); err == nil {
		t.Error("an agent obeyed the former leader's term")
	}
	if status := l.awaitAgreement(client); len(status.Flows) != 1 || l.agents[0].Starts() != starts {
		t.Errorf("after it woke the flows are %+v", status.Flows)
	}
	if stored := l.succeed("", "status", "-o", "json"); strings.Contains(stored, "during") {
		t.Errorf("the store has %s", stored)
	}
}

func TestAFullEtcdIsNamedAsTheCause(t *testing.T) {
	t.Parallel()
	l := newLab(t, 1, agenttest.Options{})
	server := etcdtest.Start(t, "--quota-backend-bytes", "1000000")
	filler := must(etcd.Connect(t.Context(), must(etcd.ParseURL(server.URL("other")))))
	defer filler.Close()
	writer := must(filler.Campaign(t.Context(), "filler", time.Minute))
	testenv.Eventually(t, func() error {
		if err := writer.Write(t.Context(), store.Changes{"filling": make([]byte, 200_000)}); err == nil {
			return errors.New("etcd still has room")
		}
		return nil
	})

	l.storeFlags = []string{"--store", server.URL("lab")}
	c := l.start(nil)
	for _, route := range []string{"/v1/health", "/v1/status"} {
		testenv.Eventually(t, func() error {
			if _, err := c.get(t.Context(), route); !strings.Contains(fmt.Sprint(err), "is full") {
				return fmt.Errorf("%s gives %w", route, err)
			}
			return nil
		})
	}
}

func TestStateMovesFromBboltToEtcdOverTLS(t *testing.T) {
	t.Parallel()
	l := newLab(t, 2, agenttest.Options{})
	file := l.file(4, 3, "forward")
	l.succeed(file, "apply", "-f", "-")
	backup := l.succeed("", "state", "export")
	starts := l.agents[0].Starts()

	files := mtls.ControllerFiles(l.pki())
	l.storeFlags = []string{"--store", etcdtest.StartTLS(t, files).URL("lab"), "--store-ca", files.CA, "--store-cert", files.Cert, "--store-key", files.Key}
	l.succeed(backup, "state", "import", "-f", "-")
	if got := l.run(backup, "state", "import", "-f", "-"); got.Status != 2 || !strings.Contains(got.Err, "--replace") {
		t.Errorf("importing twice: %+v", got)
	}
	l.succeed(file, "apply", "-f", "-")
	if l.agents[0].Starts() != starts {
		t.Error("the move restarted VNFs")
	}
	l.succeed("", "flow", "add", "new", "--chain", "forward")

	l.storeFlags = nil
	if got := l.run("", "destroy"); got.Status == 0 || len(l.running()) != 4 {
		t.Errorf("the copy that was left behind: %+v, and %v run", got, l.running())
	}
}
