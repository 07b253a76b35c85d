package command_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/internal/freeport"
	"mvdp/internal/testenv"
)

func anyStatus(api.Status) bool { return true }

// harm signals the first VNF, and returns once another forwards in its place.
func (l *lab) harm(before api.Status, signal syscall.Signal) api.Status {
	l.t.Helper()
	if err := syscall.Kill(before.VNFs[0].PID, signal); err != nil {
		l.t.Fatal(err)
	}
	after := l.await(func(s api.Status) bool { return s.VNFs[0].PID != before.VNFs[0].PID })
	if err := l.pass(); err != nil {
		l.t.Fatal(err)
	}
	return after
}

func TestNFsOutliveTheAgentLoseNoPacketAndAreSupervisedAgain(t *testing.T) {
	l := newLab(t, t.TempDir(), "--hang-after", "1s").start()
	before := l.apply(l.chain(1, 2, 3))

	sender, done, lost := *l, make(chan struct{}), make(chan error, 1)
	go func() {
		defer close(lost)
		for pace := time.Tick(time.Millisecond); ; {
			if err := sender.pass(); err != nil {
				lost <- err
				return
			}
			select {
			case <-done:
				return
			case <-pace:
			}
		}
	}()
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		l.signal(signal)
		if after := l.start().await(anyStatus); !slices.Equal(pidsOf(after), pidsOf(before)) {
			t.Errorf("after %v: %+v, before: %+v", signal, after, before)
		}
	}
	close(done)
	if err := <-lost; err != nil {
		t.Fatalf("a packet was lost: %v", err)
	}

	after := l.harm(l.harm(before, syscall.SIGKILL), syscall.SIGSTOP)
	if nf := after.VNFs[0]; nf.Restarts != 2 || !strings.HasPrefix(nf.LastFailure, "hung") || after.VNFs[1].PID != before.VNFs[1].PID {
		t.Errorf("%+v", after.VNFs)
	}
}

func TestARealAgentKilledDuringChangesLeavesNoOrphanAndNoDouble(t *testing.T) {
	l := newLab(t, t.TempDir()).start()
	random := rand.New(rand.NewPCG(8, 0))
	var desired api.Desired
	for generation := uint64(1); generation <= 8; generation++ {
		ids := random.Perm(4)
		desired = l.chain(generation, 2+ids[0], 2+ids[1], 2+ids[2])
		if _, err := l.client.SetDesired(t.Context(), desired); err != nil {
			t.Fatal(err)
		}
		// Any length of this wait is right. It only spreads the kills over the steps of a change.
		_, _ = l.client.Status(t.Context(), time.Duration(random.IntN(1<<random.IntN(20)))*time.Microsecond)
		l.signal(syscall.SIGKILL)
		l.start()
	}
	if status := l.apply(desired); !slices.Equal(l.processes(), pidsOf(status)) || l.pass() != nil {
		t.Errorf("processes %v, but %+v", l.processes(), status)
	}
}

func TestASecondAgentIsRefusedAndStopEndsEverything(t *testing.T) {
	l := newLab(t, t.TempDir()).start()
	l.apply(l.chain(1, 2))
	second := l.command()
	if output, _ := second.CombinedOutput(); second.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), fmt.Sprintf("another agent is using it (PID %d)", l.endpoint.PID)) {
		t.Errorf("a second agent: %s", output)
	}

	stop := func(want string, flags ...string) {
		t.Helper()
		status, out, errOut := runCommand(append([]string{"stop", "--state", l.state}, flags...)...)
		if exit := l.signal(0); status != 0 || exit != 0 || !strings.Contains(out, want) || errOut != "" || len(l.processes()) > 0 {
			t.Fatalf("status %d, the agent's %d: %s%s, left %v", status, exit, out, errOut, l.processes())
		}
	}
	stop("stopped: 2")
	stop("stopped: 0")
	if status := l.start().await(anyStatus); len(status.VNFs) != 1 || l.pass() != nil {
		t.Errorf("the desired state was not kept: %+v", status)
	}
	stop("stopped: 2", "--forget")

	l.flags = []string{"--ephemeral"}
	if status := l.start().await(anyStatus); len(status.VNFs) != 0 {
		t.Errorf("the desired state was not forgotten: %+v", status)
	}
	l.apply(l.chain(1, 2))
	if exit := l.signal(syscall.SIGTERM); exit != 0 || len(l.processes()) > 0 {
		t.Errorf("an ephemeral agent exited with %d, and left %v", exit, l.processes())
	}
}

