package onvm

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"mvdp/internal/testenv"
)

// Only the script's dry run is tested, which prints each step that it would take.
func TestPrepareHost(t *testing.T) {
	const pool = "sys/devices/system/node/node1/hugepages/hugepages-2048kB/nr_hugepages"
	testenv.Program(t, "bash", "bash")
	testenv.Program(t, "grep", "grep")
	f := newFixture(t)
	expect := func(want string, args ...string) {
		t.Helper()
		script := exec.Command("../../scripts/prepare-host.sh", append([]string{"-n"}, args...)...)
		script.Env = append(os.Environ(), "MVDP_HOST_ROOT="+f.root)
		output, err := script.CombinedOutput()
		if string(output) != want || (err != nil) != strings.HasPrefix(want, "prepare-host.sh:") {
			t.Errorf("%v: %v\n got %q\nwant %q", args, err, output, want)
		}
	}
	f.write(strings.Replace(pool, "node1", "node0", 1), "1024\n")
	f.write(pool, "512\n")
	f.write("proc/sys/kernel/randomize_va_space", "0\n")
	f.write("sys/bus/pci/drivers/ixgbe/unbind", "")
	expect("", "0000:04:00.1")

	f.write(pool, "0\n")
	f.write("proc/mounts", "")
	f.write("proc/sys/kernel/randomize_va_space", "2\n")
	expect("echo 512 > /"+pool+`
mkdir -p /dev/hugepages
mount -t hugetlbfs -o pagesize=2M hugetlbfs /dev/hugepages
echo 0 > /proc/sys/kernel/randomize_va_space
modprobe vfio-pci
echo vfio-pci > /sys/bus/pci/devices/0000:04:00.0/driver_override
echo 0000:04:00.0 > /sys/bus/pci/devices/0000:04:00.0/driver/unbind
echo 0000:04:00.0 > /sys/bus/pci/drivers_probe
`, "0000:04:00.0")

	f.write("sys/bus/pci/devices/0000:04:00.0/net/eth0/flags", "0x1003\n")
	expect("prepare-host.sh: 0000:04:00.0 is up as eth0: if nothing needs it, run 'ip link set eth0 down' first\n", "0000:04:00.0")
	expect("prepare-host.sh: eth0 is not a NIC's PCI address, such as 0000:04:00.0\n", "eth0")
}
