package onvm_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/agent/api"
	"mvdp/internal/testenv"
	"mvdp/nfvm/onvm/internal/fake"
)

func runningChain(t *testing.T, settings map[string]any) (*server, processes) {
	s := newServer(t, settings)
	s.startAgent()
	s.desire("forward", "monitor")
	return s, s.settled()
}

func TestCountersReachTheReadings(t *testing.T) {
	s, running := runningChain(t, map[string]any{})
	testenv.Eventually(t, func() error {
		readings, err := s.client.Readings(t.Context(), 0)
		if err != nil || len(readings.Samples) == 0 {
			return errors.Join(err, errors.New("no sample"))
		}
		sample, got := readings.Samples[0], map[int]uint64{}
		for _, vnf := range sample.VNFs {
			if vnf.Traffic != nil {
				got[vnf.PID] = vnf.Traffic.Received
			}
		}
		for _, daemon := range sample.Daemons {
			if daemon.Traffic != nil {
				got[daemon.PID] = daemon.Traffic.Received
			}
		}
		for name, want := range map[string]uint64{"manager": 400, "steering": fake.Packets(1), "2": fake.Packets(2), "3": fake.Packets(3)} {
			if got[running[name].PID] != want || sample.Drops["unmatched"] != 7 {
				return fmt.Errorf("%s has not received %d: %v, with drops %v", name, want, got, sample.Drops)
			}
		}
		return nil
	})
	if slices.Contains(s.problemCodes(), "onvm-other-manager") {
		t.Error("the agent takes its own manager for another's")
	}
}

func TestKilledProcessesReturn(t *testing.T) {
	for victim, restarted := range map[string][]string{
		"2":        {"2"},
		"steering": {"steering"},
		"manager":  {"manager", "steering", "2", "3"},
	} {
		t.Run(victim, func(t *testing.T) {
			s, before := runningChain(t, map[string]any{})
			s.signal(before[victim], syscall.SIGKILL)
			after := s.expectRestart(before, restarted...)
			// The manager must have the new process itself, and not just the dead one's entry.
			s.awaitText(fmt.Sprintf(`"%d":`, after[restarted[len(restarted)-1]].PID), "run/dpdk/mvdp/memory")
			if memory, _ := os.ReadFile(s.path("run/dpdk/mvdp/memory")); strings.Contains(string(memory), fmt.Sprintf(`"%d":`, before[victim].PID)) {
				t.Errorf("the manager still lists the dead process: %s", memory)
			}
		})
	}
}

func TestNFAndSteeringKilledTogether(t *testing.T) {
	s, before := runningChain(t, map[string]any{})
	s.signal(before["steering"], syscall.SIGKILL)
	s.signal(before["3"], syscall.SIGKILL)
	s.expectRestart(before, "steering", "3")
}

func TestFrozenProcessAloneIsReplaced(t *testing.T) {
	for _, victim := range []string{"3", "steering"} {
		t.Run(victim, func(t *testing.T) {
			s, before := runningChain(t, map[string]any{})
			s.signal(before[victim], syscall.SIGSTOP)
			s.expectRestart(before, victim)
		})
	}
}

func TestStuckManagerIsReplaced(t *testing.T) {
	s, before := runningChain(t, map[string]any{})
	s.fault(fake.StuckManager)
	if after := s.expectRestart(before, "manager", "steering", "2", "3"); !strings.Contains(after["manager"].LastFailure, "hung") {
		t.Errorf("got %+v", after["manager"])
	}
}

func TestRestartedAgentCarriesOn(t *testing.T) {
	s, before := runningChain(t, map[string]any{})
	s.stopAgent()
	s.must(os.Truncate(s.path("state/platform/logs/manager.log"), 0))
	s.startAgent()
	s.expectRestart(before)
	s.signal(before["2"], syscall.SIGKILL)
	s.expectRestart(before, "2")
}

func TestSlowExitKeepsItsCore(t *testing.T) {
	s, before := runningChain(t, map[string]any{})
	repair := s.fault(fake.SlowExit)
	s.desire("forward", "forward")
	s.awaitText("NF Activity summary", "state/platform/logs/nf-3.log")
	s.await("the old NF to linger", func(_ processes, settled bool) bool { return !settled })
	repair()
	if after := s.expectRestart(before, "3"); after["3"].LastFailure != "" {
		t.Errorf("its successor started too soon: %+v", after["3"])
	}
}

func TestNFsWaitForASlowManager(t *testing.T) {
	s := newServer(t, map[string]any{})
	repair := s.fault(fake.SlowManager)
	s.startAgent()
	s.desire("forward")
	s.awaitText("Finished Process Init.", "state/platform/logs/manager.log")
	waiting := s.await("any status", func(processes, bool) bool { return true })
	if waiting["manager"].State != api.Starting || waiting["2"].State != api.Pending {
		t.Errorf("before the manager's first statistics: %+v", waiting)
	}
	repair()
	s.expectRestart(processes{"manager": waiting["manager"]})
}