func TestOutputIsBoundedWithAndWithoutTheAgent(t *testing.T) {
	l := newLab(t, t.TempDir(), "--set", "nf_log_limit=4KiB").start()
	pid := l.apply(l.chain(1, 2)).VNFs[0].PID
	path, err := os.Readlink(fmt.Sprintf("/proc/%d/fd/1", pid))
	if err != nil {
		t.Fatal(err)
	}
	flood := func() { _ = os.WriteFile(path, []byte(strings.Repeat("noise\n", 9999)+"last\n"), 0) }
	bounded := func() error {
		if text, _ := os.ReadFile(path); len(text) > 2<<10 {
			return fmt.Errorf("the log has %d bytes", len(text))
		}
		return nil
	}
	flood()
	testenv.Eventually(t, func() error {
		if log, err := l.client.Logs(t.Context(), 2, 2); err != nil || !slices.Equal(log.Lines, []string{"noise", "last"}) {
			return fmt.Errorf("%q, %w", log.Lines, err)
		}
		return bounded()
	})

	l.signal(syscall.SIGKILL)
	flood()
	if status, _, errOut := runCommand("trim-logs", "--state", l.state); status != 0 || bounded() != nil {
		t.Error(errOut, bounded())
	}
}

func TestOnAFullDiskNFsStayUpAndADeadOneReturns(t *testing.T) {
	testenv.Root(t, "mount a small file system")
	disk := t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=2m,mode=700"); err != nil {
		testenv.Missing(t, "needs to mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(disk, syscall.MNT_DETACH) })
	l := newLab(t, disk).start()
	before := l.apply(l.chain(1, 2))
	if err := os.WriteFile(filepath.Join(disk, "filler"), make([]byte, 2<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk: %v", err)
	}

	_, err := l.client.SetDesired(t.Context(), l.chain(2, 3))
	var refusal *api.Error
	if !errors.As(err, &refusal) || refusal.Code != api.CodeStorage || !strings.Contains(refusal.Message, "no space left") {
		t.Errorf("a new state gave %v", err)
	}
	before = l.harm(before, syscall.SIGKILL)

	l.signal(syscall.SIGKILL)
	problems, err := l.start().client.Checks(t.Context())
	if err != nil || !slices.ContainsFunc(problems, func(p api.Problem) bool { return p.Code == "disk-low" }) || l.pass() != nil {
		t.Errorf("%+v, %v", problems, err)
	}
	if err := os.Remove(filepath.Join(disk, "filler")); err != nil {
		t.Fatal(err)
	}
	if after := l.await(anyStatus); after.Generation != 1 || !slices.Equal(pidsOf(after), pidsOf(before)) {
		t.Errorf("before %+v, after %+v", before, after)
	}
}

// An operator starts the agent as installed, and only then gives it its real addresses.
func TestANewDataAddressIsTakenUpAtOnceOrBlocksAnApply(t *testing.T) {
	free, err := freeport.Pick("udp", netip.MustParseAddr("127.0.0.1"), 2)
	if err != nil {
		t.Fatal(err)
	}
	l := newLab(t, t.TempDir()).start()
	restartOn := func(address netip.AddrPort) (api.Status, []api.Problem) {
		l.signal(syscall.SIGTERM)
		l.flags = []string{"--data-address", address.String()}
		status := l.start().await(anyStatus)
		problems, err := l.client.Checks(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return status, slices.DeleteFunc(problems, func(p api.Problem) bool { return !p.Blocking && p.Code != "daemon-outdated" })
	}

	idle := l.await(anyStatus)
	if renewed, problems := restartOn(free[0]); renewed.Daemons[0].PID == idle.Daemons[0].PID || len(problems) > 0 {
		t.Fatalf("an idle server kept its old steering process: %+v, %+v", renewed, problems)
	}
	busy := l.apply(l.chain(1, 2))
	if err := l.pass(); err != nil {
		t.Fatal(err)
	}

	kept, problems := restartOn(free[1])
	if !slices.Equal(pidsOf(kept), pidsOf(busy)) || len(problems) != 1 || problems[0].Code != "data-address-changed" || !problems[0].Blocking {
		t.Errorf("a server in use has %+v, and the problems %+v", kept, problems)
	}
}

func TestADamagedSteeringTableIsWrittenAgain(t *testing.T) {
	l := newLab(t, t.TempDir()).start()
	before := l.apply(l.chain(1, 2))
	if err := os.WriteFile(filepath.Join(l.state, "platform", "steering.json"), []byte(`{"format":1,"ta`), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := syscall.Kill(before.Daemons[0].PID, syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	after := l.await(func(s api.Status) bool { return s.Daemons[0].PID != before.Daemons[0].PID })
	if err := l.pass(); err != nil || after.VNFs[0].PID != before.VNFs[0].PID {
		t.Errorf("%+v, %v", after, err)
	}
}
