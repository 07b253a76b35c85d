package command_test

import (
	"encoding/json"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/internal/mtls"
)

func TestCheckPassesASoundHostAndCreatesNothing(t *testing.T) {
	state := filepath.Join(t.TempDir(), "new")
	status, out, errOut := runCommand("check", "--state", state, "--listen", "127.0.0.1:0")
	if _, err := os.Stat(state); status != 0 || !strings.HasSuffix(out, "This host is ready for the embedded platform.\n") || err == nil {
		t.Errorf("status %d, state folder %v:\n%s%s", status, err, out, errOut)
	}
}

func TestCheckListsEachProblemWithItsFix(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	ca, err := mtls.Create(filepath.Join(t.TempDir(), "pki"))
	if err != nil {
		t.Fatal(err)
	}
	issue := func(name string, lifetime time.Duration) mtls.Files {
		issued, err := ca.Issue(mtls.Request{Identity: mtls.Identity{Role: mtls.Agent, Name: name}, Hosts: []string{"127.0.0.1"}, Lifetime: lifetime})
		if err != nil {
			t.Fatal(err)
		}
		return issued.Files()
	}
	secured := func(f mtls.Files) []string {
		return []string{"--tls-ca", f.CA, "--tls-cert", f.Cert, "--tls-key", f.Key}
	}
	readable, mismatched := issue("readable", 0), issue("mismatched", 0)
	mismatched.Key = readable.Key
	open, damaged := t.TempDir(), t.TempDir()
	file := filepath.Join(damaged, "desired.json")
	if err := errors.Join(os.Chmod(readable.Key, 0o644), os.Chmod(open, 0o777), os.WriteFile(file, []byte("{"), 0o600)); err != nil {
		t.Fatal(err)
	}

	for code, c := range map[string]struct {
		flags  []string
		status int
	}{
		"listen-unusable":     {[]string{"--listen", taken.Addr().String()}, 1},
		"state-open":          {[]string{"--state", open}, 1},
		"state-damaged":       {[]string{"--state", damaged}, 1},
		"state-unwritable":    {[]string{"--state", file}, 1},
		"settings-unusable":   {[]string{"--reserved-cpus", "5000"}, 1},
		"tls-unusable":        {secured(mismatched), 1},
		"certificate-expired": {secured(issue("expired", -time.Hour)), 1},
		"key-open":            {secured(readable), 0},
		"no-cores-offered":    {[]string{"--emulate-cpus", "1"}, 0},
	} {
		status, out, errOut := runCommand(append([]string{"check", "-o", "json", "--state", t.TempDir(), "--listen", "127.0.0.1:0"}, c.flags...)...)
		var answer struct{ Problems []api.Problem }
		err := json.Unmarshal([]byte(out), &answer)
		listed := slices.ContainsFunc(answer.Problems, func(p api.Problem) bool { return p.Code == code && p.Message != "" && p.Fix != "" })
		if err != nil || !listed || status != c.status {
			t.Errorf("%s: status %d, %s%s", code, status, out, errOut)
		}
	}
}

func TestRunRefusesWhatWouldBeUnsafe(t *testing.T) {
	open := t.TempDir()
	if err := os.Chmod(open, 0o777); err != nil {
		t.Fatal(err)
	}
	if status, _, errOut := runCommand("run", "--state", open, "--listen", "127.0.0.1:0"); status != 1 || !strings.Contains(errOut, "every user can write") {
		t.Errorf("an open folder: status %d, %s", status, errOut)
	}
	if status, _, errOut := runCommand("run", "--state", open, "--listen", "0.0.0.0:0"); status != 2 || !strings.Contains(errOut, "only mutual TLS") {
		t.Errorf("plain HTTP off loopback: status %d, %s", status, errOut)
	}
}
