package vmtest

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"mvdp/internal/testenv"
	"mvdp/nfvm/steering"
	"mvdp/testbed/internal/netlab"
	"mvdp/testbed/internal/traffic"
)

const settings = `platform: onvm
onvm:
  home: /opt/openNetVM
  ports: ["` + dataNIC + `"]
prepare: {pages: 160}
`

const deployment = `carriage: mac
servers: [{name: s1, agent: "127.0.0.1:7400", capacity: {cores: 4}}]
functions: [{name: forward, demand: {cores: 1}}, {name: monitor, demand: {cores: 1}}]
flows: [{name: web, chain: [forward, monitor]}]
`

// hostState prints all that preparing a host changes.
const hostState = `echo driver=$(basename $(readlink /sys/bus/pci/devices/` + dataNIC + `/driver))` +
	` pages=$(cat /proc/sys/vm/nr_hugepages) aslr=$(cat /proc/sys/kernel/randomize_va_space)`

const (
	untouched = "driver=e1000e pages=0 aslr=2"
	prepared  = "driver=vfio-pci pages=320 aslr=0"
)

// stagePayload lays out what the machine unpacks over its root: the package, the OpenNetVM tree, and a deployment.
func stagePayload(t *testing.T, home string) string {
	payload := t.TempDir()
	tree, root := filepath.Join(payload, "opt/openNetVM"), filepath.Join(payload, "root")
	check(t, errors.Join(os.MkdirAll(tree, 0o755), os.Mkdir(root, 0o700), os.Chmod(payload, 0o755),
		os.WriteFile(filepath.Join(root, "agent.yaml"), []byte(settings), 0o644),
		os.WriteFile(filepath.Join(root, "web.yaml"), []byte(deployment), 0o644)))

	packages := os.Getenv("MVDP_VM_PACKAGES")
	if packages == "" {
		packages = t.TempDir()
		run(t, "../../../scripts/package.sh", "--out", packages)
	}
	run(t, "sh", "-c", `cp "$1"/mvdp_*.deb "$2"/mvdp.deb`, "sh", packages, root)
	run(t, "sh", "-c", `cd "$1" && cp -L --parents onvm/onvm_mgr/*/onvm_mgr examples/simple_forward/build/app/simple_forward "$2"`, "sh", home, tree)

	// The package's own sources are built, but here, where a compiler is not emulated.
	unpacked := t.TempDir()
	run(t, "dpkg-deb", "--extract", filepath.Join(root, "mvdp.deb"), unpacked)
	run(t, "make", "-C", filepath.Join(unpacked, "usr/share/mvdp/onvm-nf"), "ONVM_HOME="+home, "OUT="+filepath.Join(tree, "mvdp"))
	return payload
}

// expectPackets sends 200 frames to the flow's entry address, and wants all of them back.
func (m *machine) expectPackets(t *testing.T) {
	t.Helper()
	var wire *traffic.Ethernet
	check(t, m.network.InTraffic(func() (err error) {
		wire, err = traffic.OpenEthernet(netlab.DataInterface)
		return err
	}))
	defer wire.Close()
	web := traffic.Flow{Name: "web", Match: steering.DefaultMatch("web"), Ingress: []string{steering.EntryAddress("web", false).String()}}
	result, err := traffic.Run(t.Context(), wire, []traffic.Flow{web}, traffic.Load{FullRate: 100, Percent: 100, Duration: 2 * time.Second, Patience: time.Minute})
	check(t, err)
	t.Logf("%d of %d packets came back", result.Delivered, result.Sent)
	if result.Sent == 0 || result.Delivered != result.Sent {
		t.Fatal(m.try(t, "controller top"))
	}
}

// awaitService waits until the server is ready and both VNFs run.
func (m *machine) awaitService(t *testing.T) {
	t.Helper()
	m.await(t, `controller status | tee status; grep -qw ready status; [ $(grep -cw running status) -ge 2 ]`)
}

