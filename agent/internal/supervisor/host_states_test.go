package supervisor_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/supervisor"
	"mvdp/internal/testenv"
)

func kill(t *testing.T, pid int) {
	t.Helper()
	id, err := process.Identify(pid)
	if err := errors.Join(err, process.Signal(id, syscall.SIGKILL)); err != nil {
		t.Fatal(err)
	}
}

func hasProblem(problems []api.Problem, code string) bool {
	return slices.ContainsFunc(problems, func(p api.Problem) bool { return p.Code == code && p.Fix != "" })
}

func TestAnNFRunsOnlyOnceItIsReady(t *testing.T) {
	r := newRig(t).start().put(desire(1, script(2, "4", "await go", "serve")))
	if status := r.await(func(s api.Status) bool { return s.VNFs[0].PID != 0 && s.Steered }); status.VNFs[0].State != api.Starting || status.Settled {
		t.Errorf("%+v", status)
	}
	r.allow("go")
	r.await(settled)
}

func TestAnNFOffItsCoreIsPinnedAgainAtReadinessAndAtTheNextSample(t *testing.T) {
	if cpus, _ := process.AllowedCPUs(); len(cpus) < 2 {
		testenv.Missing(t, "needs two CPUs")
	}
	r := newRig(t).start().put(desire(1, script(2, "4", "unpin", "serve")))
	nf := r.await(settled).VNFs[0]
	if cpus, _ := process.Affinity(nf.PID); nf.Repins != 1 || len(cpus) != 1 || !hasProblem(r.Problems(), "affinity-changed") {
		t.Errorf("at readiness it is on %v: %+v, %+v", cpus, nf, r.Problems())
	}

	unpin(nf.PID)
	r.Repin()
	r.Repin()
	r.await(func(s api.Status) bool { return s.VNFs[0].Repins == 2 })
	if cpus, _ := process.Affinity(nf.PID); !slices.Equal(cpus, []int{r.platform.cpu}) {
		t.Errorf("after a sample it is on %v", cpus)
	}
}

func TestACoreIsFreeOnlyAfterASlowExitAndItsRelease(t *testing.T) {
	r := newRig(t).start().put(desire(1, script(2, "4", "serve", "await exit")))
	r.await(settled)
	r.platform.stuck.Store(true)
	r.put(desire(2, script(3, "4", "serve"), script(4, "5", "serve")))

	for _, reason := range []string{"exiting", "being released (releasing it failed: device or resource busy)"} {
		status := r.await(func(s api.Status) bool { return s.VNFs[1].State == api.Running && s.VNFs[2].Reason == reason })
		if waiting := status.VNFs[0]; waiting.State != api.Pending || !strings.Contains(waiting.Reason, "to give up core 4") {
			t.Errorf("while its last owner is %s: %+v", reason, waiting)
		}
		r.allow("exit")
	}
	r.platform.stuck.Store(false)
	r.await(settled)
	if _, err := os.Stat(filepath.Join(r.platform.dir, "2.log")); err == nil {
		t.Error("the log of a VNF that has gone is still there")
	}
}

func TestNFsWaitForASlowManagerUnderADeadline(t *testing.T) {
	r := newRig(t)
	r.platform.manager = r.platform.process("manager", "await go", "serve")
	r.platform.manager.ReadyWithin = 20 * time.Millisecond
	status := r.start().put(desire(1, script(2, "4", "serve"))).Await(t.Context())
	manager, nf := status.Daemons[0], status.VNFs[0]
	if manager.State != api.Backoff || manager.Reason != "was not ready within 20ms" || nf.Reason != "waiting for the manager process" {
		t.Errorf("%+v", status)
	}
}

func TestAnNFThatCannotMapMemoryShowsItsLinesAndTheCause(t *testing.T) {
	r := newRig(t).start().put(desire(1, script(2, "4", "fail EAL: Cannot mmap")))
	nf := r.Await(t.Context()).VNFs[0]
	if nf.Reason != "exited with status 1 before it was ready: it cannot map the manager's memory" || !slices.Contains(nf.LastLines, "EAL: Cannot mmap") {
		t.Errorf("%+v", nf)
	}
}

