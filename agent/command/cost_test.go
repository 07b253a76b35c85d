package command_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	gopsutil "github.com/shirou/gopsutil/v4/process"
	"golang.org/x/sync/errgroup"
)

// buildAgent returns the agent as it is shipped, which is smaller than the test binary.
func buildAgent(b *testing.B) string {
	b.Helper()
	program := filepath.Join(b.TempDir(), "agent")
	build := exec.Command("go", "build", "-trimpath", "-o", program, "mvdp/agent")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	return program
}

func startLabOf(b *testing.B, program string, flags ...string) *lab {
	b.Helper()
	l := newLab(b, b.TempDir(), append(flags, "--log-level", "error")...)
	l.program = program
	return l.start()
}

func serviceIDs(count int) []int {
	ids := make([]int, count)
	for n := range ids {
		ids[n] = n + 2
	}
	return ids
}

// cpuTime is to the nanosecond, where top's figures come in hundredths of a second.
func cpuTime(pid int) (total time.Duration) {
	files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, file := range files {
		var onCPU time.Duration
		text, _ := os.ReadFile(file)
		_, _ = fmt.Sscan(string(text), &onCPU)
		total += onCPU
	}
	return total
}

// BenchmarkSampling30NFs measures an agent for one second an iteration: try -benchtime 30x.
// Its peer is top, on 20 of the same processes, which is as many as top takes.
func BenchmarkSampling30NFs(b *testing.B) {
	l := startLabOf(b, buildAgent(b))
	args := []string{"-b", "-d", "1"}
	for _, pid := range pidsOf(l.apply(l.chain(1, serviceIDs(30)...)))[:20] {
		args = append(args, "-p", strconv.Itoa(pid))
	}
	top := exec.Command("top", args...)
	if err := top.Start(); err != nil {
		b.Skipf("needs top: %v", err)
	}
	defer func() { _, _ = top.Process.Kill(), top.Wait() }()
	time.Sleep(time.Second) // neither's start is to be counted

	agentBefore, topBefore := cpuTime(l.agent.Process.Pid), cpuTime(top.Process.Pid)
	for b.Loop() {
		time.Sleep(time.Second)
	}
	agentUsed, topUsed := cpuTime(l.agent.Process.Pid)-agentBefore, cpuTime(top.Process.Pid)-topBefore
	b.ReportMetric(100*agentUsed.Seconds()/b.Elapsed().Seconds(), "%-of-a-core")
	b.ReportMetric(agentUsed.Seconds()/30/(topUsed.Seconds()/20), "x-top-per-process")
	b.ReportMetric(residentWithFullHistory(b, l), "MiB")
}

// residentWithFullHistory has an agent take the default history's 600 samples at a faster pace, and some more.
func residentWithFullHistory(b *testing.B, l *lab) (mebibytes float64) {
	b.Helper()
	l.signal(syscall.SIGTERM)
	l.flags = append(l.flags, "--sample-interval", "10ms", "--set", "sample_history=6s")
	l.start()
	time.Sleep(20 * time.Second)
	memory, err := (&gopsutil.Process{Pid: int32(l.agent.Process.Pid)}).MemoryInfo()
	if err != nil {
		b.Fatal(err)
	}
	if readings, err := l.client.Readings(b.Context(), time.Hour); err != nil || len(readings.Samples) < 600 {
		b.Fatalf("the history has %d samples: %v", len(readings.Samples), err)
	}
	return float64(memory.RSS) / (1 << 20)
}

// BenchmarkApplying52VNFs times five agents from their desired states until every VNF forwards.
// Its peer is starting the same program 52 times, to do nothing.
func BenchmarkApplying52VNFs(b *testing.B) {
	program := buildAgent(b)
	shares := map[*lab]int{}
	for _, count := range []int{8, 8, 12, 12, 12} {
		shares[startLabOf(b, program)] = count
	}
	var generation uint64
	var bare time.Duration
	for b.Loop() {
		generation += 2
		for l, count := range shares {
			if _, err := l.client.SetDesired(b.Context(), l.chain(generation, serviceIDs(count)...)); err != nil {
				b.Fatal(err)
			}
		}
		for l, count := range shares {
			l.apply(l.chain(generation, serviceIDs(count)...))
		}
		b.StopTimer()
		for l := range shares {
			l.apply(l.chain(generation + 1))
		}
		bare += timeBareStarts(b, program, 52)
		b.StartTimer()
	}
	b.ReportMetric(b.Elapsed().Seconds()/bare.Seconds(), "x-bare-starts")
}

func timeBareStarts(b *testing.B, program string, count int) time.Duration {
	b.Helper()
	began := time.Now()
	var starts errgroup.Group
	for range count {
		starts.Go(exec.Command(program, "--version").Run)
	}
	if err := starts.Wait(); err != nil {
		b.Fatal(err)
	}
	return time.Since(began)
}

// BenchmarkRecovery times SIGKILL to the next packet through the chain, for an NF that the agent has adopted.
func BenchmarkRecovery(b *testing.B) {
	l := startLabOf(b, buildAgent(b))
	l.apply(l.chain(1, 2))
	for b.Loop() {
		b.StopTimer()
		l.signal(syscall.SIGKILL)
		status := l.start().await(anyStatus)
		b.StartTimer()
		l.harm(status, syscall.SIGKILL)
	}
}
