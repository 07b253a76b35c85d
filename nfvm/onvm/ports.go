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

	"mvdp/internal/pci"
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
	crcSize       = 4
)

// portSet is the manager's ports.
type portSet struct {
	// ids are DPDK's numbers. The first carries NSH.
	ids []int
	// Where the ports are named, one of these has an entry for each ID.
	interfaces, addresses []string
}

func parsePorts(words []string) (portSet, error) {
	var ports portSet
	if len(words) == 0 {
		words = []string{"0"}
	}
	var seen []string
	for i, word := range words {
		id, err := strconv.Atoi(word)
		if address, isPCI := pci.ParseAddress(word); isPCI {
			id, word, ports.addresses = i, address, append(ports.addresses, address)
		} else if err != nil {
			if word == "" || len(word) > 15 || strings.ContainsAny(word, ",=/: \t") {
				return portSet{}, fmt.Errorf("onvm.ports: %q is neither a DPDK port number, a PCI address nor an interface name that DPDK can take", word)
			}
			id, ports.interfaces = i, append(ports.interfaces, word)
		}
		if id < 0 || id >= maxPorts {
			return portSet{}, fmt.Errorf("onvm.ports: DPDK's ports run from 0 to %d, so there is no %d", maxPorts-1, id)
		}
		if slices.Contains(seen, word) {
			return portSet{}, fmt.Errorf("onvm.ports: %q is listed twice", word)
		}
		ports.ids, seen = append(ports.ids, id), append(seen, word)
	}
	if named := max(len(ports.interfaces), len(ports.addresses)); named > 0 && named < len(words) {
		return portSet{}, fmt.Errorf("onvm.ports: %q mixes port numbers, PCI addresses and interface names: use one kind", words)
	}
	// DPDK numbers NICs by their addresses, whatever the order in which it is given them.
	sorted := slices.Sorted(slices.Values(ports.addresses))
	for i, address := range ports.addresses {
		ports.ids[i] = slices.Index(sorted, address)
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
