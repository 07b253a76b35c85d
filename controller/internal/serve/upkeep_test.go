package serve_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/store/etcdtest"
	"mvdp/controller/internal/web"
	"mvdp/internal/mtls"
	"mvdp/internal/testenv"
)

func TestAControllerWithoutTheCAHearsFromItThroughEtcd(t *testing.T) {
	t.Parallel()
	l := newLab(t, 0, agenttest.Options{})
	l.storeFlags = []string{"--store", etcdtest.Start(t).URL("lab")}
	issue := func(role mtls.Role, name string, lifetime time.Duration, hosts ...string) mtls.Issued {
		return must(l.authority.Issue(mtls.Request{Identity: mtls.Identity{Role: role, Name: name}, Hosts: hosts, Lifetime: lifetime}))
	}
	elsewhere := t.TempDir()
	if err := os.CopyFS(filepath.Join(elsewhere, mtls.FolderName), os.DirFS(issue(mtls.Controller, "b", -time.Minute, "127.0.0.1").Dir)); err != nil {
		t.Fatal(err)
	}
	// The controller with the CA renews b's expired certificate, and b finds that as it starts.
	a := l.serve(nil, "--interval", "50ms")
	a.awaitHealth(leading)
	b := l.serve(nil, "--interval", "50ms", "--state", elsewhere)
	a.signal(syscall.SIGTERM)
	b.awaitHealth(leading)

	operator := issue(mtls.Operator, "o", 0)
	client := must(web.NewClient(b.url, must(mtls.ClientConfig(operator.Files(), mtls.Controller))))
	defer client.Close()
	must(client.Status(t.Context()))
	l.succeed("", "pki", "revoke", "operator", "o")
	testenv.Eventually(t, func() error {
		if _, err := client.Status(t.Context()); !strings.Contains(fmt.Sprint(err), "was revoked") {
			return fmt.Errorf("b answers with %w", err)
		}
		return nil
	})
	if kept := must(mtls.OpenRevocations(operator.Files().CA, elsewhere)).All(); len(kept) != 1 {
		t.Errorf("b has stored %+v", kept)
	}
}