func TestManagerWithoutItsPortIsReplacedAtOnce(t *testing.T) {
	s := newServer(t, map[string]any{})
	repair := s.fault(fake.NoPort)
	s.startAgent()
	s.expectFailure("manager", "it found no port 0: ", "not present")
	repair()
	s.desire("forward")
	s.settled()
}

func (s *server) expectFailure(name, cause, lastLine string) {
	s.Helper()
	s.await(name+" to fail: "+cause, func(now processes, _ bool) bool {
		return strings.Contains(now[name].LastFailure, cause) && strings.Contains(strings.Join(now[name].LastLines, "\n"), lastLine)
	})
}

func TestNFThatCannotMapSaysWhy(t *testing.T) {
	s := newServer(t, map[string]any{})
	repair := s.fault(fake.CannotMap)
	s.startAgent()
	s.desire("forward")
	s.expectFailure("2", "address-space randomization", "Cannot get a virtual area")
	repair()
	s.settled()
}

func TestStopRemovesOnlyOurFiles(t *testing.T) {
	s, _ := runningChain(t, map[string]any{"shared_cores": true})
	others := []string{"mvdp2map_0", "notes", "rtemap_0"}
	for _, name := range others {
		s.must(os.WriteFile(s.path("huge", name), nil, 0o600))
	}
	if !slices.Contains(s.filesIn("huge"), "mvdpmap_0") {
		t.Fatal("the manager has made no file")
	}
	s.stop()
	if left := append(s.filesIn("huge"), s.filesIn("run", "dpdk")...); !slices.Equal(left, others) {
		t.Errorf("left %v, want %v", left, others)
	}
}

func TestAnotherManagerIsLeftAlone(t *testing.T) {
	s := newServer(t, map[string]any{"file_prefix": "rte"})
	s.byHand("theirs.log", fake.ManagerPath)
	s.awaitText("Finished Process Init.", "theirs.log")
	s.startAgent()
	s.expectFailure("manager", "set onvm.attach", "another primary process")
	if codes := s.problemCodes(); !slices.Contains(codes, "onvm-other-manager") {
		t.Errorf("the checks found only %v", codes)
	}
	s.stop()
	if len(s.filesIn("huge")) != 1 || !slices.Contains(s.filesIn("run/dpdk/rte"), "config") {
		t.Error("its files were removed")
	}
}

func TestAttach(t *testing.T) {
	for _, log := range []string{"", "theirs.log"} {
		t.Run("log="+log, func(t *testing.T) {
			s := newServer(t, map[string]any{"attach": true})
			if log != "" {
				s.settings["manager_log"] = s.path(log)
			}
			s.startAgent()
			s.desire("forward")
			s.awaitText("waiting for the manager", "state/platform/logs/steering.log")
			if codes := s.problemCodes(); !slices.Contains(codes, "onvm-no-manager") {
				t.Errorf("the checks found only %v", codes)
			}

			everyCore := []string{"--", "-n", "0xffffffffffffffff"}
			manager, kill := s.byHand("theirs.log", fake.ManagerPath, everyCore...)
			before := s.settled()
			s.signal(before["2"], syscall.SIGKILL)
			before = s.expectRestart(before, "2")

			if log == "" { // once is enough, since it waits for the NF to count as hung
				kill()
				manager, _ = s.byHand("theirs.log", fake.ManagerPath, everyCore...)
				delete(before, "manager")
				s.expectRestart(before, "steering", "2")
			}

			s.stop()
			if err := syscall.Kill(manager, 0); err != nil || len(s.filesIn("huge")) != 1 {
				t.Errorf("the operator's manager or its file is gone: %v, %v", err, s.filesIn("huge"))
			}
		})
	}
}

func TestScriptFormRuns(t *testing.T) {
	s := newServer(t, map[string]any{"catalogue": []map[string]any{{"name": "old", "form": "go.sh", "path": "go.sh"}}})
	script := fmt.Sprintf("#!/bin/sh\nexec '%s' -l $1 --huge-dir '%s' -- -m -s -r $2 -- -d $3\n", s.path("tree/mvdp/monitor"), s.path("huge"))
	s.must(os.WriteFile(s.path("tree/go.sh"), []byte(script), 0o700))
	s.startAgent()
	s.desire("old")
	before := s.settled()
	s.signal(before["2"], syscall.SIGKILL)
	s.expectRestart(before, "2")
}

func TestAnNFWhoseRecordIsDamagedIsReleased(t *testing.T) {
	s, _ := runningChain(t, map[string]any{})
	s.stopAgent()
	records, _ := filepath.Glob(s.path("state/processes/*/*-nf-3"))
	s.must(os.Truncate(records[0], 0))
	s.stop()
	if left, _ := filepath.Glob(s.path("state/processes/*/*")); len(left) > 0 {
		t.Errorf("not released: %v", left)
	}
}

func TestAnIdleServerTakesUpNewSettings(t *testing.T) {
	s := newServer(t, map[string]any{})
	s.startAgent()
	before := s.settled()
	s.stopAgent()
	s.settings["hugepage_mib"] = 256
	s.startAgent()
	s.expectRestart(before, "manager", "steering")
	s.desire("forward")
	s.settled()
}
