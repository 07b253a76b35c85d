package meter_test

import (
	"bufio"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/meter"
	"mvdp/agent/internal/process"
	"mvdp/internal/testenv"
)

const (
	roleVariable = "TEST_ROLE"
	heldKB       = 48 << 10
)

func TestMain(m *testing.M) {
	role := os.Getenv(roleVariable)
	if role == "" {
		os.Exit(m.Run())
	}
	if role == "parent" {
		child := exec.Command(os.Args[0])
		child.Env, child.Stdin, child.Stdout = append(os.Environ(), roleVariable+"=idle"), os.Stdin, os.Stdout
		_ = child.Run()
		return
	}
	held, _ := syscall.Mmap(-1, 0, heldKB<<10, syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON|syscall.MAP_POPULATE)
	_ = os.WriteFile("/proc/self/comm", []byte("a) R 1 (b"), 0)
	fmt.Println("ready")
	for began := time.Now(); role == "busy" && time.Since(began) < 2*time.Minute; {
		held[0]++
	}
	_, _ = os.Stdin.Read(held)
	runtime.KeepAlive(held)
}

func startSubject(t *testing.T, role string) (*exec.Cmd, process.ID) {
	t.Helper()
	subject := exec.Command(os.Args[0])
	subject.Env = append(os.Environ(), roleVariable+"="+role)
	_, _ = subject.StdinPipe()
	output, _ := subject.StdoutPipe()
	if err := subject.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = subject.Process.Kill()
		_ = subject.Wait()
	})
	if _, err := bufio.NewReader(output).ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	id, err := process.Identify(subject.Process.Pid)
	if err != nil {
		t.Fatal(err)
	}
	return subject, id
}

func TestAChildCountsWithItsParent(t *testing.T) {
	_, parent := startSubject(t, "parent")
	var gauge meter.Top
	gauge.Read([]process.ID{parent})
	if usage := gauge.Read([]process.ID{parent})[parent]; usage.ResKB < heldKB {
		t.Errorf("the child holds %d KB, and the reading is %+v", heldKB, usage)
	}
}

// besideTop returns top's second frame, and our reading of the time that top ran. Its first frame covers only an instant.
func besideTop(t *testing.T, top string, id process.ID) (ours, tops api.Usage) {
	t.Helper()
	command := exec.Command(top, "-b", "-n", "2", "-d", "2", "-w", "200", "-p", strconv.Itoa(id.PID))
	home := t.TempDir() // so that the user's own layout is not read
	command.Env = []string{"LC_ALL=C", "HOME=" + home, "XDG_CONFIG_HOME=" + filepath.Join(home, "config")}
	var gauge meter.Top
	gauge.Read([]process.ID{id})
	output, err := command.Output()
	ours = gauge.Read([]process.ID{id})[id]
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(output)) {
		const pid, res, cpu = 0, 5, 8
		if fields := strings.Fields(line); len(fields) > cpu && fields[pid] == strconv.Itoa(id.PID) {
			tops.ResKB, _ = strconv.ParseUint(fields[res], 10, 64)
			tops.CPUPercent, _ = strconv.ParseFloat(fields[cpu], 64)
		}
	}
	return ours, tops
}

func TestTheMeterAgreesWithTop(t *testing.T) {
	top := testenv.Program(t, "top", "procps")
	_, id := startSubject(t, "busy")
	// The two intervals differ a little, which shows when the machine's load changes at their edges.
	testenv.Eventually(t, func() error {
		ours, tops := besideTop(t, top, id)
		t.Logf("ours %+v, top's %+v", ours, tops)
		if tops.CPUPercent <= 5 || tops.ResKB < heldKB {
			return fmt.Errorf("top saw no busy process: %+v", tops)
		}
		if math.Abs(ours.CPUPercent-tops.CPUPercent) > 5 || math.Abs(float64(ours.ResKB)/float64(tops.ResKB)-1) > 0.02 {
			return fmt.Errorf("ours %+v, top's %+v", ours, tops)
		}
		return nil
	})
}

func TestAWaitingProcessUsesNoCPUAndAnExitedOneHasNoReading(t *testing.T) {
	subject, id := startSubject(t, "waiting")
	earlier := process.ID{PID: id.PID, Started: id.Started - 1}
	var gauge meter.Top
	testenv.Eventually(t, func() error {
		usage := gauge.Read([]process.ID{id, earlier})
		if _, read := usage[earlier]; read {
			t.Fatal("an earlier process with that PID was given this one's reading")
		}
		if used := usage[id]; used.CPUPercent != 0 || used.ResKB < heldKB {
			return fmt.Errorf("it uses %+v", used)
		}
		return nil
	})

	// Reading without a pause catches it while it exits, and then as a zombie.
	_ = subject.Process.Kill()
	for alive := true; alive; {
		alive = id.Alive()
		if used, read := gauge.Read([]process.ID{id})[id]; read && (!alive || used.ResKB < heldKB) {
			t.Fatalf("a dying process uses %+v", used)
		}
	}
}
