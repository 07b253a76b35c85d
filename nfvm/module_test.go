package nfvm_test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"mvdp/internal/freeport"
	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// The module in testdata is built outside ours, where the compiler lets it use only what is public.
func TestAnotherModuleCanPlaceAndRunAPlatform(t *testing.T) {
	dir, ours := t.TempDir(), must(filepath.Abs(".."))
	address := must(freeport.Pick("tcp", netip.MustParseAddr("127.0.0.1"), 1))[0].String()
	if err := os.CopyFS(dir, os.DirFS("testdata/module")); err != nil {
		t.Fatal(err)
	}
	// It starts from our own requirements, which 'go mod tidy' would need the network to find.
	requirements := strings.Replace(string(must(os.ReadFile("../go.mod"))), "module mvdp", "module lab.example/other", 1)
	for name, text := range map[string]string{
		"go.mod": fmt.Sprintf("%s\nrequire mvdp v0.0.0\nreplace mvdp => %q\n", requirements, ours),
		"go.sum": string(must(os.ReadFile("../go.sum"))),
		"deployment.yaml": fmt.Sprintf("servers: [{name: s1, agent: %q, price: 1.5}]\n", address) +
			"functions: [{name: wait}]\nflows: [{name: web, chain: [wait, wait]}]\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	command := func(program string, args ...string) *exec.Cmd {
		c := exec.Command(program, args...)
		c.Dir, c.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off", "MVDP_CONFIG=", "MVDP_PKI=", "MVDP_AGENT_CONFIG=")
		return c
	}
	run := func(program string, args ...string) string {
		output, err := command(program, args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%s %s: %v\n%s", program, args, err, output)
		}
		return string(output)
	}
	run("go", "build", "-buildvcs=false", "-o", "other", ".")
	if got := run("./other", "place", "deployment.yaml"); got != "cost 3 servers [0 0]\n" {
		t.Errorf("it placed with %s", got)
	}

	agent := command("./other", "agent", "run", "--platform", "idle", "--state", "agent", "--listen", address, "--emulate-cpus", "8", "--ephemeral")
	agent.Stderr = t.Output()
	if err := agent.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = agent.Process.Signal(syscall.SIGTERM)
		if err := agent.Wait(); err != nil {
			t.Error(err)
		}
	})
	testenv.Eventually(t, func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	run("./other", "controller", "apply", "--state", "controller", "-f", "deployment.yaml")

	if pids := must(filepath.Glob(filepath.Join(dir, "agent", "*", "*.pid"))); len(pids) != 2 {
		t.Fatalf("the NFs that run are %v", pids)
	}
	var table steering.Table
	err := json.Unmarshal(must(os.ReadFile(must(filepath.Glob(filepath.Join(dir, "agent", "*", "table.json")))[0])), &table)
	if err != nil || len(table.Services) != 2 || len(table.Classifiers) != 1 || table.Classifiers[0].Match != steering.DefaultMatch("web") {
		t.Errorf("the platform was given %+v: %v", table, err)
	}
}