func TestARecordNeverLeadsToAStranger(t *testing.T) {
	r := newRig(t).start().put(desire(1, script(2, "4", "serve")))
	r.await(settled)
	r.leave()
	// The same PID with another start time, and the same of both in another boot.
	self, _ := process.Identify(os.Getpid())
	records, _ := r.folder.Records()
	reused, rebooted := records[0], records[0]
	reused.ID, rebooted.ID, rebooted.EarlierBoot = process.ID{PID: self.PID, Started: self.Started - 1}, self, "earlier"
	reused.Name, reused.VNF, rebooted.Name, rebooted.VNF = "8", new(vnf(8, "6")), "9", new(vnf(9, "7"))
	if err := errors.Join(r.folder.Remember(reused), r.folder.Remember(rebooted)); err != nil {
		t.Fatal(err)
	}
	// Were either adopted, it would be sent SIGTERM, and this test would end here.
	r.start().await(settled)
	if records, _ = r.folder.Records(); len(records) != 2 {
		t.Errorf("records: %+v", records)
	}
}

func TestWithADamagedStateNFsStayUpAndNothingIsOverwritten(t *testing.T) {
	desired := desire(1, script(2, "4", "serve"), script(3, "5", "serve"))
	r := newRig(t).start().put(desired)
	before := r.await(settled)
	r.leave()
	file, garbage := filepath.Join(r.folder.Path(), "desired.json"), []byte(`{"format":1,"con`)
	record, _ := filepath.Glob(filepath.Join(r.folder.Path(), "processes", "*", "*-3"))
	if err := errors.Join(os.WriteFile(file, garbage, 0o600), os.WriteFile(record[0], garbage, 0o600)); err != nil {
		t.Fatal(err)
	}

	_, err := r.start().SetDesired(desire(2))
	var refusal *api.Error
	if !errors.As(err, &refusal) || refusal.Code != api.CodeStorage || !strings.Contains(refusal.Message, file+" is damaged") {
		t.Errorf("a new state gave %v", err)
	}
	if text, _ := os.ReadFile(file); !bytes.Equal(text, garbage) || !hasProblem(r.Problems(), "state-damaged") {
		t.Errorf("the file holds %q, and the problems are %+v", text, r.Problems())
	}

	// A missing file is no order to stop them either.
	if err := os.Remove(file); err != nil || len(r.Problems()) > 0 {
		t.Fatal(err, r.Problems())
	}
	r.start().await(func(s api.Status) bool { return s.VNFs[0].State == api.Running })
	after := r.put(desired).await(settled)
	if after.VNFs[0].PID != before.VNFs[0].PID || after.VNFs[1].PID != before.VNFs[1].PID {
		t.Errorf("before %+v, after %+v", before.VNFs, after.VNFs)
	}
	kill(t, after.VNFs[0].PID)
	r.await(restarted(after))
}

func TestChangedSettingsDoNotEndWhatRuns(t *testing.T) {
	r := newRig(t).start().put(desire(1, script(2, "4", "serve")))
	before := r.await(settled)
	r.leave()
	r.platform.name = "another"
	if _, err := supervisor.New(r.config()); err == nil || !strings.Contains(err.Error(), "scripted platform still run") {
		t.Errorf("another platform gave %v", err)
	}

	r.platform.name, r.platform.manager = "scripted", r.platform.process("manager", "serve", "otherwise")
	if after := r.start().await(settled); after.Daemons[0].PID != before.Daemons[0].PID || !hasProblem(r.Problems(), "daemon-outdated") {
		t.Errorf("%+v, %+v", after, r.Problems())
	}
}

func TestStopAllEndsTheNFsBeforeTheDaemons(t *testing.T) {
	r := newRig(t).start().put(desire(1, script(2, "4", "serve", "await exit")))
	r.await(settled)
	r.StopAll()
	if status := r.await(func(s api.Status) bool { return s.VNFs[0].State == api.Stopping }); status.Daemons[0].State != api.Running {
		t.Errorf("%+v", status)
	}
	r.allow("exit")
	err := <-r.ended
	records, _ := r.folder.Records()
	if stored, _ := r.folder.LoadDesired(); err != nil || len(records) > 0 || stored == nil || !slices.Equal(r.platform.released, []string{"2", "manager"}) {
		t.Errorf("%v; records %v, stored %v, released %v", err, records, stored, r.platform.released)
	}
}
