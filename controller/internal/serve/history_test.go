package serve_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/controller/internal/service"
	"mvdp/controller/internal/store/etcdtest"
	"mvdp/internal/bundle"
	"mvdp/internal/mtls"
)

// The history follows a state from commands on bbolt, through serve, to serve on etcd.
func TestTheHistoryKeepsFilesAndAuthorsEverywhere(t *testing.T) {
	t.Setenv("SUDO_USER", "zoë")
	l, folder := newLab(t, 1, agenttest.Options{}), t.TempDir()
	path, secrets := filepath.Join(folder, "läb \"1\".toml"), []string{"first secret", "second secret", "third secret"}
	text := func(n int) string {
		return fmt.Sprintf("# version %d\r\nservers = [{name = 's1', agent = %q, capacity = {cores = 4}}]\r\n"+
			"functions = [{name = 'forward', files = ['keys/a'], args = ['{file:keys/a}'], demand = {cores = 1}}]\r\nflows = [{name = 'web', chain = ['forward']}]\r\n", n, l.agents[0].Address())
	}
	apply := func(n int, flags ...string) {
		t.Helper()
		_ = os.Mkdir(filepath.Join(folder, "keys"), 0o700) // it is there from the second time on
		for name, content := range map[string]string{path: text(n), filepath.Join(folder, "keys/a"): secrets[n]} {
			if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		l.succeed("", append([]string{"apply", "-f", path}, flags...)...)
	}
	as := func(c *controller, role mtls.Role, name string) []string {
		identity := mtls.Identity{Role: role, Name: name}
		if _, err := os.Stat(mtls.Folder(l.pki(), identity)); err != nil {
			must(l.authority.Issue(mtls.Request{Identity: identity}))
		}
		return []string{"--server", c.url, "--pki", mtls.Folder(l.pki(), identity)}
	}
	wantRunning := func(n int) {
		t.Helper()
		vnfs := l.agents[0].NFs()
		if digest := bundle.Digest(bundle.Bundle{"keys/a": []byte(secrets[n])}); len(vnfs) != 1 || !strings.Contains(vnfs[0].Args[0], digest) {
			t.Fatalf("want a VNF with the files %s, got %+v", digest, vnfs)
		}
	}

	apply(0)
	first := l.serve(nil, "--log-level", "debug")
	apply(1)
	apply(2, as(first, mtls.Operator, "bob")...)
	first.signal(syscall.SIGKILL)
	backup := l.succeed("", "state", "export")
	l.storeFlags = []string{"--store", etcdtest.Start(t).URL("lab")}
	l.succeed(backup, "state", "import", "-f", "-")
	if err := os.RemoveAll(folder); err != nil {
		t.Fatal(err)
	}
	l.succeed("", "rollback")
	wantRunning(1)

	second := l.serve(nil, "--log-level", "debug")
	viewer := as(second, mtls.Viewer, "eve")
	if refused := l.run("", append([]string{"rollback"}, viewer...)...); refused.Status != 1 || !strings.Contains(refused.Err, "viewer") {
		t.Errorf("a viewer's rollback gives %+v", refused)
	}
	seen := l.succeed("", append([]string{"rollback", "-o", "json"}, as(second, mtls.Operator, "bob")...)...)
	wantRunning(0)
	for n := range secrets {
		if got := l.succeed("", append([]string{"show", fmt.Sprint(n + 1)}, viewer...)...); got != text(n) {
			t.Errorf("revision %d is shown as\n%q", n+1, got)
		}
		seen += l.succeed("", append([]string{"show", fmt.Sprint(n + 1), "-o", "json"}, viewer...)...)
	}
	seen += l.succeed("", append([]string{"show", "--live"}, viewer...)...)

	// Contents that the text itself holds are for operators only.
	inline := strings.Replace(text(0), "['keys/a']", fmt.Sprintf("[{name = 'keys/a', base64 = %q}]", base64.StdEncoding.EncodeToString([]byte(secrets[0]))), 1)
	l.succeed(inline, append([]string{"apply", "-f", "-"}, as(second, mtls.Operator, "bob")...)...)
	if got := l.succeed("", append([]string{"show"}, as(second, mtls.Operator, "bob")...)...); got != inline {
		t.Errorf("an operator is shown\n%s", got)
	}
	seen += l.succeed("", append([]string{"show"}, viewer...)...) + string(must(os.ReadFile(first.log))) + string(must(os.ReadFile(second.log)))
	for _, secret := range secrets {
		if strings.Contains(seen, secret) || strings.Contains(seen, base64.StdEncoding.EncodeToString([]byte(secret))) {
			t.Errorf("%q has reached a viewer or a log", secret)
		}
	}

	var history service.History
	if err := json.Unmarshal([]byte(l.succeed("", append([]string{"history", "-o", "json"}, viewer...)...)), &history); err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, r := range history.Revisions {
		got = append(got, fmt.Sprintf("%s|%s|%d|%s", r.User, r.Certificate, r.Restores, strings.TrimPrefix(r.Name, path)))
	}
	want := []string{"zoë (sudo)||0|", "zoë (sudo)|controller|0|", "|bob|0|", "zoë (sudo)||2|", "|bob|1|", "|bob|0|standard input"}
	if !slices.Equal(got, want) || history.Deployed != 6 {
		t.Errorf("revision %d is deployed, of\n%q, want\n%q", history.Deployed, got, want)
	}
}
