package prepare

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"mvdp/internal/cli"
	"mvdp/internal/pci"
)

// harmlessDrivers are those that VFIO accepts on the other members of an IOMMU group.
var harmlessDrivers = []string{"", pci.VFIO, "pci-stub", "pcieport"}

func (h Host) bindNICs(want Want) ([]Step, error) {
	var steps []Step
	var errs []error
	for _, address := range want.NICs {
		nic := pci.Bus{Root: h.Root}.Device(address)
		switch {
		case !nic.IsNIC():
			errs = append(errs, cli.WithStatus(cli.ExitBadInput, fmt.Errorf("there is no NIC at %s: 'lspci -D' lists the addresses", address)))
		case nic.Driver() != want.Driver && !nic.SharedWithKernel():
			errs = append(errs, h.checkUnused(nic, want.TakeIdle), h.checkIOMMU(nic, want))
			steps = append(steps, h.bind(nic, want.Driver)...)
		}
	}
	if len(steps) == 0 {
		return nil, errors.Join(errs...)
	}
	load, err := h.loadDriver(want)
	return append(load, steps...), errors.Join(append(errs, err)...)
}

// checkUnused protects the NIC that the operator is logged in by, and one that a DPDK process drives.
func (h Host) checkUnused(nic pci.Device, takeIdle bool) error {
	for _, folder := range nic.Interfaces() {
		const flagUp = 1
		name := filepath.Base(folder)
		if flags, _ := strconv.ParseUint(readText(filepath.Join(folder, "flags")), 0, 32); flags&flagUp == 0 {
			continue
		}
		use, err := h.useOf(folder)
		if err != nil {
			return fmt.Errorf("reading the addresses of %s: %w", name, err)
		}
		if use != "" || !takeIdle {
			return fmt.Errorf("%s is up as %s%s: if nothing needs it, run 'ip link set %[2]s down' first", nic.Address, name, use)
		}
	}
	if count := readText(nic.Path("sriov_numvfs")); count != "" && count != "0" {
		return fmt.Errorf("%s has %s virtual functions, which would go with its driver: name one of those instead", nic.Address, count)
	}
	if pid := h.holder(nic); pid != "" {
		return fmt.Errorf("process %s drives %s through %s: stop it first", pid, nic.Address, nic.Driver())
	}
	return nil
}

// useOf says what depends on an interface, as the end of a sentence.
func (h Host) useOf(folder string) (string, error) {
	if uppers, _ := filepath.Glob(filepath.Join(folder, "upper_*")); len(uppers) > 0 {
		return ", and carries " + strings.TrimPrefix(filepath.Base(uppers[0]), "upper_"), nil
	}
	addresses, err := h.Kernel.Addresses(filepath.Base(folder))
	if len(addresses) == 0 {
		return "", err
	}
	return ", with the address " + addresses[0], err
}

// holder returns the PID of a process that has the NIC open through its present DPDK driver.
func (h Host) holder(nic pci.Device) string {
	if !nic.BoundToDPDK() {
		return ""
	}
	group, _ := nic.Group()
	files := []string{"/dev/vfio/" + group, "/dev/vfio/noiommu-" + group}
	if uio, _ := filepath.Glob(nic.Path("uio/*")); len(uio) > 0 {
		files = []string{"/dev/" + filepath.Base(uio[0])}
	}
	for _, descriptor := range h.glob("proc/[0-9]*/fd/*") {
		if file, _ := os.Readlink(descriptor); slices.Contains(files, file) {
			return filepath.Base(filepath.Dir(filepath.Dir(descriptor)))
		}
	}
	return ""
}

func (h Host) checkIOMMU(nic pci.Device, want Want) error {
	if want.Driver != pci.VFIO {
		return nil
	}
	group, members := nic.Group()
	if group == "" && readText(h.path("sys/module/vfio/parameters/enable_unsafe_noiommu_mode")) != "Y" {
		return fmt.Errorf("%s is behind no IOMMU, which vfio-pci needs: turn it on in the firmware and boot with intel_iommu=on, "+
			"or set prepare.driver to igb_uio or uio_pci_generic", nic.Address)
	}
	for _, member := range members {
		if !slices.Contains(want.NICs, member.Address) && !slices.Contains(harmlessDrivers, member.Driver()) {
			return fmt.Errorf("%s shares IOMMU group %s with %s, which %s drives, and vfio-pci needs the whole group: "+
				"name that NIC too, unbind it, or use another slot", nic.Address, group, member.Address, member.Driver())
		}
	}
	return nil
}

// loadDriver prefers the module that OpenNetVM's own DPDK has built. A loaded module is never removed again, since it changes nothing by itself.
func (h Host) loadDriver(want Want) ([]Step, error) {
	if exists(pci.Bus{Root: h.Root}.Path("drivers", want.Driver)) {
		return nil, nil
	}
	for _, pattern := range []string{"dpdk/*/kmod/", "subprojects/dpdk-kmods/linux/*/"} {
		if built := h.glob(filepath.Join(want.Home, pattern, want.Driver+".ko")); want.Home != "" && len(built) > 0 {
			return []Step{h.run("modprobe", "uio"), h.run("insmod", filepath.Join("/", strings.TrimPrefix(built[0], h.Root)))}, nil
		}
	}
	release := readText(h.path("proc/sys/kernel/osrelease"))
	underscores := strings.NewReplacer("-", "_")
	if modules := readText(h.path("lib/modules", release, "modules.dep")); modules != "" &&
		!strings.Contains(underscores.Replace(modules), "/"+underscores.Replace(want.Driver)+".ko") {
		return nil, fmt.Errorf("neither Linux %s nor the OpenNetVM tree has the module %s: build it, or change prepare.driver", release, want.Driver)
	}
	return []Step{h.run("modprobe", want.Driver)}, nil
}

func (h Host) bind(nic pci.Device, driver string) []Step {
	bus, earlier := pci.Bus{Root: h.Root}, nic.Driver()
	override := readText(nic.Path("driver_override"))
	if override == "(null)" {
		override = ""
	}
	// The override is cleared before the earlier driver is bound again, which it would otherwise forbid.
	steps := []Step{h.write(nic.Path("driver_override"), driver)}
	steps[0].undo = func() error {
		err := h.Kernel.Write(nic.Path("driver_override"), override)
		if now := nic.Driver(); err == nil && now != earlier && now != "" {
			err = h.Kernel.Write(nic.Path("driver/unbind"), nic.Address)
		}
		if err == nil && nic.Driver() != earlier {
			err = h.Kernel.Write(bus.Path("drivers", earlier, "bind"), nic.Address)
		}
		return err
	}
	if earlier != "" {
		steps = append(steps, h.write(nic.Path("driver/unbind"), nic.Address))
	}
	return append(steps, h.write(bus.Path("drivers_probe"), nic.Address).verified(func() error {
		if nic.Driver() != driver {
			return fmt.Errorf("%s did not take %s, and 'dmesg' may say why", driver, nic.Address)
		}
		return nil
	}))
}
