package onvm

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"mvdp/internal/testenv"
	"mvdp/nfvm"
	"mvdp/nfvm/steering"
)

// benchVNFs is as many as share the busiest link of the paper's testbed. Their service IDs start at 2.
const benchVNFs = 14

// ringBench is a real manager, steering and stock simple_forward NFs, all stopped, around testdata/ring_bench.c.
type ringBench struct {
	*platform
	byService  map[int]*os.Process
	toDriver   io.Writer
	fromDriver *bufio.Scanner
}

// BenchmarkRealOpenNetVMRings gives the time that a 64-byte packet takes in steering, beside simple_forward's.
func BenchmarkRealOpenNetVMRings(b *testing.B) {
	bench := startRingBench(b, 1)
	for _, flows := range []int{14, 10000} {
		for _, name := range []string{"new", "from-server", "from-VNF", "testbed-mix", "testbed-mix-by-MAC"} {
			kind, byMAC := strings.CutSuffix(name, "-by-MAC")
			table, work := benchmarkWork(flows, byMAC)
			b.Run(fmt.Sprintf("%s/%d-flows", name, flows), func(b *testing.B) {
				var ours, stock []float64
				for b.Loop() {
					ours = append(ours, bench.timeSteering(b, table, work[kind]))
					stock = append(stock, bench.time(b, 2, work[kind]))
				}
				median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
				b.ReportMetric(median(ours), "ns/op")
				b.ReportMetric(median(stock), "simple_forward-ns")
				b.ReportMetric(median(ours)/median(stock), "ratio")
			})
		}
	}
}

func TestRealOpenNetVMSteeringCoresKeepEveryPacketInOrder(t *testing.T) {
	bench := startRingBench(t, 2)
	for _, flows := range []int{14, 100} {
		table, work := benchmarkWork(flows, false)
		bench.timeSteering(t, table, work["testbed-mix"])
	}
}

// benchmarkWork has packets in random order. A new one is classified and sent to another server, one from
// a server goes to a VNF, and one from a VNF to a server. In the testbed a server has them as 1 to 3 to 4.
func benchmarkWork(flows int, byMAC bool) (table steering.Table, work map[string][]arrival) {
	for i := range flows {
		hop := func(position int) steering.Hop { return steering.Hop{Path: uint32(i + 1), Position: position} }
		table.Classifiers = append(table.Classifiers, steering.Classifier{Match: steering.DefaultMatch(fmt.Sprint(i)), Path: hop(0).Path})
		table.Routes = append(table.Routes, steering.Route{Hop: hop(0), Remote: peerMAC(1).String()},
			steering.Route{Hop: hop(1), Local: 2 + i%benchVNFs}, steering.Route{Hop: hop(2), Remote: peerMAC(2).String()})
		if i < benchVNFs {
			table.Services = append(table.Services, steering.Service{ID: 2 + i, Hop: hop(1)})
		}
	}
	if byMAC {
		table.Carriage = steering.CarriageMAC
	}
	work = map[string][]arrival{}
	random := rand.New(rand.NewPCG(3, 3))
	for range 30000 {
		i := random.IntN(flows)
		frame := frameOf(table.Classifiers[i].Match.Sample())
		wrapped := slices.Concat(nshEthernet(harnessMAC, peerMAC(1)), nshHeader(steering.Hop{Path: uint32(i + 1), Position: 1}, 63), frame)
		if byMAC {
			address := steering.HopAddress(steering.MAC(harnessMAC).String(), hopOf(uint32(i+1), 1))
			wrapped = slices.Concat(address[:], peerMAC(1), frame[12:])
		}
		kinds := map[string]arrival{"new": {0, frame}, "from-server": {0, wrapped}, "from-VNF": {2 + i%benchVNFs, frame}}
		kinds["testbed-mix"] = kinds[[]string{"new", "from-server", "from-server", "from-server", "from-VNF"}[min(4, random.IntN(8))]]
		for name, packet := range kinds {
			work[name] = append(work[name], packet)
		}
	}
	return table, work
}

