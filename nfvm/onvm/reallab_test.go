package onvm

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/internal/testenv"
)

// realLab is what `testbed up` reports, with the program that made it.
type realLab struct {
	Servers []struct {
		Name        string
		DataAddress string `json:"data_address"`
	}
	Network struct{ ID string }

	testbed, dir string
}

type flowCounts map[string]struct{ Sent, Delivered uint64 }

// begin starts a command, and returns the function that waits for its output.
func begin(t testing.TB, program string, args ...string) (process *os.Process, finish func() string) {
	t.Helper()
	// Not the test's context, which ends before the cleaning up.
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	var out, errOut bytes.Buffer
	command := exec.CommandContext(ctx, program, args...)
	command.Stdout, command.Stderr = &out, &errOut
	must(t, command.Start())
	return command.Process, func() string {
		t.Helper()
		if err := command.Wait(); err != nil {
			t.Fatalf("%v: %v\n%s%s", command, err, &out, &errOut)
		}
		return out.String()
	}
}

func run(t testing.TB, program string, args ...string) string {
	t.Helper()
	_, finish := begin(t, program, args...)
	return finish()
}

func decodeJSON(t *testing.T, text string, into any) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), into); err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
}

// realHome returns a folder of links into ONVM_HOME, so that the test's builds leave the programs there alone.
func realHome(t testing.TB) string {
	if os.Getenv("ONVM_HOME") == "" || os.Geteuid() != 0 {
		t.Skip("needs a built OpenNetVM tree in ONVM_HOME, root, 192 free hugepages of 2 MB and tshark")
	}
	home := t.TempDir()
	for _, name := range []string{"onvm", "examples", "dpdk", "bin", "build"} {
		target, err := filepath.Abs(filepath.Join(os.Getenv("ONVM_HOME"), name))
		must(t, errors.Join(err, os.Symlink(target, filepath.Join(home, name))))
	}
	return home
}

func buildPrograms(t testing.TB, home, source string) {
	must(t, os.RemoveAll(filepath.Join(home, "mvdp")))
	run(t, "make", "-C", source, "ONVM_HOME="+home)
}

func buildTestbed(t *testing.T) string {
	program := filepath.Join(t.TempDir(), "testbed")
	run(t, "go", "build", "-o", program, "mvdp/testbed")
	return program
}

// startRealLab deploys a file's text, with a testbed program and the C programs of a source folder.
func startRealLab(t *testing.T, home, source, testbed, deployment string) *realLab {
	buildPrograms(t, home, source)
	l, file := &realLab{testbed: testbed, dir: t.TempDir()}, filepath.Join(home, "servers.yaml")
	must(t, os.WriteFile(file, []byte(deployment), 0o600))
	t.Cleanup(func() { l.down(t) })
	decodeJSON(t, run(t, l.testbed, "up", "--dir", l.dir, "--netns", "--platform", "onvm", "--onvm-home", home, "-f", file, "-o", "json"), l)
	t.Logf("controller apply:\n%s", l.controller(t, "apply", "-f", l.deploymentFile()))
	return l
}

// replaceAgents ends the agents, which leave their processes running, and starts those of another testbed program.
func (l *realLab) replaceAgents(t *testing.T, testbed string) {
	for _, server := range l.Servers {
		var agent struct{ PID int }
		endpoint, err := os.ReadFile(filepath.Join(l.dir, "servers", server.Name, "endpoint.json"))
		must(t, err)
		decodeJSON(t, string(endpoint), &agent)
		must(t, syscall.Kill(agent.PID, syscall.SIGTERM))
		testenv.Eventually(t, func() error { return exited(agent.PID) })
	}
	must(t, os.Remove(filepath.Join(l.dir, "bin", "testbed")))
	l.testbed = testbed
	run(t, l.testbed, "up", "--dir", l.dir)
}

func exited(pid int) error {
	if exe, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid)); err == nil {
		return fmt.Errorf("process %d of %s still runs", pid, exe)
	}
	return nil
}

func (l *realLab) down(t *testing.T) { run(t, l.testbed, "down", "--dir", l.dir) }

func (l *realLab) deploymentFile() string { return filepath.Join(l.dir, "deployment.yaml") }

// fileWithFlows returns a copy of the lab's deployment file with more flows, each written as one line of YAML.
func (l *realLab) fileWithFlows(t *testing.T, flows ...string) string {
	text, err := os.ReadFile(l.deploymentFile())
	must(t, err)
	// The flows are the file's last key.
	for _, flow := range flows {
		text = fmt.Appendf(text, "  - %s\n", flow)
	}
	file, err := os.CreateTemp(l.dir, "*.yaml")
	must(t, err)
	_, err = file.Write(text)
	must(t, errors.Join(err, file.Close()))
	return file.Name()
}

func (l *realLab) controller(t *testing.T, args ...string) string {
	t.Helper()
	return run(t, l.testbed, slices.Concat([]string{"controller"}, args, []string{"--state", filepath.Join(l.dir, "state")})...)
}

// untilFinished is the duration of traffic that its finish function interrupts.
const untilFinished = 4 * time.Minute

