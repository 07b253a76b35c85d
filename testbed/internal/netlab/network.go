// Package netlab builds a lab's network out of namespaces, veths and bridges.
//
//	host ── mgmt bridge ── mgmt0 of each server
//	traffic namespace ── data bridge ── data0 of each server
//
// The bridges have a namespace of their own. All that the host's gains is one
// veth, by which the controller reaches the agents; no test packet can enter it.
// Every name follows from the Network value, so whatever a crash left half made
// can be finished or removed.
package netlab

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
)

const (
	// DataInterface is the name of the data NIC in a server's namespace, and in the traffic's.
	DataInterface = "data0"
	// MaxServers is what the subnets have room for.
	MaxServers = 200

	// nonServerHost is the last byte of the host's address on one bridge, and of the traffic's on the other.
	nonServerHost = 254
)

// Network describes one lab's network. Servers count from 0.
type Network struct {
	// ID sets its names apart from other labs'.
	ID         string       `json:"id"`
	Management netip.Prefix `json:"management"`
	Servers    int          `json:"servers"`
	// DataIP gives the data NICs IP addresses.
	DataIP bool `json:"data_ip"`
}

// Plan chooses names and a subnet that are free. It changes nothing.
func Plan(servers int, dataIP bool) (*Network, error) {
	routes, err := netlink.RouteList(nil, netlink.FAMILY_V4)
	if err != nil {
		return nil, fmt.Errorf("listing the host's routes: %w", err)
	}
	// 198.18.0.0/15 is set aside for benchmarks.
	for _, third := range rand.Perm(256) {
		subnet := netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 19, byte(third), 0}), 24)
		if !slices.ContainsFunc(routes, func(route netlink.Route) bool { return routesInto(route, subnet) }) {
			return &Network{ID: fmt.Sprintf("mvdp-%06x", rand.N(1<<24)), Management: subnet, Servers: servers, DataIP: dataIP}, nil
		}
	}
	return nil, errors.New("the host has routes into all of 198.19.0.0/16, where a lab needs a free /24")
}

// routesInto ignores routes as wide as the default one, which lead nowhere in particular.
func routesInto(route netlink.Route, subnet netip.Prefix) bool {
	destination, err := netip.ParsePrefix(route.Dst.String())
	return err == nil && destination.Bits() > 8 && destination.Overlaps(subnet)
}

// ServerNamespace is a server's name for `ip netns`.
func (n *Network) ServerNamespace(server int) string { return fmt.Sprintf("%s-%d", n.ID, server+1) }

// TrafficNamespace is where the generator and the sink are.
func (n *Network) TrafficNamespace() string { return n.ID + "-traffic" }

// SwitchNamespace holds the bridges, "data" and "mgmt".
func (n *Network) SwitchNamespace() string { return n.ID + "-switch" }

// AgentIP is where the host reaches a server.
func (n *Network) AgentIP(server int) netip.Addr { return hostIn(n.Management, server+1) }

// dataSubnet is seen only inside the namespaces, so every lab can use it.
var dataSubnet = netip.MustParsePrefix("192.0.2.0/24")

// DataIP is the address of a server's data NIC.
func DataIP(server int) netip.Addr { return hostIn(dataSubnet, server+1) }

// TrafficIP is the address of the traffic namespace's data NIC.
func TrafficIP() netip.Addr { return hostIn(dataSubnet, nonServerHost) }

// DataMAC is the MAC of a server's data NIC.
func DataMAC(server int) net.HardwareAddr { return macOf(server + 1) }

func macOf(host int) net.HardwareAddr { return net.HardwareAddr{0x02, 0, 0, 0, 0xda, byte(host)} }

func hostIn(subnet netip.Prefix, host int) netip.Addr {
	address := subnet.Addr().As4()
	address[3] = byte(host)
	return netip.AddrFrom4(address)
}
