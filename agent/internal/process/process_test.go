package process_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/agent/internal/process"
	"mvdp/internal/testenv"
	"mvdp/nfvm"
)

const roleVariable = "TEST_ROLE"

func TestMain(m *testing.M) {
	switch os.Getenv(roleVariable) {
	case "":
		os.Exit(m.Run())
	case "report":
		// Go counts its CPUs before any code of the program runs.
		session, _ := unix.Getsid(0)
		fmt.Printf("cpus=%d leader=%v notify=%q args=%q\n", runtime.NumCPU(), session == os.Getpid(), os.Getenv("NOTIFY_SOCKET"), os.Args[1:])
		os.Exit(7)
	case "wrapper":
		child := exec.Command(os.Args[0])
		child.Env = append(os.Environ(), roleVariable+"=idle")
		_ = child.Start()
		fmt.Println(child.Process.Pid)
	case "idle":
		_ = os.WriteFile("/proc/self/comm", []byte("a) R 1 (b"), 0)
		fmt.Println("idle")
	case "dying agent":
		spec := nfvm.Process{Path: os.Args[0], Env: []string{roleVariable + "=report"}, Log: os.Args[1]}
		_, _ = process.Start(spec, func(id process.ID) error {
			fmt.Println(id.PID, id.Started)
			_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
			select {}
		})
	}
	time.Sleep(5 * time.Minute)
}

func role(t *testing.T, name string, args ...string) nfvm.Process {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return nfvm.Process{Path: self, Args: args, Env: []string{roleVariable + "=" + name}, Log: filepath.Join(t.TempDir(), "log")}
}

func recorded(process.ID) error { return nil }

// start returns once the process has written its first line.
func start(t *testing.T, spec nfvm.Process) (handle *process.Handle, line string) {
	t.Helper()
	handle, err := process.Start(spec, recorded)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = handle.Kill()
		_, _ = handle.Wait()
		handle.Close()
	})
	testenv.Eventually(t, func() error {
		text, _ := os.ReadFile(spec.Log)
		var whole bool
		if line, _, whole = strings.Cut(string(text), "\n"); !whole {
			return errors.New("it has written nothing")
		}
		return nil
	})
	return handle, line
}

func allowedCPUs(t *testing.T, least int) []int {
	t.Helper()
	cpus, err := process.AllowedCPUs()
	if err != nil {
		t.Fatal(err)
	}
	if len(cpus) < least {
		testenv.Missing(t, "needs %d CPUs", least)
	}
	return cpus
}

func awaitGone(t *testing.T, id process.ID) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if id.Alive() {
			return fmt.Errorf("PID %d still runs", id.PID)
		}
		return nil
	})
}

func TestAProgramStartsPinnedInItsOwnSessionWithItsArgumentsAsGiven(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "@the-agents-own")
	args := []string{"", "a b", "$(true); `x` | y > z", "../..", strings.Repeat("é", 40_000)}
	spec := role(t, "report", args...)
	spec.CPUs = allowedCPUs(t, 1)[:1]
	handle, line := start(t, spec)
	if want := fmt.Sprintf(`cpus=1 leader=true notify="" args=%q`, args); line != want {
		t.Errorf("got %.120s", line)
	}
	if how, err := handle.Wait(); how != "exited with status 7" || err != nil {
		t.Errorf("it %s, %v", how, err)
	}
}

func TestNothingRunsWhenTheAgentDiesBetweenForkAndRecord(t *testing.T) {
	spec := role(t, "dying agent")
	agent := exec.Command(spec.Path, spec.Log)
	agent.Env = append(os.Environ(), spec.Env...)
	output, _ := agent.Output()
	var id process.ID
	if _, err := fmt.Sscan(string(output), &id.PID, &id.Started); err != nil {
		t.Fatalf("the agent wrote %q", output)
	}
	awaitGone(t, id)
	if text, err := os.ReadFile(spec.Log); err != nil || len(text) > 0 {
		t.Errorf("the program ran: %q, %v", text, err)
	}
}

func TestNothingRunsWhenTheRecordFails(t *testing.T) {
	spec := role(t, "report")
	var forked process.ID
	_, err := process.Start(spec, func(id process.ID) error {
		forked = id
		return syscall.EIO
	})
	if text, _ := os.ReadFile(spec.Log); !errors.Is(err, syscall.EIO) || forked.Alive() || len(text) > 0 {
		t.Errorf("error %v, alive %v, output %q", err, forked.Alive(), text)
	}
}

func TestACPUThatCannotBeGivenIsNamed(t *testing.T) {
	for _, cpus := range [][]int{{5000}, {allowedCPUs(t, 1)[0], 5000}} {
		spec := role(t, "report")
		spec.CPUs = cpus
		if _, err := process.Start(spec, recorded); err == nil || !strings.Contains(err.Error(), "CPU 5000 is offline") {
			t.Errorf("CPUs %v gave %v", cpus, err)
		}
	}
}

