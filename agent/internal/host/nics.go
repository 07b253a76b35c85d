package host

import (
	"errors"
	"io/fs"
	"net"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"mvdp/agent/api"
)

const (
	unknownNode = -1
	dumpTries   = 5
)

func netlinkLinks() ([]api.NIC, error) {
	links, err := netlink.LinkList()
	// The kernel breaks off a listing during which an interface comes or goes.
	for try := 1; try < dumpTries && errors.Is(err, netlink.ErrDumpInterrupted); try++ {
		links, err = netlink.LinkList()
	}
	var nics []api.NIC
	for _, link := range links {
		if attrs := link.Attrs(); attrs.Flags&net.FlagLoopback == 0 {
			nics = append(nics, api.NIC{Name: attrs.Name, MAC: attrs.HardwareAddr.String(), Up: attrs.Flags&net.FlagRunning != 0})
		}
	}
	return nics, err
}

// nics adds each interface's NUMA node and speed, and the data NICs that the kernel no longer lists because DPDK drives them.
func (m Machine) nics(data []string) ([]api.NIC, error) {
	nics, err := m.Links()
	if err != nil {
		return nil, err
	}
	unlisted := make([]string, len(data))
	for n, name := range data {
		unlisted[n] = m.fullPCIAddress(name)
	}
	for n, nic := range nics {
		device := "sys/class/net/" + nic.Name + "/device/"
		address := readField(m.Root, device+"uevent", "PCI_SLOT_NAME", "=")
		before := len(unlisted)
		unlisted = slices.DeleteFunc(unlisted, func(name string) bool { return name == nic.Name || name == address })
		nics[n].Node, nics[n].Data = readNumber(m.Root, device+"numa_node", unknownNode), len(unlisted) < before
		// The kernel gives Mbps, and -1 or an error for a link that is down or has no speed.
		nics[n].Speed = 1e6 * float64(max(0, readNumber(m.Root, "sys/class/net/"+nic.Name+"/speed", 0)))
	}
	for _, address := range unlisted {
		if m.hasPCIDevice(address) {
			// Only the platform knows the state of its link.
			nics = append(nics, api.NIC{Name: address, Up: true, Data: true, Node: readNumber(m.Root, pciFolder+address+"/numa_node", unknownNode)})
		}
	}
	return nics, nil
}

const pciFolder = "sys/bus/pci/devices/"

// nodeOf returns the NUMA node of the first of some NICs, which are named by interface or PCI address.
func (m Machine) nodeOf(nics []string) int {
	if len(nics) == 0 {
		return unknownNode
	}
	asInterface := readNumber(m.Root, "sys/class/net/"+nics[0]+"/device/numa_node", unknownNode)
	return readNumber(m.Root, pciFolder+m.fullPCIAddress(nics[0])+"/numa_node", asInterface)
}

// fullPCIAddress spells a PCI address as sysfs does, and leaves any other name alone.
func (m Machine) fullPCIAddress(name string) string {
	for _, domain := range []string{"", "0000:"} {
		if address := domain + strings.ToLower(name); m.hasPCIDevice(address) {
			return address
		}
	}
	return name
}

func (m Machine) hasPCIDevice(address string) bool {
	_, err := fs.Stat(m.Root, pciFolder+address)
	return err == nil
}
