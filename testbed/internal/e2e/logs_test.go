package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/testbed/internal/deploy"
)

func TestFollowingALog(t *testing.T) {
	t.Parallel()
	l := up(t, "-f", upgradeFile, "--set", "nf_log_limit=64KiB").apply()
	l.followThroughChanges("--server", l.serve())
}

func TestFollowingALogOfAReleasedAgent(t *testing.T) {
	t.Parallel()
	upWith(t, testenv.Release(t).Testbed, "-f", upgradeFile, "--set", "nf_log_limit=64KiB").apply().followThroughChanges()
}

// followThroughChanges writes numbered lines to a VNF's log, as the VNF would, and expects each of them once.
func (l *lab) followThroughChanges(flags ...string) {
	vnf := l.status().VNFs[0]
	following := l.controller(append([]string{"logs", "--follow", vnf.Flow + "/0"}, flags...)...)
	var path string
	var want []string
	write := func(count int) {
		l.t.Helper()
		vnf = l.status().VNFs[0]
		path = filepath.Join(l.dir, "servers", vnf.Server, "platform", "logs", fmt.Sprintf("nf-%d.log", vnf.ServiceID))
		log, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
		check(l.t, err)
		defer log.Close()
		var text strings.Builder
		for range count {
			want = append(want, fmt.Sprintf("numbered %06d %s\n", len(want), strings.Repeat("x", 1000)))
			text.WriteString(want[len(want)-1])
		}
		_, err = log.WriteString(text.String())
		check(l.t, err)
		testenv.Eventually(l.t, func() error { return contains(following.out.String(), want[len(want)-1]) })
	}
	write(20)
	write(20)
	testenv.Eventually(l.t, func() error { _, err := os.Stat(path + ".1"); return err })
	write(1)

	killed := vnf.PID
	signal(l.t, killed, syscall.SIGKILL)
	l.awaitStatus(func(status deploy.Status) bool { return status.VNFs[0].PID != killed })
	write(1)

	l.controller("drain", vnf.Server).end(0)
	write(1)

	l.controller("destroy").end(0)
	var got []string
	for line := range strings.Lines(following.end(0)) {
		if strings.HasPrefix(line, "numbered") {
			got = append(got, line)
		}
	}
	if !slices.Equal(got, want) {
		l.t.Errorf("followed %.15q", got)
	}
}
