package settings_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mvdp/agent/internal/settings"
)

func TestEditKeepsTheOperatorsSettings(t *testing.T) {
	packaged, err := os.ReadFile("../../../configs/agent.yaml")
	if err != nil {
		t.Fatal(err)
	}
	changes := map[string]any{"listen": "192.0.2.1:7400", "tls.ca": "/a", "tls.cert": "/b", "tls.key": "/c: #d"}
	for name, c := range map[string]struct {
		text string
		kept []string
	}{
		"new.yaml":      {},
		"packaged.yaml": {string(packaged), []string{string(packaged)}},
		"own.yaml": {"# mine\nLISTEN: 127.0.0.1:7400 # why\n\n# slow disks\nhang_after: 20s\ntls:\n  ca: x\nreserved_cpus: 0-1\n# the end\n",
			[]string{"# mine\nLISTEN: 192.0.2.1:7400 # why", "# slow disks\nhang_after: 20s", "reserved_cpus: 0-1", "# the end"}},
		"windows.yaml": {"\ufeffhang_after: 20s\r\ntls:\r\n", []string{"hang_after: 20s"}},
		"marked.yaml":  {"# mine\n---\n", []string{"# mine"}},
		"flow.yaml":    {"{hang_after: 20s}", []string{"hang_after: 20s"}},
		"own.json":     {`{"hang_after": "20s", "emulate": {"cpus": 8}}`, []string{`"hang_after": "20s"`, `"cpus": "8"`}},
		"own.toml":     {"hang_after = '20s'\n[emulate]\ncpus = 8\n", []string{"hang_after = '20s'", "cpus = '8'"}},
	} {
		path := filepath.Join(t.TempDir(), name)
		if c.text != "" {
			if err := os.WriteFile(path, []byte(c.text), 0o640); err != nil {
				t.Fatal(err)
			}
		}
		backup, err := settings.Edit(path, changes)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		if s := mustLoad(t, "", "-c", path); s.Listen != "192.0.2.1:7400" || s.TLS.Key != "/c: #d" {
			t.Errorf("%s: %+v", name, s)
		}
		text, _ := os.ReadFile(path)
		for _, kept := range c.kept {
			if !strings.Contains(string(text), kept) {
				t.Errorf("%s has lost %q:\n%s", name, kept, text)
			}
		}
		if old, _ := os.ReadFile(backup); string(old) != c.text {
			t.Errorf("%s: its copy holds %q", name, old)
		}
		if again, err := settings.Edit(path, changes); again != "" || err != nil {
			t.Errorf("%s was edited a second time: %q, %v", name, again, err)
		}
	}
}

func TestEditLeavesAFileInWhichItWouldChangeMore(t *testing.T) {
	const text = "embedded: {data_address: &own 127.0.0.1:4790, default_exit: *own}\n"
	path := filepath.Join(t.TempDir(), "agent.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := settings.Edit(path, map[string]any{"embedded.data_address": "192.0.2.1:4790"})
	if now, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), "embedded.data_address: 192.0.2.1:4790") || string(now) != text {
		t.Errorf("%v\n%s", err, now)
	}
}
