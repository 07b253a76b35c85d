package netlab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const (
	// mtu leaves room for a full frame inside either platform's headers.
	mtu = 1600
	// queues is what OpenNetVM needs of a port when its NFs share cores.
	queues = 2

	dataBridge       = "data"
	managementBridge = "mgmt"
)

// veth is a veth pair from a NIC to a port of a bridge.
type veth struct {
	// namespace is empty for the host's own.
	namespace, nic string
	bridge, port   string
	mac            net.HardwareAddr
	ip             netip.Addr
}

func (n *Network) veths() []veth {
	data := func(namespace string, host int) veth {
		c := veth{namespace: namespace, nic: DataInterface, bridge: dataBridge, port: fmt.Sprint("data-", host), mac: macOf(host)}
		if n.DataIP {
			c.ip = hostIn(dataSubnet, host)
		}
		return c
	}
	veths := []veth{
		{nic: n.ID, bridge: managementBridge, port: "host", ip: hostIn(n.Management, nonServerHost)},
		data(n.TrafficNamespace(), nonServerHost),
	}
	for server := range n.Servers {
		namespace := n.ServerNamespace(server)
		veths = append(veths, data(namespace, server+1),
			veth{namespace: namespace, nic: "mgmt0", bridge: managementBridge, port: fmt.Sprint("mgmt-", server+1), ip: n.AgentIP(server)})
	}
	return veths
}

// Namespaces lists the names of the network namespaces.
func (n *Network) Namespaces() []string {
	names := []string{n.SwitchNamespace(), n.TrafficNamespace()}
	for server := range n.Servers {
		names = append(names, n.ServerNamespace(server))
	}
	return names
}

// Build makes whatever part of the network is missing.
func (n *Network) Build() error {
	for _, name := range n.Namespaces() {
		if err := network(name).ensure(prepareNetwork); err != nil {
			return err
		}
	}
	for server := range n.Servers {
		if err := n.ipc(server).ensure(func() error { return nil }); err != nil {
			return err
		}
	}
	for _, c := range n.veths() {
		if err := c.connect(network(n.SwitchNamespace())); err != nil {
			return fmt.Errorf("connecting %s of %s to the %s bridge: %w", c.nic, c.namespace, c.bridge, err)
		}
	}
	return nil
}

// prepareNetwork turns IPv6 off, whose announcements would reach the platforms as packets of no flow.
func prepareNetwork() error {
	err := os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}})
}

func (c veth) connect(switchSpace namespace) error {
	makeNIC := func() error { return c.makeNIC(switchSpace) }
	var err error
	if c.namespace == "" {
		err = makeNIC()
	} else {
		err = network(c.namespace).run(makeNIC)
	}
	if err != nil {
		return err
	}
	return switchSpace.run(c.plugIn)
}

func (c veth) makeNIC(switchSpace namespace) error {
	if _, err := netlink.LinkByName(c.nic); err != nil {
		// The port of a namespace that was deleted lingers, and holds the name.
		if err := switchSpace.run(func() error { return removeLink(c.port) }); err != nil {
			return err
		}
	}
	peerSpace, err := netns.GetFromPath(switchSpace.path)
	if err != nil {
		return err
	}
	defer peerSpace.Close()
	attributes := netlink.NewLinkAttrs()
	attributes.Name, attributes.HardwareAddr, attributes.MTU = c.nic, c.mac, mtu
	attributes.NumTxQueues, attributes.NumRxQueues = queues, queues
	pair := netlink.NewVeth(attributes)
	pair.PeerName, pair.PeerNamespace = c.port, netlink.NsFd(peerSpace)
	nic, err := ensureLink(pair)
	if err != nil {
		return err
	}
	if c.ip.IsValid() {
		address := &netlink.Addr{IPNet: &net.IPNet{IP: c.ip.AsSlice(), Mask: net.CIDRMask(24, 32)}}
		if err := netlink.AddrReplace(nic, address); err != nil {
			return err
		}
	}
	return netlink.LinkSetUp(nic)
}

func (c veth) plugIn() error {
	attributes := netlink.NewLinkAttrs()
	attributes.Name, attributes.MTU = c.bridge, mtu
	// A bridge that snoops joins a multicast group, and says so to every port.
	bridge, err := ensureLink(&netlink.Bridge{LinkAttrs: attributes, MulticastSnooping: new(false)})
	if err != nil {
		return err
	}
	port, err := netlink.LinkByName(c.port)
	if err != nil {
		return err
	}
	return errors.Join(netlink.LinkSetUp(bridge), netlink.LinkSetUp(port), netlink.LinkSetMaster(port, bridge))
}

func ensureLink(wanted netlink.Link) (netlink.Link, error) {
	if err := netlink.LinkAdd(wanted); err != nil && !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	return netlink.LinkByName(wanted.Attrs().Name)
}

func removeLink(name string) error {
	link, err := netlink.LinkByName(name)
	if err == nil {
		err = netlink.LinkDel(link)
	}
	if errors.As(err, new(netlink.LinkNotFoundError)) || errors.Is(err, unix.ENODEV) {
		return nil
	}
	return err
}

// Remove takes away whatever part of the network exists.
func (n *Network) Remove() error {
	// The kernel would remove the host's veth with the switch, but only some time later.
	errs := []error{removeLink(n.ID)}
	for _, name := range n.Namespaces() {
		errs = append(errs, network(name).remove())
	}
	for server := range n.Servers {
		errs = append(errs, n.ipc(server).remove())
	}
	return errors.Join(append(errs, os.RemoveAll(n.runDir()))...)
}

// Validate checks a Network that was read from a file, since Remove builds paths from it.
func (n *Network) Validate() error {
	var id uint32
	if _, err := fmt.Sscanf(n.ID, "mvdp-%x", &id); err != nil || n.ID != fmt.Sprintf("mvdp-%06x", id) || !n.Management.Addr().Is4() {
		return fmt.Errorf("%q on %s is not a lab's network", n.ID, n.Management)
	}
	return nil
}
