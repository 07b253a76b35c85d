// Package pci reads what sysfs says about PCI devices, and how DPDK can use them.
package pci

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// VFIO is the driver that hands a device to DPDK behind an IOMMU.
const VFIO = "vfio-pci"

// UnknownNode is the NUMA node of a device for which the firmware names none.
const UnknownNode = -1

// DPDKDrivers hand a NIC over to DPDK.
var DPDKDrivers = []string{VFIO, "igb_uio", "uio_pci_generic"}

// sharingDrivers are Mellanox's. DPDK drives their NICs through them, so those are never rebound.
var sharingDrivers = []string{"mlx4_core", "mlx5_core"}

var addressForm = regexp.MustCompile(`^([0-9a-f]{4,8}:)?[0-9a-f]{2}:[01][0-9a-f]\.[0-7]$`)

// ParseAddress spells an address as sysfs does: 3B:00.0 is 0000:3b:00.0.
func ParseAddress(text string) (address string, valid bool) {
	address = strings.ToLower(text)
	parts := addressForm.FindStringSubmatch(address)
	if parts != nil && parts[1] == "" {
		address = "0000:" + address
	}
	return address, parts != nil
}

// Bus is the PCI bus of the host whose /sys is under Root.
type Bus struct{ Root string }

// Path returns a file under /sys/bus/pci.
func (b Bus) Path(name ...string) string {
	return filepath.Join(b.Root, "sys/bus/pci", filepath.Join(name...))
}

// Device returns the device at an address, which need not exist.
func (b Bus) Device(address string) Device { return Device{Address: address, bus: b} }

// NICs returns the network devices in order of address, which is how DPDK numbers its ports.
func (b Bus) NICs() []Device {
	return slices.DeleteFunc(b.devicesIn(b.Path("devices")), func(d Device) bool { return !d.IsNIC() })
}

func (b Bus) devicesIn(folder string) []Device {
	entries, _ := os.ReadDir(folder) // a host without the folder has no such devices
	devices := make([]Device, len(entries))
	for i, entry := range entries {
		devices[i] = b.Device(entry.Name())
	}
	return devices
}

// AddressBits returns the width of the addresses that the narrowest Intel IOMMU can map, or 0 without one.
func (b Bus) AddressBits() int {
	units, _ := filepath.Glob(filepath.Join(b.Root, "sys/class/iommu/*/intel-iommu/cap")) // the pattern is valid
	var widths []int
	for _, unit := range units {
		if capabilities, err := strconv.ParseUint(readText(unit), 16, 64); err == nil {
			// Bits 16 to 21 of VT-d's capability register hold the maximum guest address width, less one.
			widths = append(widths, int(capabilities>>16&0x3f)+1)
		}
	}
	if len(widths) == 0 {
		return 0
	}
	return slices.Min(widths)
}

// Device is one PCI function. Its methods read sysfs afresh.
type Device struct {
	Address string
	bus     Bus
}

// Path returns one of the device's files.
func (d Device) Path(name string) string { return d.bus.Path("devices", d.Address, name) }

// IsNIC reports whether the device exists and is of the network class.
func (d Device) IsNIC() bool { return strings.HasPrefix(readText(d.Path("class")), "0x02") }

// Driver returns the name of the device's driver, or nothing if it has none.
func (d Device) Driver() string { return linkName(d.Path("driver")) }

// BoundToDPDK reports whether the device has one of DPDKDrivers.
func (d Device) BoundToDPDK() bool { return slices.Contains(DPDKDrivers, d.Driver()) }

// SharedWithKernel reports whether DPDK uses the NIC while it stays on its kernel driver.
func (d Device) SharedWithKernel() bool { return slices.Contains(sharingDrivers, d.Driver()) }

// Node returns the device's NUMA node.
func (d Device) Node() int {
	if node, err := strconv.Atoi(readText(d.Path("numa_node"))); err == nil {
		return node
	}
	return UnknownNode
}

// Interfaces returns the sysfs folders of the kernel's interfaces on the NIC. Virtio keeps them one level down.
func (d Device) Interfaces() []string {
	direct, _ := filepath.Glob(d.Path("net/*")) // the patterns are valid
	virtio, _ := filepath.Glob(d.Path("virtio*/net/*"))
	return append(direct, virtio...)
}

// Group returns the number of the device's IOMMU group and all its members. Without an IOMMU there are neither.
func (d Device) Group() (number string, members []Device) {
	return linkName(d.Path("iommu_group")), d.bus.devicesIn(d.Path("iommu_group/devices"))
}

func linkName(path string) string {
	target, err := os.Readlink(path)
	if err != nil {
		return ""
	}
	return filepath.Base(target)
}

func readText(path string) string {
	data, _ := os.ReadFile(path) // a missing attribute reads as empty
	return strings.TrimSpace(string(data))
}
