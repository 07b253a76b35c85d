package onvm

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"mvdp/internal/pci"
	"mvdp/nfvm"
)

const (
	// highBase keeps the manager's memory far from all that an NF maps by itself.
	highBase, highBaseBits = "0x7f000000000", 43
	// lowBase leaves room for that memory below 39 bits, where many IOMMUs end.
	lowBase = "0x200000000"

	prepareFix = "run 'systemctl enable --now mvdp-prepare', which prepares the host now and at every boot"
)

// These EAL options name a device to use or to leave alone, in their spellings since and before DPDK 20.11.
var (
	allowOptions = []string{"-a", "--allow", "-w", "--pci-whitelist"}
	blockOptions = []string{"-b", "--block", "--pci-blacklist"}
)

// NICs names the NICs of the manager's ports, by interface name or PCI address, as far as this host tells.
func (s Settings) NICs() []string {
	ports, _ := parsePorts(s.Ports) // New reports a fault
	return ports.nics(pci.Bus{Root: "/"}, s.EALArgs)
}

func (p *platform) bus() pci.Bus { return pci.Bus{Root: p.root} }

func (p *platform) nics() []string { return p.ports.nics(p.bus(), p.settings.EALArgs) }

func (p portSet) nics(bus pci.Bus, ealArgs []string) []string {
	if named := slices.Concat(p.interfaces, p.addresses); len(named) > 0 {
		return named
	}
	var nics []string
	probed := probedNICs(bus, ealArgs)
	for _, id := range p.ids {
		if id < len(probed) {
			nics = append(nics, probed[id].Address)
		}
	}
	return nics
}

// probedNICs returns the NICs that DPDK would find, in the order in which it numbers them.
func probedNICs(bus pci.Bus, ealArgs []string) []pci.Device {
	allowed, blocked := devicesAfter(ealArgs, allowOptions), devicesAfter(ealArgs, blockOptions)
	return slices.DeleteFunc(bus.NICs(), func(nic pci.Device) bool {
		return !nic.BoundToDPDK() && !nic.SharedWithKernel() ||
			len(allowed) > 0 && !slices.Contains(allowed, nic.Address) || slices.Contains(blocked, nic.Address)
	})
}