func TestAMissingProgramSaysSoInItsLog(t *testing.T) {
	spec := role(t, "idle")
	spec.Path = filepath.Join(t.TempDir(), "absent")
	handle, line := start(t, spec)
	if how, _ := handle.Wait(); how != "exited with status 127" || !strings.HasSuffix(line, "absent: no such file or directory") {
		t.Errorf("it %s, and wrote %q", how, line)
	}
}

func TestAnAdoptedProcessIsWatchedAndSignalledWhateverItsName(t *testing.T) {
	started, _ := start(t, role(t, "idle"))
	adopted, err := process.Adopt(started.ID())
	if err != nil {
		t.Fatal(err)
	}
	defer adopted.Close()
	if err := errors.Join(process.Signal(adopted.ID(), syscall.SIGSTOP), adopted.Terminate()); err != nil {
		t.Fatal(err)
	}
	if _, err := adopted.Wait(); err != nil {
		t.Fatal(err)
	}
	if _, err := process.Adopt(started.ID()); !errors.Is(err, process.ErrGone) {
		t.Errorf("adopting a zombie gave %v", err)
	}
	if how, _ := started.Wait(); how != "was ended by SIGTERM" {
		t.Errorf("it %s", how)
	}
}

func TestAStrangerWithTheSamePIDIsNeitherAdoptedNorSignalled(t *testing.T) {
	stranger, _ := start(t, role(t, "idle"))
	earlier := stranger.ID()
	earlier.Started--
	_, adoption := process.Adopt(earlier)
	if signal := process.Signal(earlier, syscall.SIGKILL); !errors.Is(adoption, process.ErrGone) || !errors.Is(signal, process.ErrGone) {
		t.Errorf("adopting gave %v, and signalling %v", adoption, signal)
	}
	_ = stranger.Terminate()
	if how, _ := stranger.Wait(); how != "was ended by SIGTERM" {
		t.Errorf("the stranger %s", how)
	}
}

func TestWhatAWrapperLeavesBehindIsKilled(t *testing.T) {
	wrapper, line := start(t, role(t, "wrapper"))
	pid, _ := strconv.Atoi(line)
	child, err := process.Identify(pid)
	if err != nil {
		t.Fatal(err)
	}
	if err := process.Signal(wrapper.ID(), syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	_, _ = wrapper.Wait()
	awaitGone(t, child)
}

func TestRepinHoldsAChildToo(t *testing.T) {
	cpus := allowedCPUs(t, 2)[:2]
	spec := role(t, "wrapper")
	spec.CPUs = cpus[:1]
	handle, line := start(t, spec)
	child, _ := strconv.Atoi(line)
	var other unix.CPUSet
	other.Set(cpus[1])
	if err := unix.SchedSetaffinity(child, &other); child == 0 || err != nil {
		t.Fatalf("the wrapper wrote %q: %v", line, err)
	}
	strayed, err := handle.Repin(spec.CPUs, false)
	if now, _ := process.Affinity(child); err != nil || !slices.Equal(strayed, cpus[1:]) || !slices.Equal(now, spec.CPUs) {
		t.Errorf("it was found on %v, and is on %v: %v", strayed, now, err)
	}
}

func TestRepinHoldsEveryThreadOrOnlyTheMainOne(t *testing.T) {
	cpus := allowedCPUs(t, 2)[:2]
	spec := role(t, "idle")
	spec.CPUs = cpus[:1]
	handle, _ := start(t, spec)
	pid := handle.ID().PID
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	helper := pid
	for n := 0; helper == pid; n++ {
		helper, _ = strconv.Atoi(threads[n].Name())
	}
	var wide unix.CPUSet
	wide.Set(cpus[0])
	wide.Set(cpus[1])

	for _, c := range []struct {
		name          string
		thread        int
		mainOnly      bool
		strayed, ends []int
	}{
		{"DPDK's main thread", pid, true, cpus, cpus[:1]},
		{"DPDK's control thread", helper, true, nil, cpus},
		{"another program's thread", helper, false, cpus, cpus[:1]},
	} {
		if err := unix.SchedSetaffinity(c.thread, &wide); err != nil {
			t.Fatal(err)
		}
		strayed, err := handle.Repin(spec.CPUs, c.mainOnly)
		if ends, _ := process.Affinity(c.thread); err != nil || !slices.Equal(strayed, c.strayed) || !slices.Equal(ends, c.ends) {
			t.Errorf("%s: found on %v, left on %v, %v", c.name, strayed, ends, err)
		}
	}
}
