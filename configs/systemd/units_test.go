// Package systemd holds the units that the packages install.
package systemd

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coreos/go-systemd/v22/unit"

	"mvdp/internal/testenv"
)

func TestTheUnitsPassSystemdAnalyze(t *testing.T) {
	analyze := testenv.Program(t, "systemd-analyze", "systemd")
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	// systemd insists that the programs exist, and here they are not installed.
	installed := strings.NewReplacer("=/usr/bin/agent ", "="+self+" ", "=/usr/bin/controller ", "="+self+" ")
	names, _ := filepath.Glob("mvdp-*")
	args, folder := []string{"verify", "--man=no"}, t.TempDir()
	for _, name := range names {
		text, _ := os.ReadFile(name)
		args = append(args, filepath.Join(folder, name))
		if err := os.WriteFile(args[len(args)-1], []byte(installed.Replace(string(text))), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	// A misspelt key is only a warning, with status 0.
	if output, err := exec.Command(analyze, args...).CombinedOutput(); err != nil || strings.Contains(string(output), "mvdp-") || len(names) != 5 {
		t.Errorf("%v: %v\n%s", names, err, output)
	}
}

func TestStoppingTheAgentsUnitTakesNothingFromItsNFs(t *testing.T) {
	file, err := os.Open("mvdp-agent.service")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	options, err := unit.DeserializeOptions(file)
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]string{}
	for _, option := range options {
		values[option.Name] = option.Value
	}
	for name, want := range map[string]string{
		"KillMode": "process", "OOMPolicy": "continue",
		"PrivateTmp": "", "PrivateIPC": "", "RemoveIPC": "", "RuntimeDirectory": "", "DynamicUser": "", "ExecStop": "",
		// With these the unit gets a /proc of its own, and in a container another boot ID than its commands.
		"ProtectControlGroups": "", "ProtectKernelTunables": "", "ProtectProc": "", "MountAPIVFS": "",
	} {
		if values[name] != want {
			t.Errorf("%s=%s, want %q", name, values[name], want)
		}
	}
}