// startRingBench puts the NFs on CPU 1. The manager's one port is DPDK's null device.
func startRingBench(t testing.TB, steeringCores int) *ringBench {
	home := realHome(t)
	buildPrograms(t, home, "nf")
	dir, err := os.MkdirTemp("", "rings") // short, since DPDK makes a socket in it
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	p, err := newPlatform("/", nfvm.Host{Dir: dir, Reserved: []int{0, 1, 2, 3, 4}, Offered: []int{5}, FoldOnto: []int{0, 1}}, Settings{
		Home: home, RuntimeDir: dir, FilePrefix: filepath.Base(dir), MAC: "02:00:00:00:00:02", SteeringCores: steeringCores,
		EALArgs: []string{"--no-pci", "--no-telemetry", "--vdev=net_null0,no-rx=1"},
	})
	must(t, err)
	bench := &ringBench{platform: p, byService: map[int]*os.Process{}}
	driver := filepath.Join(dir, "ring_bench")
	run(t, "sh", "-c", `cc $(make -s -C nf ONVM_HOME="$0" print-flags) -Inf `+
		`testdata/ring_bench.c $(pkg-config --cflags --libs libdpdk) -o "$1"`, home, driver)

	var manager *os.Process
	t.Cleanup(func() {
		must(t, p.Release(context.Background(), nfvm.Exited{Name: managerName, PID: manager.Pid}))
	})
	manager = spawn(t, p.managerProcess())
	bench.awaitReady(t, managerName, 0, manager)
	bench.byService[steering.ServiceID] = spawn(t, p.steeringProcess())
	for id := 2; id < 2+benchVNFs; id++ {
		process, err := p.Command(nfvm.NF{ServiceID: id, Function: "forward", Cores: []int{5}})
		must(t, err)
		bench.byService[id] = spawn(t, process)
	}
	for id := 2; id < 2+benchVNFs; id++ {
		bench.awaitReady(t, "", id, bench.byService[id])
		must(t, bench.byService[id].Signal(syscall.SIGSTOP))
	}
	bench.awaitReady(t, steeringName, 0, bench.byService[steering.ServiceID])
	must(t, bench.byService[steering.ServiceID].Signal(syscall.SIGSTOP))
	bench.startDriver(t, driver)
	must(t, manager.Signal(syscall.SIGSTOP))
	return bench
}

func spawn(t testing.TB, process nfvm.Process) *os.Process {
	must(t, os.MkdirAll(filepath.Dir(process.Log), 0o700))
	log, err := os.Create(process.Log)
	must(t, err)
	defer log.Close()
	command := exec.Command(process.Path, process.Args...)
	command.Env, command.Stdout, command.Stderr = append(os.Environ(), process.Env...), log, log
	must(t, command.Start())
	t.Cleanup(func() {
		_, _ = command.Process.Kill(), command.Wait() // it ends by the signal
		if output, _ := os.ReadFile(process.Log); t.Failed() {
			t.Logf("%s: %s", process.Name, lastLines(output))
		}
	})
	return command.Process
}

func (r *ringBench) awaitReady(t testing.TB, name string, service int, process *os.Process) {
	testenv.Eventually(t, func() error {
		observation, err := r.Observe(t.Context())
		if activity, _ := observation.Of(name, service, process.Pid); err == nil && !activity.Ready {
			return fmt.Errorf("process %d is not ready", process.Pid)
		}
		return err
	})
}

// startDriver needs a manager that runs, to attach to.
func (r *ringBench) startDriver(t testing.TB, program string) {
	command := exec.Command(program, slices.Concat(spareLcores(0), r.secondaryEAL(), []string{"--log-level=error"})...)
	command.Env, command.Stderr = append(os.Environ(), r.environment()...), os.Stderr
	input, inputErr := command.StdinPipe()
	output, outputErr := command.StdoutPipe()
	must(t, errors.Join(inputErr, outputErr, command.Start()))
	t.Cleanup(func() { must(t, errors.Join(input.Close(), command.Wait())) })
	r.toDriver, r.fromDriver = input, bufio.NewScanner(output)
	r.awaitLine(t, "attached")
}

func (r *ringBench) awaitLine(t testing.TB, start string) (rest string) {
	for r.fromDriver.Scan() {
		if rest, found := strings.CutPrefix(r.fromDriver.Text(), start); found {
			return rest
		}
	}
	t.Fatalf("ring_bench ended before it said %q", start)
	return ""
}

func (r *ringBench) timeSteering(t testing.TB, table steering.Table, packets []arrival) float64 {
	must(t, r.byService[steering.ServiceID].Signal(syscall.SIGCONT))
	must(t, r.Steer(t.Context(), table))
	return r.time(t, steering.ServiceID, packets)
}

// time lets one NF run, and returns its nanoseconds for a packet.
func (r *ringBench) time(t testing.TB, service int, packets []arrival) float64 {
	_, err := r.toDriver.Write(harnessInput(packets))
	must(t, errors.Join(err, r.byService[service].Signal(syscall.SIGCONT)))
	_, err = fmt.Fprintln(r.toDriver, "time", service)
	must(t, err)
	nanoseconds, err := strconv.ParseFloat(r.awaitLine(t, "nanoseconds "), 64)
	must(t, errors.Join(err, r.byService[service].Signal(syscall.SIGSTOP)))
	return nanoseconds
}