// TestFirstDayOfAHost follows docs/hosts.md, on a server whose NIC is on its second NUMA node. Each stage needs those before it.
func TestFirstDayOfAHost(t *testing.T) {
	root, home := os.Getenv("MVDP_VM_ROOT"), os.Getenv("ONVM_HOME")
	if root == "" || home == "" {
		t.Skip("needs a Debian root folder in MVDP_VM_ROOT and a built OpenNetVM tree in ONVM_HOME: see docs/hosts.md")
	}
	testenv.Root(t, "make network namespaces")
	m := newMachine(t, root, stagePayload(t, home))
	m.boot(t, true)
	for _, stage := range []struct {
		name string
		run  func(*machine, *testing.T)
	}{
		{"package", (*machine).install},
		{"refusal and rollback", (*machine).failToPrepare},
		{"unit", (*machine).prepare},
		{"apply", (*machine).apply},
		{"link down", (*machine).pullCable},
		{"reboot", (*machine).returnAfterReboot},
		{"stop", (*machine).stop},
		{"jumbo frames", (*machine).askForJumboFrames},
		{"no IOMMU", (*machine).loseIOMMU},
	} {
		if !t.Run(stage.name, func(t *testing.T) { stage.run(m, t) }) {
			journal, _ := m.try(t, "journalctl -b -n 60 -u 'mvdp-*'; tail -n 20 /var/lib/mvdp/agent/*/logs/*.log")
			t.Fatal(journal)
		}
	}
}

func (m *machine) install(t *testing.T) {
	m.sh(t, "tar -xf /dev/vdb -C /; dpkg -i mvdp.deb; cp agent.yaml /etc/mvdp/")
	m.sh(t, "! agent check", "onvm-no-hugepages", "onvm-no-port", "onvm-aslr", "mvdp-prepare")
}

func (m *machine) failToPrepare(t *testing.T) {
	m.sh(t, "! agent prepare "+managementNIC, "with the address "+m.address.String())
	m.sh(t, "agent prepare --dry-run; "+hostState, "modprobe vfio-pci", untouched)
	// This driver passes every check, and then declines the NIC.
	m.sh(t, "! agent prepare --driver virtio-pci; "+hostState, "the host is as it was", untouched)
}

func (m *machine) prepare(t *testing.T) {
	m.sh(t, "systemctl enable --now mvdp-prepare; "+hostState, prepared)
	m.sh(t, `[ -z "$(agent prepare --dry-run)" ]; agent check`, "OpenNetVM 21.10")
	m.sh(t, "systemctl enable --now mvdp-agent")
}

func (m *machine) apply(t *testing.T) {
	m.sh(t, "controller apply -f web.yaml")
	m.expectPackets(t)
	// The platform's cores and memory are on the NIC's node, and below the IOMMU's last address.
	m.sh(t, "pgrep -a onvm_mgr", "-l 2,3,4 ", "-a "+dataNIC, "--base-virtaddr=0x200000000")
	m.sh(t, "echo free=$(cat /sys/devices/system/node/node0/hugepages/hugepages-2048kB/free_hugepages)", "free=160")
}

func (m *machine) pullCable(t *testing.T) {
	m.setLink(t, "off")
	m.await(t, "controller status || true", "impaired", "link")
	m.await(t, "controller top", "The data link of s1 is down")
	m.sh(t, "agent check || true", "data-link-down")
	m.setLink(t, "on")
	m.awaitService(t)
	m.expectPackets(t)
}

func (m *machine) returnAfterReboot(t *testing.T) {
	m.reboot(t)
	m.sh(t, hostState, prepared)
	m.awaitService(t)
	m.expectPackets(t)
}

func (m *machine) stop(t *testing.T) {
	m.sh(t, "agent stop; if ps -C onvm_mgr,steering,simple_forward,monitor || dmesg | grep segfault; then false; fi")
	m.sh(t, "echo free=$(cat /sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages)", "free=320")
}

func (m *machine) askForJumboFrames(t *testing.T) {
	m.sh(t, "sed 's/^onvm:/&\\n  jumbo_frames: true/; s/160/256/' agent.yaml > /etc/mvdp/agent.yaml; systemctl restart mvdp-prepare mvdp-agent")
	m.await(t, "controller status || true", "onvm.jumbo_frames asks for frames of 9618 bytes")
	m.sh(t, "agent stop; cp agent.yaml /etc/mvdp/; sync")
}

func (m *machine) loseIOMMU(t *testing.T) {
	m.powerOff()
	m.boot(t, false)
	m.sh(t, "systemctl is-failed mvdp-prepare; journalctl -b -u mvdp-prepare; "+hostState, "behind no IOMMU", untouched)
	m.sh(t, "! agent check", "onvm-no-iommu")
	m.await(t, "controller status || true", "impaired", "mvdp-prepare")
}
