package command_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mvdp/internal/testenv"
)

func writeFiles(t *testing.T, root string, mode os.FileMode, files map[string]string) {
	t.Helper()
	for name, text := range files {
		path := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), mode)); err != nil {
			t.Fatal(err)
		}
	}
}

// MVDP_HOST_ROOT makes each of these a dry run.
func TestPrepareTakesItsFlagsOverTheSettings(t *testing.T) {
	root := t.TempDir()
	t.Setenv("MVDP_HOST_ROOT", root)
	writeFiles(t, root, 0o600, map[string]string{
		"sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages": "0",
		"sys/bus/pci/devices/0000:04:00.0/class":                "0x020000",
		"sys/bus/pci/devices/0000:3b:00.0/class":                "0x020000",
		"agent.yaml":                                            "{platform: onvm, onvm: {home: /onvm, ports: ['04:00.0'], hugepage_dir: /set}, prepare: {pages: 99, driver: igb_uio}}",
	})
	for args, c := range map[string]struct {
		status int
		want   []string
	}{
		"-n": {0, []string{"echo 99 >", "hugetlbfs /set\n", "echo igb_uio > /sys/bus/pci/devices/0000:04:00.0/"}},
		"-np7 -m /given -d uio_pci_generic 3B:00.0": {0, []string{"echo 7 >", "hugetlbfs /given\n", "echo uio_pci_generic > /sys/bus/pci/devices/0000:3b:00.0/"}},
		"-n -d vfio-pci":  {1, []string{"behind no IOMMU"}},
		"-n eth0":         {2, []string{`"eth0" is not a NIC's PCI address`}},
		"-n 0000:09:00.0": {2, []string{"there is no NIC at"}},
		"-n -p 0":         {2, []string{"from 1 to"}},
		"-n -d ../x":      {2, []string{"not the name of a driver"}},
	} {
		status, out, errOut := runCommand(append([]string{"prepare", "--config", filepath.Join(root, "agent.yaml")}, strings.Fields(args)...)...)
		for _, want := range c.want {
			if status != c.status || !strings.Contains(out+errOut, want) {
				t.Errorf("%s: status %d, want %d and %q:\n%s%s", args, status, c.status, want, out, errOut)
			}
		}
	}
}

func TestTheReleasedScriptPassesItsArgumentsOn(t *testing.T) {
	testenv.Program(t, "sh", "dash")
	script, err := os.ReadFile("../../scripts/prepare-host.sh")
	prefix := t.TempDir()
	writeFiles(t, prefix, 0o700, map[string]string{"share/mvdp/prepare-host.sh": string(script), "bin/agent": "#!/bin/sh\nprintf '%s|' \"$@\""})
	output, runErr := exec.Command("sh", filepath.Join(prefix, "share/mvdp/prepare-host.sh"), "-n", "-m", "/a b", "04:00.0").CombinedOutput()
	if err := errors.Join(err, runErr); err != nil || string(output) != "prepare|-n|-m|/a b|04:00.0|" {
		t.Errorf("%q, %v", output, err)
	}
}
