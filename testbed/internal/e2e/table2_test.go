package e2e

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"mvdp/internal/testenv"
)

// table2 starts the command as a user who is not root, with a folder for temporary files of its own.
func table2(t *testing.T, args ...string) (running *job, temporary string) {
	temporary, err := os.MkdirTemp("", "mvdp-table2-")
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(temporary) })
	running = newJob(t, "testbed", append([]string{"table2", "--out", ".", gentle}, args...)...)
	running.Dir, running.Env = temporary, append(running.Env, "TMPDIR="+temporary)
	if os.Geteuid() == 0 {
		const nobody = 65534
		check(t, os.Chown(temporary, nobody, nobody))
		running.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return running.start(), temporary
}

func nothingLeftIn(dir string) error {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("%s is left", entries[0].Name())
	}
	return noProcessIn(dir)
}

// expectWholeTable wants nine cells in a folder's table2.csv, each with a reading and no loss.
func expectWholeTable(t *testing.T, out string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(out, "table2.csv"))
	check(t, err)
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil || len(rows) != 10 {
		t.Fatalf("%v:\n%s", err, text)
	}
	for _, row := range rows[1:] {
		if memory, _ := strconv.Atoi(row[3]); memory < 10000 || row[4] == "0" || row[4] != row[5] {
			t.Errorf("a cell is %v", row)
		}
	}
}

func TestTable2OnEmulatedServers(t *testing.T) {
	t.Parallel()
	running, temporary := table2(t, "--duration=1s", "--set", "sample_interval=100ms")
	check(t, contains(running.end(0), "5 emulated servers", "14 flows of 64-byte frames through 52 VNFs", "passed every VNF"))
	expectWholeTable(t, temporary)
	for _, name := range []string{"table2.csv", "table2.md", "table2.svg", "samples.csv"} {
		check(t, os.Remove(filepath.Join(temporary, name)))
	}
	check(t, nothingLeftIn(temporary))
}

func TestInterruptedTable2LeavesNothing(t *testing.T) {
	t.Parallel()
	running, temporary := table2(t)
	running.awaitProgress("52 VNFs forward")
	if count := len(processesIn(temporary)); count < 62 {
		t.Fatalf("only %d processes run", count)
	}
	if printed := running.interrupt().end(1); printed != "" {
		t.Errorf("it printed %s", printed)
	}
	check(t, nothingLeftIn(temporary))
}

func TestKilledTable2LeavesNothing(t *testing.T) {
	t.Parallel()
	running, temporary := table2(t)
	testenv.Eventually(t, func() error { return contains(fmt.Sprint(processesIn(temporary)), "nf monitor") })
	signal(t, -running.Process.Pid, syscall.SIGKILL)
	testenv.Eventually(t, func() error { return nothingLeftIn(temporary) })
}

func TestTable2OnRunningAgents(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", small, "--set", "sample_interval=100ms")
	// Away from its lab, the file is like any operator's.
	file, out := filepath.Join(t.TempDir(), "servers.yaml"), t.TempDir()
	check(t, os.Link(l.file(), file))
	args := []string{"table2", "-f", file, "--state", filepath.Join(l.dir, "state"), "--interface=lo", "--out", out, "--duration=1s", gentle}

	before := l.apply().status()
	refused := newJob(t, "testbed", args...).start()
	refused.end(2)
	check(t, contains(refused.errOut.String(), "controller destroy"))
	check(t, l.runsExactly(before))
	l.controller("destroy").end(0)

	printed := newJob(t, "testbed", args...).start().end(0)
	check(t, contains(printed, "PAPER'S CPU %", "9.5097", "embedded platform", "not comparable", "passed every VNF"))
	expectWholeTable(t, out)
	if left := l.status().VNFs; len(left) > 0 {
		t.Errorf("%+v are left deployed", left)
	}
}

func TestFlagsThatWouldDoNothingAreRefused(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"needs -f":        {"table2", "--interface=lo"},
		"emulated":        {"table2", "-f", small, "--netns"},
		"built-in":        {"table2", "-f", small, "--interface=lo", "--", "pktgen"},
		"from 1 to 100":   {"table2", "--rates=50,0"},
		"goes after --":   {"table2", "pktgen"},
		"at least 1":      {"table2", "--runs=0"},
		"above 0":         {"traffic", "--dir", t.TempDir(), "--rate=0"},
		"no lab is up in": {"traffic", "--dir", t.TempDir()},
		"add --netns":     {"up", "--dir", t.TempDir(), "--platform=onvm"},
	} {
		refused := newJob(t, "testbed", args...).start()
		refused.end(2)
		check(t, contains(refused.errOut.String(), want))
	}
}