// traffic starts sending 1,500 packets a second.
func (l *realLab) traffic(t *testing.T, duration time.Duration) (finish func() flowCounts) {
	return l.trafficAt(t, duration, 1500)
}

func (l *realLab) trafficAt(t *testing.T, duration time.Duration, pps int) (finish func() flowCounts) {
	sender, output := begin(t, l.testbed, "traffic", "--dir", l.dir, "--duration", duration.String(), "--pps", fmt.Sprint(pps), "-o", "json")
	return func() flowCounts {
		if duration == untilFinished {
			must(t, sender.Signal(os.Interrupt))
		}
		var result struct {
			Flows []struct {
				Name            string
				Sent, Delivered uint64
			}
		}
		decodeJSON(t, output(), &result)
		counts := flowCounts{}
		for _, flow := range result.Flows {
			counts[flow.Name] = struct{ Sent, Delivered uint64 }{flow.Sent, flow.Delivered}
		}
		return counts
	}
}

// trafficUnderWay sends until finish is called, and returns once its packets have been seen at an NF.
func (l *realLab) trafficUnderWay(t *testing.T) (finish func() flowCounts) {
	finish = l.traffic(t, untilFinished)
	l.awaitPackets(t, "across/0")
	return finish
}

func (l *realLab) awaitPackets(t *testing.T, vnf string) {
	before := l.received(t)[vnf]
	testenv.Eventually(t, func() error {
		if l.received(t)[vnf] <= before {
			return fmt.Errorf("no packet has arrived at %s", vnf)
		}
		return nil
	})
}

// received returns each VNF's count of packets, by flow/position.
func (l *realLab) received(t *testing.T) map[string]uint64 {
	var top struct {
		VNFs []struct {
			Flow     string
			Position int
			Traffic  struct{ Received uint64 }
		}
	}
	decodeJSON(t, l.controller(t, "top", "-o", "json"), &top)
	counts := map[string]uint64{}
	for _, vnf := range top.VNFs {
		counts[fmt.Sprintf("%s/%d", vnf.Flow, vnf.Position)] = vnf.Traffic.Received
	}
	return counts
}

// processes returns the PIDs of those that run, by flow/position or server/daemon.
func (l *realLab) processes(t *testing.T) map[string]int {
	type process struct {
		Name, Flow, State string
		Position, PID     int
	}
	var status struct {
		VNFs    []process
		Servers []struct {
			Name    string
			Daemons []process
		}
	}
	decodeJSON(t, l.controller(t, "status", "-o", "json"), &status)
	pids := map[string]int{}
	note := func(name string, p process) {
		if p.State == "running" {
			pids[name] = p.PID
		}
	}
	for _, vnf := range status.VNFs {
		note(fmt.Sprintf("%s/%d", vnf.Flow, vnf.Position), vnf)
	}
	for _, server := range status.Servers {
		for _, daemon := range server.Daemons {
			note(server.Name+"/"+daemon.Name, daemon)
		}
	}
	return pids
}

// replaced returns, in order, the names whose PID is new.
func replaced(before, after map[string]int) (names []string) {
	for name, pid := range after {
		if before[name] != pid {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// captureNSH has tshark take some NSH frames from the lab's bridge. Decode counts them by what it makes of them.
func (l *realLab) captureNSH(t *testing.T, frames int) (decode func() map[string]int) {
	tshark, pcap := testenv.Program(t, "tshark", "tshark"), &bytes.Buffer{}
	capture := exec.CommandContext(t.Context(), "ip", "netns", "exec", l.Network.ID+"-switch",
		tshark, "-i", "data", "-f", "ether proto 0x894f", "-c", fmt.Sprint(frames), "-a", "duration:60", "-w", "-")
	capture.Stdout = pcap
	messages, err := capture.StderrPipe()
	must(t, errors.Join(err, capture.Start()))
	for lines := bufio.NewScanner(messages); !strings.Contains(lines.Text(), "Capture started"); {
		if !lines.Scan() {
			t.Fatalf("tshark did not start: %v", capture.Wait())
		}
	}
	return func() map[string]int {
		file := filepath.Join(t.TempDir(), "nsh.pcapng")
		must(t, errors.Join(capture.Wait(), os.WriteFile(file, pcap.Bytes(), 0o600)))
		counts := map[string]int{}
		for line := range strings.Lines(run(t, tshark, "-r", file, "-Y", "nsh && !_ws.malformed", "-T", "fields", "-E", "occurrence=f",
			"-e", "eth.src", "-e", "eth.dst", "-e", "nsh.si", "-e", "udp.dstport")) {
			f := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
			counts[fmt.Sprintf("%s > %s index %s port %s", f[0], f[1], f[2], f[3])]++
		}
		return counts
	}
}

// hugepageFiles returns those that the managers have mapped.
func (l *realLab) hugepageFiles(t *testing.T) (files []string) {
	for name, pid := range l.processes(t) {
		if !strings.HasSuffix(name, "/manager") {
			continue
		}
		maps, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", pid))
		must(t, err)
		for field := range strings.FieldsSeq(string(maps)) {
			if strings.Contains(field, l.Network.ID) && strings.Contains(field, "map_") {
				files = append(files, field)
			}
		}
	}
	return files
}
