package e2e

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"mvdp/internal/testenv"
)

func needNamespaces(t testing.TB) {
	testenv.Root(t, "make network namespaces")
	probe := exec.Command(filepath.Join(programs, "testbed"), "--version")
	probe.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	if err := probe.Run(); err != nil {
		testenv.Missing(t, "needs to make network namespaces: %v", err)
	}
}

func TestNamespaces(t *testing.T) {
	needNamespaces(t)
	t.Parallel()
	l := up(t, "-f", small, "--netns").apply()
	l.expectNoLoss(l.probe())

	status := l.status()
	namespaceOf := func(pid int) string {
		name, err := os.Readlink("/proc/" + strconv.Itoa(pid) + "/ns/net")
		check(t, err)
		return name
	}
	distinct := map[string]bool{namespaceOf(os.Getpid()): true}
	for _, server := range status.Servers {
		distinct[namespaceOf(server.AgentPID)] = true
	}
	if len(distinct) != 1+len(status.Servers) {
		t.Fatalf("the host and the servers have the namespaces %v", distinct)
	}

	// An agent comes back into the namespace that its NFs are still in.
	vnf := status.VNFs[0]
	signal(t, agentOf(status, vnf.Server), syscall.SIGKILL)
	type record struct{ Network struct{ ID string } }
	id := decode[record](l.testbed("up", "-o", "json")).Network.ID
	if status = l.status(); namespaceOf(agentOf(status, vnf.Server)) != namespaceOf(vnf.PID) {
		t.Fatal("the restarted agent is in another namespace")
	}

	for _, server := range status.Servers {
		signal(t, server.AgentPID, syscall.SIGKILL)
	}
	l.testbed("down").end(0)
	check(t, noProcessIn(l.dir))
	namespaces, _ := filepath.Glob("/run/netns/" + id + "*")
	folders, _ := filepath.Glob("/run/" + id + "*")
	if nic, _ := net.InterfaceByName(id); nic != nil || len(namespaces)+len(folders) > 0 {
		t.Fatalf("left: %v %v %v", nic, namespaces, folders)
	}
}
