package vmtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/internal/testenv"
	"mvdp/testbed/internal/netlab"
)

const (
	// dataNIC is behind the PCI bridge of the second NUMA node, which has all CPUs but 0 and 1.
	dataNIC       = "0000:81:00.0"
	managementNIC = "0000:00:03.0"

	// patience ends a broken test. A software-emulated boot can take minutes, and many on a loaded host.
	patience = 20 * time.Minute
)

// machine is a virtual server. Its two NICs are taps on the bridges of a lab's network, so nothing else can be reached from it.
type machine struct {
	root, dir string
	network   *netlab.Network
	address   netip.Addr
	qemu      *exec.Cmd
	monitor   io.Writer
	// off is closed when QEMU has exited.
	off chan struct{}
}

// newMachine makes a disk from a root folder, and a second one that is a tar file of the payload folder.
func newMachine(t *testing.T, root, payload string) *machine {
	testenv.Program(t, "qemu-system-x86_64", "qemu-system-x86")
	network, err := netlab.Plan(0, false)
	check(t, err)
	m := &machine{root: root, dir: t.TempDir(), network: network, address: network.AgentIP(0)}
	t.Cleanup(func() { check(t, network.Remove()) })
	check(t, network.Build())
	for _, bridge := range []string{"mgmt", "data"} {
		run(t, "ip", "-n", network.SwitchNamespace(), "tuntap", "add", "mode", "tap", "name", "vm-"+bridge)
		run(t, "ip", "-n", network.SwitchNamespace(), "link", "set", "dev", "vm-"+bridge, "master", bridge, "up")
	}
	run(t, testenv.Program(t, "ssh-keygen", "openssh-client"), "-q", "-t", "ed25519", "-N", "", "-f", m.path("key"))
	run(t, testenv.Program(t, "mke2fs", "e2fsprogs"), "-q", "-t", "ext4", "-d", root, m.path("root.img"), "2G")
	m.admit(t)
	run(t, "tar", "-cf", m.path("payload.img"), "-C", payload, ".")
	t.Cleanup(func() {
		m.powerOff()
		if console, _ := os.ReadFile(m.path("console")); t.Failed() {
			t.Logf("the end of the console:\n%s", console[max(0, len(console)-4000):])
		}
	})
	return m
}

func (m *machine) path(name string) string { return filepath.Join(m.dir, name) }

// admit gives the disk our key, and its address. Like most network managers, networkd also brings up the NIC that has no address.
func (m *machine) admit(t *testing.T) {
	check(t, errors.Join(
		os.WriteFile(m.path("mgmt.network"), fmt.Appendf(nil, "[Match]\nDriver=virtio_net\n[Network]\nAddress=%s/24\n", m.address), 0o644),
		os.WriteFile(m.path("data.network"), []byte("[Match]\nDriver=e1000e\n[Link]\nRequiredForOnline=no\n"), 0o644)))
	debugfs := exec.Command(testenv.Program(t, "debugfs", "e2fsprogs"), "-w", "-f", "-", "root.img")
	debugfs.Dir, debugfs.Stdin = m.dir, strings.NewReader(`mkdir /root/.ssh
write key.pub /root/.ssh/authorized_keys
write mgmt.network /etc/systemd/network/mgmt.network
write data.network /etc/systemd/network/data.network
`)
	output, err := debugfs.CombinedOutput()
	if err != nil || strings.Count(string(output), "Allocated inode") != 3 {
		t.Fatalf("writing to the disk: %v\n%s", err, output)
	}
}

