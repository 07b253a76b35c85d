package onvm

import (
	"crypto/sha256"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const (
	// maxPorts is DPDK's RTE_MAX_ETHPORTS.
	maxPorts = 32
	// ringFrames is the length of each af_packet queue. A lab's manager often
	// waits for a CPU, and DPDK's 512 frames would overflow meanwhile.
	ringFrames = 2048

	// The largest frames, without their CRC, that the manager sets its ports up for.
	standardFrame = 1514
	jumboFrame    = 9614
	ethernetSize  = 14
)

// dpdkDrivers are those that hand a NIC over to DPDK.
var dpdkDrivers = []string{"vfio-pci", "igb_uio", "uio_pci_generic"}

// portSet is the manager's ports.
type portSet struct {
	// ids are DPDK's numbers. The first carries NSH.
	ids []int
	// interfaces has a name for each ID where the ports are kernel interfaces.
	interfaces []string
}

func parsePorts(words []string) (portSet, error) {
	var ports portSet
	if len(words) == 0 {
		words = []string{"0"}
	}
	for i, word := range words {
		id, err := strconv.Atoi(word)
		if err != nil {
			if word == "" || len(word) > 15 || strings.ContainsAny(word, ",=/: \t") {
				return ports, fmt.Errorf("onvm.ports: %q is neither a DPDK port number nor an interface name that DPDK can take", word)
			}
			id, ports.interfaces = i, append(ports.interfaces, word)
		}
		if id < 0 || id >= maxPorts {
			return ports, fmt.Errorf("onvm.ports: DPDK's ports run from 0 to %d, so there is no %d", maxPorts-1, id)
		}
		if slices.Contains(words[:i], word) {
			return ports, fmt.Errorf("onvm.ports: %q is listed twice", word)
		}
		ports.ids = append(ports.ids, id)
	}
	if n := len(ports.interfaces); n > 0 && n < len(words) {
		return ports, fmt.Errorf("onvm.ports: %q mixes DPDK port numbers with interface names", words)
	}
	return ports, nil
}

func (p portSet) mask() (mask uint64) {
	for _, id := range p.ids {
		mask |= 1 << id
	}
	return mask
}

// devices returns the EAL arguments that open the kernel interfaces.
func (p portSet) devices(queues int) []string {
	var args []string
	for i, name := range p.interfaces {
		args = append(args, "--vdev", fmt.Sprintf("net_af_packet%d,iface=%s,qpairs=%d,framecnt=%d", i, name, queues, ringFrames))
	}
	return args
}

// nics names the ports by interface or, as far as sysfs tells, by PCI address.
func (p portSet) nics(root string) []string {
	if len(p.interfaces) > 0 {
		return p.interfaces
	}
	var nics []string
	bound := boundNICs(root)
	for _, id := range p.ids {
		if id < len(bound) {
			nics = append(nics, bound[id])
		}
	}
	return nics
}

// boundNICs returns the NICs that are handed to DPDK, in the order in which it numbers them.
func boundNICs(root string) []string {
	const networkClass = "0x02"
	var nics []string
	devices, _ := filepath.Glob(filepath.Join(root, "sys/bus/pci/devices/*")) // the pattern is valid
	for _, device := range devices {
		driver, _ := os.Readlink(filepath.Join(device, "driver")) // an unbound device has none
		if slices.Contains(dpdkDrivers, filepath.Base(driver)) && strings.HasPrefix(readText(device, "class"), networkClass) {
			nics = append(nics, filepath.Base(device))
		}
	}
	return nics
}

// largestFrame returns the size of the largest frame that can go to another server.
func (p portSet) largestFrame(jumbo bool) int {
	if jumbo {
		return jumboFrame
	}
	if first := p.firstInterface(); first != nil {
		const roomInSlot = 2048 - 64 // af_packet keeps a header in each slot of its ring
		return min(first.MTU+ethernetSize, roomInSlot)
	}
	return standardFrame
}

func (p portSet) firstInterface() *net.Interface {
	if len(p.interfaces) == 0 {
		return nil
	}
	first, _ := net.InterfaceByName(p.interfaces[0]) // Check reports a missing one
	return first
}

// dataAddress returns the server's MAC. That of a NIC bound to DPDK cannot be
// read before the manager runs, but its ports are promiscuous, so any will do.
func dataAddress(root string, s Settings, ports portSet) (net.HardwareAddr, error) {
	const multicast, locallyAdministered = 1, 2
	if s.MAC != "" {
		mac, err := net.ParseMAC(s.MAC)
		if err != nil || len(mac) != 6 || mac[0]&multicast != 0 {
			return nil, fmt.Errorf("onvm.mac: %q is not a unicast MAC address, such as 02:00:00:00:00:01", s.MAC)
		}
		return mac, nil
	}
	if first := ports.firstInterface(); first != nil && len(first.HardwareAddr) == 6 {
		return first.HardwareAddr, nil
	}
	// Hosts cloned from one image can share a machine ID, so the host name is hashed too.
	identity := []string{readText(root, "etc/machine-id"), readText(root, "proc/sys/kernel/hostname"), s.FilePrefix}
	sum := sha256.Sum256([]byte(strings.Join(identity, "\n")))
	return append(net.HardwareAddr{locallyAdministered}, sum[:5]...), nil
}

// readText returns a small file without its final newline, or nothing if it cannot be read.
func readText(path ...string) string {
	data, _ := os.ReadFile(filepath.Join(path...))
	return strings.TrimSpace(string(data))
}
