package netlab

import (
	"context"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/internal/testenv"
	"mvdp/internal/trail"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/traffic"
)

func build(t *testing.T) *Network {
	testenv.Root(t, "make network namespaces")
	n, err := Plan(2, false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { must(t, n.Remove()) })
	if err := n.Build(); errors.Is(err, unix.EPERM) {
		testenv.Missing(t, "needs to make network namespaces: %v", err)
	} else {
		must(t, err)
	}
	return n
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The second server sends each frame back to where it came from, as the end of an OpenNetVM chain does.
func TestPlainFramesCrossTheDataBridge(t *testing.T) {
	n := build(t)
	// A crash may leave any part unmade.
	must(t, network(n.ServerNamespace(0)).remove())
	must(t, n.ipc(1).remove())
	must(t, n.Build())

	var sender, reflector *traffic.Ethernet
	must(t, n.InTraffic(func() (err error) { sender, err = traffic.OpenEthernet(DataInterface); return err }))
	defer sender.Close()
	must(t, n.InServer(1, false, func() (err error) { reflector, err = traffic.OpenEthernet(DataInterface); return err }))
	defer reflector.Close()
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() {
		var err error
		for err == nil && ctx.Err() == nil {
			err = reflector.Receive(time.Now().Add(20*time.Millisecond), func(frame []byte, _ *trail.Trail) {
				_ = reflector.Send(0, net.HardwareAddr(frame[6:12]).String(), frame)
			})
			reflector.Flush()
		}
		stopped <- err
	}()

	flows := []traffic.Flow{{Name: "a", Match: steering.DefaultMatch("a"), Ingress: []string{DataMAC(1).String()}}}
	result, err := traffic.Run(ctx, sender, flows, traffic.Load{FullRate: 2000, Percent: 100, Duration: 100 * time.Millisecond})
	stop()
	must(t, errors.Join(err, <-stopped))
	if result.Sent == 0 || result.Delivered != result.Sent || result.HopsChecked {
		t.Fatalf("got %+v", result)
	}
}

func TestSharedMemoryIsAServersOwnAndOutlivesItsProcesses(t *testing.T) {
	n := build(t)
	path := filepath.Join("/dev/shm", n.ID)
	run := func(server int, command ...string) error {
		return n.InServer(server, true, exec.Command(command[0], command[1:]...).Run)
	}
	must(t, run(0, "touch", path))
	must(t, run(0, "test", "-e", path))
	if _, err := os.Stat(path); err == nil || run(1, "test", "-e", path) == nil {
		t.Fatal("the host or another server sees the file")
	}
}

// The test runs again in a mount namespace with an empty /run, which is a host where `ip netns` has never been used.
func TestALabIsRemovedAfterTheHostsFirstIPNetnsAdd(t *testing.T) {
	const inside = "MVDP_TEST_WITH_OWN_MOUNTS"
	testenv.Root(t, "make namespaces")
	ip := testenv.Program(t, "ip", "iproute2")
	if os.Getenv(inside) == "" {
		again := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		again.Env, again.SysProcAttr = append(os.Environ(), inside+"=1"), &unix.SysProcAttr{Unshareflags: unix.CLONE_NEWNS | unix.CLONE_NEWNET}
		if output, err := again.CombinedOutput(); errors.Is(err, unix.EPERM) {
			testenv.Missing(t, "needs to make namespaces: %v", err)
		} else if err != nil {
			t.Fatalf("%v:\n%s", err, output)
		}
		return
	}
	must(t, unix.Mount("tmpfs", "/run", "tmpfs", 0, ""))
	n := build(t)
	must(t, exec.Command(ip, "netns", "add", "other").Run())
	must(t, n.Remove())
	if left, err := os.ReadDir("/run/netns"); err != nil || len(left) != 1 || !network("other").exists() {
		t.Errorf("only the namespace of ip should be left, and there are %v (%v)", left, err)
	}
}
