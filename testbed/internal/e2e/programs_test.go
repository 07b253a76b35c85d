package e2e

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"mvdp/internal/testenv"
)

// programs is the folder of the built commands.
var programs string

func TestMain(m *testing.M) {
	status, err := buildAndRun(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(status)
}

func buildAndRun(m *testing.M) (status int, err error) {
	if programs, err = os.MkdirTemp("", "mvdp-programs-"); err != nil {
		return 1, err
	}
	defer os.RemoveAll(programs)
	if err := os.Chmod(programs, 0o755); err != nil {
		return 1, err
	}
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s", "-o", programs, "mvdp/controller", "mvdp/testbed")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return 1, fmt.Errorf("building the commands: %w\n%s", err, output)
	}
	return m.Run(), nil
}

// transcript is output that can be read while it is written.
type transcript struct {
	lock sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(data []byte) (int, error) {
	t.lock.Lock()
	defer t.lock.Unlock()
	return t.text.Write(data)
}

func (t *transcript) String() string {
	t.lock.Lock()
	defer t.lock.Unlock()
	return t.text.String()
}

// job is a run of one of the commands, which ends with the test at the latest.
type job struct {
	t testing.TB
	*exec.Cmd
	out, errOut transcript
}

// newJob takes the name of a built command, or the path of another build.
func newJob(t testing.TB, program string, args ...string) *job {
	if !filepath.IsAbs(program) {
		program = filepath.Join(programs, program)
	}
	j := &job{t: t, Cmd: exec.Command(program, args...)}
	j.Stdout, j.Stderr = &j.out, &j.errOut
	j.Env = []string{"PATH=/nonexistent"}
	j.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return j
}

func (j *job) start() *job {
	j.t.Helper()
	if err := j.Start(); err != nil {
		j.t.Fatal(err)
	}
	j.t.Cleanup(j.kill)
	return j
}

func (j *job) kill() {
	_ = j.Process.Kill()
	_ = j.Wait()
}

// interrupt is Ctrl-C, which a terminal sends to the whole process group.
func (j *job) interrupt() *job {
	signal(j.t, -j.Process.Pid, syscall.SIGINT)
	return j
}

// end waits for the job, expects an exit status, and returns the standard output.
func (j *job) end(status int) string {
	j.t.Helper()
	_ = j.Wait()
	if j.ProcessState.ExitCode() != status {
		j.t.Fatalf("%q: %v, want status %d\n%s%s", j.Args, j.ProcessState, status, &j.out, &j.errOut)
	}
	return j.out.String()
}

func (j *job) awaitProgress(text string) {
	j.t.Helper()
	testenv.Eventually(j.t, func() error { return contains(j.errOut.String(), text) })
}

func contains(text string, parts ...string) error {
	for _, part := range parts {
		if !strings.Contains(text, part) {
			return fmt.Errorf("no %q in:\n%s", part, text)
		}
	}
	return nil
}

func signal(t testing.TB, pid int, signal syscall.Signal) {
	t.Helper()
	if pid == 0 {
		t.Fatal("there is no process to signal")
	}
	if err := syscall.Kill(pid, signal); err != nil {
		t.Fatal(err)
	}
}

// processesIn returns the command lines, by PID, of the live processes that name a folder.
func processesIn(dir string) map[int][]string {
	found := map[int][]string{}
	files, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, file := range files {
		if line, _ := os.ReadFile(file); bytes.Contains(line, []byte(dir)) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(file)))
			found[pid] = strings.Split(string(line), "\x00")
		}
	}
	return found
}

func noProcessIn(dir string) error {
	if left := processesIn(dir); len(left) > 0 {
		return fmt.Errorf("processes are left: %v", left)
	}
	return nil
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
