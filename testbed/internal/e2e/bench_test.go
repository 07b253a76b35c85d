package e2e

import (
	"syscall"
	"testing"
	"time"

	"mvdp/testbed/internal/deploy"
)

// reportAgainst gives the time that each round took as a share of what it may take.
func reportAgainst(b *testing.B, target time.Duration) {
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/target.Seconds(), "of-target")
}

// BenchmarkApply times the whole command, from an empty lab to 52 forwarding VNFs.
func BenchmarkApply(b *testing.B) {
	l := up(b)
	for b.Loop() {
		l.apply()
		b.StopTimer()
		l.controller("destroy").end(0)
		b.StartTimer()
	}
	reportAgainst(b, 2*time.Second)
}

// BenchmarkNFRecovery times from the kill of an NF until `controller status` shows that its successor forwards.
func BenchmarkNFRecovery(b *testing.B) {
	for _, kind := range []string{"child", "adopted"} {
		b.Run(kind, func(b *testing.B) {
			l := up(b).apply()
			if kind == "adopted" {
				for _, server := range l.status().Servers {
					signal(b, server.AgentPID, syscall.SIGKILL)
				}
				l.testbed("up").end(0)
			}
			status := l.status()
			// Each round kills another NF, since one that keeps dying is made to wait.
			for round := 0; b.Loop(); round++ {
				i := round % len(status.VNFs)
				killed := status.VNFs[i].PID
				signal(b, killed, syscall.SIGKILL)
				status = l.awaitStatus(func(s deploy.Status) bool { return s.VNFs[i].PID != killed })
			}
			reportAgainst(b, 2*time.Second)
		})
	}
}

// BenchmarkFailover times from the crash of a server until its VNFs run elsewhere, with a grace period of 2 s.
func BenchmarkFailover(b *testing.B) {
	for b.Loop() {
		b.StopTimer()
		l := up(b, "-f", "testdata/failover.yaml").apply()
		l.serve("--grace=2s")
		before := l.status()
		b.StartTimer()
		l.crash(before, "a")
		l.awaitStatus(func(s deploy.Status) bool { return countOn(s, "a") == 0 && s.Changing == "" })
		l.expectNoLoss(l.probe())
	}
	reportAgainst(b, 5*time.Second)
}
