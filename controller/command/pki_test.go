package command_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mvdp/agent/agenttest"
	"mvdp/controller/command"
)

func TestPKIFromCreationToRenewal(t *testing.T) {
	state := filepath.Join(t.TempDir(), "state")
	for _, step := range []struct {
		line   string
		status int
		want   string
	}{
		{"pki list", 2, "no CA .* 'controller pki create'"},
		{"status --server 127.0.0.1:1", 2, "no TLS credentials"},
		{"pki create --host ctl.example:7401", 2, "without a port"},
		{"pki create --host ctl.example", 0, `controller +ctl.example,localhost,127.0.0.1,::1 +\S+ +365`},
		{"pki create", 2, "left as it is"},
		{"pki issue agnet s1", 2, `"agent"`},
		{"pki issue agent s1", 2, "needs the host"},
		{"pki issue viewer v --host v.example", 2, "takes no host"},
		{"pki issue viewer v --days 0", 2, "--days"},
		{"pki issue Agent ../s1 --host s1.example --days 7", 0, `\.\./s1 +s1.example +\S+ +7 `},
		{"pki issue agent ../s1 --host s1.example", 2, "pki renew"},
		{"pki renew agent ../s2", 2, `no agent is named "../s2"`},
		{"pki renew --host other.example", 2, "one certificate"},
		{"pki renew agent --days 30", 0, `s1.example +\S+ +30 `},
		{"pki renew agent ../s1 --host 192.0.2.1", 0, `\.\./s1 +192.0.2.1 `},
		{"pki list agent -o json", 0, `^\{"ca_expires":.*"certificates":\[\{"role":"agent","name":"../s1","hosts":\["192.0.2.1"\]`},
		{"serve --listen 127.0.0.1:99999", 2, "a port up to 65535"},
		{"serve --listen 127.0.0.1:0 --advertise other.example", 2, "not for other.example"},
		{"serve --grace 0s --min-gain 2", 2, `--grace.*\n--min-gain`},
		{"state export", 2, "no state"},
	} {
		var out strings.Builder
		status := command.Run(t.Context(), append(strings.Fields(step.line), "--state", state), nil, &out, &out)
		if status != step.status || !regexp.MustCompile(step.want).MatchString(out.String()) {
			t.Errorf("%s: want status %d and %s, got %d:\n%s", step.line, step.status, step.want, status, &out)
		}
	}
}

func TestInitNeverOverwrites(t *testing.T) {
	dir, agent := t.TempDir(), agenttest.Start(t, agenttest.Options{})
	path := filepath.Join(dir, "deployment.yaml")
	run := func(want int, args ...string) {
		t.Helper()
		var out strings.Builder
		if status := command.Run(t.Context(), append(args, "-f", path, "--state", dir), nil, &out, &out); status != want {
			t.Fatalf("%v: status %d: %s", args, status, &out)
		}
	}
	run(0, "init", "first="+agent.Address())
	run(2, "init", "second="+agent.Address())
	run(0, "apply")
	if file, err := os.ReadFile(path); err != nil || strings.Contains(string(file), "second") || len(agent.NFs()) != 1 {
		t.Errorf("%v run from %s (%v)", agent.NFs(), file, err)
	}
}