// devicesAfter returns the PCI addresses that are given to any of some EAL options.
func devicesAfter(args, options []string) []string {
	var addresses []string
	for i, arg := range args {
		option := optionName(arg)
		if !slices.Contains(options, option) {
			continue
		}
		value := strings.TrimPrefix(arg[len(option):], "=")
		if value == "" && i+1 < len(args) {
			value = args[i+1]
		}
		value, _, _ = strings.Cut(value, ",") // the driver's arguments follow
		if address, valid := pci.ParseAddress(value); valid {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

// allowArgs returns the EAL arguments that keep DPDK to the NICs that onvm.ports names.
func (p *platform) allowArgs() []string {
	var args []string
	for _, address := range p.ports.addresses {
		// onvm.eal_args may name it too, to give its driver arguments.
		if !slices.Contains(devicesAfter(p.settings.EALArgs, allowOptions), address) {
			args = append(args, p.build().allowFlag(), address)
		}
	}
	return args
}

// baseAddress returns where the manager maps its memory. Behind an IOMMU the NIC is given the same addresses.
func (p *platform) baseAddress() string {
	// One more bit is needed for the memory that lies above the base.
	if bits := p.bus().AddressBits(); bits > 0 && bits <= highBaseBits && len(p.ports.interfaces) == 0 {
		return lowBase
	}
	return highBase
}

func (p *platform) checkPorts() []nfvm.Problem {
	var problems []nfvm.Problem
	for _, name := range p.ports.interfaces {
		if link, err := net.InterfaceByName(name); err != nil {
			problems = append(problems, blocking("onvm-no-port", fmt.Sprintf("there is no interface %q", name), "correct onvm.ports"))
		} else if link.Flags&net.FlagUp == 0 {
			problems = append(problems, warning("onvm-port-down", fmt.Sprintf("the interface %q is down", name), "run ip link set dev "+name+" up"))
		}
	}
	for _, address := range p.ports.addresses {
		problems = append(problems, checkNamedNIC(p.bus().Device(address))...)
	}
	if len(p.ports.interfaces)+len(p.ports.addresses) == 0 {
		problems = append(problems, p.checkNumberedPorts()...)
	}
	return problems
}

func checkNamedNIC(nic pci.Device) []nfvm.Problem {
	message := fmt.Sprintf("the NIC %s has no driver", nic.Address)
	switch group, _ := nic.Group(); {
	case !nic.IsNIC():
		return []nfvm.Problem{blocking("onvm-no-port", "there is no NIC at "+nic.Address, "correct onvm.ports: 'lspci -D' lists the addresses")}
	case nic.BoundToDPDK(), nic.SharedWithKernel():
		return nil
	case group == "":
		return []nfvm.Problem{blocking("onvm-no-iommu", fmt.Sprintf("the NIC %s is not bound to DPDK, and is behind no IOMMU, which vfio-pci needs", nic.Address),
			"turn the IOMMU on in the firmware and boot with intel_iommu=on, or set prepare.driver to igb_uio or uio_pci_generic; then "+prepareFix)}
	case nic.Driver() != "":
		message = fmt.Sprintf("the NIC %s is bound to %s, not to DPDK", nic.Address, nic.Driver())
	}
	return []nfvm.Problem{blocking("onvm-no-port", message, prepareFix)}
}

func (p *platform) checkNumberedPorts() []nfvm.Problem {
	const nameIt = "give the NIC's PCI address in onvm.ports"
	probed, highest := probedNICs(p.bus(), p.settings.EALArgs), slices.Max(p.ports.ids)
	if highest >= len(probed) {
		return []nfvm.Problem{{
			// EAL arguments can add ports that are no NICs.
			Code: "onvm-no-port", Blocking: len(p.settings.EALArgs) == 0,
			Message: fmt.Sprintf("the manager is to use port %d, but %d NICs are bound to %s", highest, len(probed), strings.Join(pci.DPDKDrivers, ", ")),
			Fix:     nameIt + ", and " + prepareFix,
		}}
	}
	if at := slices.IndexFunc(probed[:highest+1], pci.Device.SharedWithKernel); at >= 0 && len(devicesAfter(p.settings.EALArgs, allowOptions)) == 0 {
		return []nfvm.Problem{warning("onvm-port-ambiguous",
			fmt.Sprintf("DPDK may number %s as port %d, since it uses Mellanox NICs without binding them, even one that the host is reached by", probed[at].Address, at),
			nameIt)}
	}
	return nil
}

// whyNoPort explains a manager that has started without one of its ports.
func (p *platform) whyNoPort(id int) string {
	cause := fmt.Sprintf("it found no port %d", id)
	for _, problem := range p.checkPorts() {
		if problem.Code != "onvm-port-ambiguous" {
			return fmt.Sprintf("%s: %s; %s", cause, problem.Message, problem.Fix)
		}
	}
	if slices.ContainsFunc(p.nics(), func(nic string) bool { return p.bus().Device(nic).SharedWithKernel() }) {
		return cause + ": its DPDK most likely lacks the Mellanox driver, which OpenNetVM's build leaves out unless CONFIG_RTE_LIBRTE_MLX5_PMD or MLX4_PMD is set"
	}
	return cause + ": its DPDK has no driver for the NIC, or could not open it, as the first lines of its log say"
}

// checkLink covers the NICs whose link the kernel no longer knows.
func (p *platform) checkLink(down bool) []nfvm.Problem {
	if nics := p.nics(); down && len(nics) > 0 && p.bus().Device(nics[0]).BoundToDPDK() {
		return []nfvm.Problem{warning("data-link-down", fmt.Sprintf("the NIC %s has no carrier", nics[0]), "check its cable, and the switch's port")}
	}
	return nil
}
