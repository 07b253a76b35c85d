package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/controller/spec"
	"mvdp/internal/testenv"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

const ownNFs = "../../../configs/examples/own-nf/"

func TestTheExampleOfOwnNFs(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "/usr/bin/tcpdump", "tcpdump")
	testenv.Program(t, "/usr/bin/python3", "python3")
	folder := t.TempDir()
	check(t, os.CopyFS(folder, os.DirFS(ownNFs)))
	file := filepath.Join(folder, "deployment.yaml")
	l := up(t, "-f", file, "--agent-config", ownNFs+"agent.yaml", "--set", "hang_after=3s").apply()
	var result traffic.Result
	if result = decode[traffic.Result](l.testbed("traffic", "--duration=500ms", gentle, "-o", "json")); result.Sent == 0 || result.Delivered != result.Sent/2 {
		t.Fatalf("one flow of two should pass, and the traffic ended with %+v", result)
	}

	const secret = "198.18.99.0/24"
	before := l.status().VNFs
	check(t, os.WriteFile(filepath.Join(folder, "blocked.txt"), []byte(secret), 0o600))
	l.testbed("up", "-f", file).end(0)
	after := l.apply().status().VNFs
	if before[0].PID == after[0].PID || before[1].PID != after[1].PID {
		t.Errorf("only the function whose file changed should be replaced:\n%+v\n%+v", before, after)
	}
	l.losslessly(func() {
		l.applyBlocked(secret + "\n198.18.100.0/24")
		l.controller("drain", l.status().VNFs[1].Server).end(0)
	})
	again := l.testbed("up", "-f", file)
	again.end(0)
	check(t, contains(again.errOut.String(), "has been edited, and stays as it is"))
	for _, shown := range [][]string{{"status", "-o", "json"}, {"plan", "--commands", "-f", l.file()}, {"events"}, {"logs", "welcome", "0"}} {
		if text := l.controller(shown...).end(0); strings.Contains(text, secret) || strings.Contains(text, "MTk4LjE4Ljk5") {
			t.Errorf("%q shows a file's contents:\n%s", shown, text)
		}
	}

	// A program that has stalled is replaced, with its relay.
	relay := l.status().VNFs[2].PID
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", relay))
	var program int
	for _, list := range lists {
		text, _ := os.ReadFile(list)
		_, _ = fmt.Sscan(string(text), &program)
	}
	if program == 0 {
		t.Fatalf("process %d has no child", relay)
	}
	signal(t, program, syscall.SIGSTOP)
	if result = l.probe(); result.Delivered != result.Sent/2 {
		t.Errorf("the other flow should pass, and the traffic ended with %+v", result)
	}
	l.awaitStatus(func(status deploy.Status) bool {
		return !slices.ContainsFunc(status.VNFs, func(vnf deploy.VNF) bool { return vnf.PID == relay })
	})
	check(t, contains(l.controller("status", "-o", "json").end(0), "hung: no progress"))
	l.expectNoLoss(l.probe())
}

func (l *lab) applyBlocked(networks string) {
	d, err := spec.Load(l.file(), nil)
	check(l.t, err)
	d.Functions[0].Files["blocked.txt"] = []byte(networks)
	var text strings.Builder
	check(l.t, spec.Write(&text, d))
	check(l.t, os.WriteFile(l.file(), []byte(text.String()), 0o600))
	l.apply()
}
