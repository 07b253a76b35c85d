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

	gopsutil "github.com/shirou/gopsutil/v3/process"
)

// installedLab runs the agent as it is shipped, and not the larger test binary.
func installedLab(b *testing.B) *lab {
	b.Helper()
	l := newLab(b, b.TempDir(), "--log-level", "error")
	l.program = filepath.Join(b.TempDir(), "agent")
	build := exec.Command("go", "build", "-o", l.program, "mvdp/agent")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	return l.start()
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

// BenchmarkSampling30NFs measures an agent for one second an iteration: try -benchtime 60x.
// Its peer is top, on as many of the same processes as top takes.
func BenchmarkSampling30NFs(b *testing.B) {
	l := installedLab(b)
	var ids []int
	for id := range 30 {
		ids = append(ids, id+2)
	}
	args := []string{"-b", "-d", "1"}
	for _, pid := range pidsOf(l.apply(l.chain(1, ids...)))[:20] {
		args = append(args, "-p", strconv.Itoa(pid))
	}
	top := exec.Command("top", args...)
	if err := top.Start(); err != nil {
		b.Skipf("needs top: %v", err)
	}
	defer func() { _, _ = top.Process.Kill(), top.Wait() }()
	time.Sleep(time.Second) // neither's start is to be counted

	agent := l.agent.Process.Pid
	agentBefore, topBefore := cpuTime(agent), cpuTime(top.Process.Pid)
	for b.Loop() {
		time.Sleep(time.Second)
	}
	agentUsed, topUsed := cpuTime(agent)-agentBefore, cpuTime(top.Process.Pid)-topBefore
	memory, err := (&gopsutil.Process{Pid: int32(agent)}).MemoryInfo()
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(100*agentUsed.Seconds()/b.Elapsed().Seconds(), "%-of-a-core")
	b.ReportMetric(float64(memory.RSS)/(1<<20), "MiB")
	b.ReportMetric(agentUsed.Seconds()/30/(topUsed.Seconds()/20), "x-top-per-process")
}

// BenchmarkRecovery times SIGKILL to the next packet through the chain, for an NF that the agent has adopted.
func BenchmarkRecovery(b *testing.B) {
	l := installedLab(b)
	l.apply(l.chain(1, 2))
	for b.Loop() {
		b.StopTimer()
		l.signal(syscall.SIGKILL)
		status := l.start().await(anyStatus)
		b.StartTimer()
		l.harm(status, syscall.SIGKILL)
	}
}