// boot starts the machine, with an IOMMU of 39 bits or with none.
func (m *machine) boot(t *testing.T, withIOMMU bool) {
	// With a thread for each CPU, QEMU 7.2's emulation hangs in half of its boots.
	args := []string{"-accel", cmp.Or(os.Getenv("MVDP_VM_ACCEL"), "tcg,thread=single"), "-machine", "q35,kernel-irqchip=split"}
	if withIOMMU {
		args = append(args, "-device", "intel-iommu,intremap=on,aw-bits=39")
	}
	args = slices.Concat(args, strings.Fields(`
		-nodefaults -display none -monitor stdio -serial file:console -cpu max -smp 8,sockets=4,cores=2 -m 3G
		-object memory-backend-ram,id=m0,size=1536M -numa node,nodeid=0,memdev=m0,cpus=0-1
		-object memory-backend-ram,id=m1,size=1536M -numa node,nodeid=1,memdev=m1,cpus=2-7
		-drive file=root.img,format=raw,cache=unsafe,if=none,id=root -device virtio-blk-pci,drive=root,addr=1,bus=pcie.0
		-drive file=payload.img,format=raw,if=none,id=payload -device virtio-blk-pci,drive=payload,addr=2,bus=pcie.0
		-netdev tap,id=mgmt,ifname=vm-mgmt,script=no,downscript=no -device virtio-net-pci,netdev=mgmt,addr=3,bus=pcie.0,romfile=
		-device pxb-pcie,id=far,bus_nr=0x80,numa_node=1,addr=4,bus=pcie.0 -device pcie-root-port,id=bay,bus=far,chassis=1
		-netdev tap,id=data,ifname=vm-data,script=no,downscript=no -device e1000e,id=nic,netdev=data,bus=bay,romfile=`),
		[]string{
			"-kernel", filepath.Join(m.root, "vmlinuz"), "-initrd", filepath.Join(m.root, "initrd.img"), "-append",
			"root=/dev/vda rw console=ttyS0 quiet intel_iommu=on mitigations=off cryptomgr.notests no_timer_check " +
				"systemd.wants=systemd-networkd.service systemd.wants=systemd-networkd-wait-online.service",
		})

	m.qemu = exec.Command("ip", append([]string{"netns", "exec", m.network.SwitchNamespace(), "qemu-system-x86_64"}, args...)...)
	m.qemu.Dir, m.qemu.Stderr, m.qemu.SysProcAttr = m.dir, os.Stderr, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	var err error
	m.monitor, err = m.qemu.StdinPipe()
	check(t, err)
	started, off := make(chan error), make(chan struct{})
	go func() {
		defer close(off)
		// Pdeathsig comes when the starting thread ends, and entering a namespace ends any thread that is not held.
		runtime.LockOSThread()
		started <- m.qemu.Start()
		_ = m.qemu.Wait() // it has printed its complaint
	}()
	check(t, <-started)
	m.off = off
	m.awaitBoot(t, "")
}

// awaitBoot waits until a boot other than the one with this ID has started all of its units, or failed to.
func (m *machine) awaitBoot(t *testing.T, earlier string) {
	m.await(t, fmt.Sprintf(`[ "$(cat /proc/sys/kernel/random/boot_id)" != %q ] && systemctl is-system-running --wait | grep -E 'running|degraded'`, earlier))
}

func (m *machine) reboot(t *testing.T) {
	earlier := m.sh(t, "cat /proc/sys/kernel/random/boot_id")
	_, _ = m.try(t, "systemctl reboot") // the connection may end first
	m.disconnect()
	m.awaitBoot(t, earlier)
}

// powerOff pulls the plug.
func (m *machine) powerOff() {
	if m.off != nil {
		m.disconnect()
		_ = m.qemu.Process.Kill()
		<-m.off
	}
}

// setLink plugs the data NIC's cable in, or pulls it out.
func (m *machine) setLink(t *testing.T, state string) {
	_, err := fmt.Fprintln(m.monitor, "set_link nic", state)
	check(t, err)
}

// ssh shares one connection, since each login takes an emulated machine seconds.
func (m *machine) ssh(ctx context.Context, args ...string) *exec.Cmd {
	options := strings.Fields(`-F none -i key -o BatchMode=yes -o ConnectTimeout=60 -o StrictHostKeyChecking=accept-new -o LogLevel=ERROR
		-o UserKnownHostsFile=known_hosts -o ControlMaster=auto -o ControlPath=control -o ControlPersist=10m`)
	ssh := exec.CommandContext(ctx, "ssh", slices.Concat(options, []string{"root@" + m.address.String()}, args)...)
	ssh.Dir, ssh.WaitDelay = m.dir, time.Second
	return ssh
}

func (m *machine) disconnect() { _ = m.ssh(context.Background(), "-O", "exit").Run() }

// try runs shell commands as root, and stops at the first that fails.
func (m *machine) try(t *testing.T, script string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	output, err := m.ssh(ctx, "set -e; exec 2>&1; "+script).Output()
	return strings.TrimSpace(string(output)), err
}

// sh wants the commands to succeed, and to print each of some texts.
func (m *machine) sh(t *testing.T, script string, wanted ...string) string {
	t.Helper()
	output, err := m.try(t, script)
	t.Logf("$ %s\n%s", script, output)
	check(t, errors.Join(err, lacks(output, wanted)))
	return output
}

// await runs the commands until they succeed, and print each of some texts.
func (m *machine) await(t *testing.T, script string, wanted ...string) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; {
		output, err := m.try(t, script)
		if err = errors.Join(err, lacks(output, wanted)); err == nil || time.Now().After(deadline) {
			t.Logf("$ %s\n%s", script, output)
			check(t, err)
			return
		}
		select {
		case <-m.off:
			t.Fatal("QEMU has exited")
		case <-time.After(2 * time.Second):
		}
	}
}

func lacks(output string, wanted []string) error {
	for _, text := range wanted {
		if !strings.Contains(output, text) {
			return fmt.Errorf("the output lacks %q", text)
		}
	}
	return nil
}

func run(t *testing.T, program string, args ...string) {
	t.Helper()
	if output, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, output)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
