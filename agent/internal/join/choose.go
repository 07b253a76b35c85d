// Package join makes a server part of a deployment: its credentials, its settings and its unit.
// Each step finds what an earlier run has done, so a join that failed can be run again.
package join

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/user"
	"path/filepath"
	"strings"

	"mvdp/agent/internal/settings"
)

// WishedListen returns the port on which the agent is to listen, with the address if the operator has chosen one.
func WishedListen(d settings.Draft) (netip.AddrPort, error) {
	resolved, err := net.ResolveTCPAddr("tcp", d.Listen)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("listen: %w", err)
	}
	listen := resolved.AddrPort()
	if listen.Port() == 0 {
		return netip.AddrPort{}, fmt.Errorf("listen: %s has no fixed port, at which the controller could call the agent", d.Listen)
	}
	if !d.ChoseListen() {
		return netip.AddrPortFrom(netip.Addr{}, listen.Port()), nil
	}
	return netip.AddrPortFrom(listen.Addr().Unmap(), listen.Port()), nil
}

// ChooseAddresses adds to the draft's changes where the agent listens, unless the operator has said so.
func ChooseAddresses(ctx context.Context, d settings.Draft, joined Record, wished netip.AddrPort) {
	own := ownAddress(ctx, joined)
	switch everywhere := !wished.Addr().IsValid() || wished.Addr().IsUnspecified(); {
	case !d.ChoseListen():
		d.Changes["listen"] = netip.AddrPortFrom(own, wished.Port()).String()
	case everywhere && d.Platform == settings.Embedded && !d.Chosen("embedded.data_address"):
		d.Changes["embedded.data_address"] = netip.AddrPortFrom(own, settings.DataPort).String()
	}
}

// ownAddress is that at which the controller calls this host, unless it is not one of the host's, as behind NAT.
func ownAddress(ctx context.Context, joined Record) netip.Addr {
	host, _, _ := net.SplitHostPort(joined.Address)
	named, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host) // a server need not know its own name
	for _, address := range named {
		// Debian maps a host's own name to 127.0.1.1.
		if address = address.Unmap(); address.IsLoopback() != joined.Local.IsLoopback() {
			continue
		}
		if probe, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(address, 0))); err == nil {
			probe.Close()
			return address
		}
	}
	return joined.Local
}

// Places lists where OpenNetVM's tree is looked for. The agent runs that tree's programs as root,
// so of the home folders only those of root and of the user who called sudo are among them.
func Places() []string {
	folders := []string{"/opt", "/usr/local", "/usr/local/src", "/usr/src"}
	if home, err := os.UserHomeDir(); err == nil {
		folders = append(folders, home)
	}
	if caller, err := user.Lookup(os.Getenv("SUDO_USER")); err == nil {
		folders = append(folders, caller.HomeDir)
	}
	places := []string{os.Getenv("ONVM_HOME")}
	for _, folder := range folders {
		entries, _ := os.ReadDir(folder) // it need not exist
		for _, entry := range entries {
			if name := strings.ToLower(entry.Name()); strings.HasPrefix(name, "opennetvm") || name == "onvm" {
				places = append(places, filepath.Join(folder, entry.Name()))
			}
		}
	}
	return places
}

func findTree(places []string) string {
	for _, place := range places {
		if info, err := os.Stat(filepath.Join(place, "onvm", "onvm_mgr")); err == nil && info.IsDir() && filepath.IsAbs(place) {
			return place
		}
	}
	return ""
}

// ChoosePlatform adds OpenNetVM to the draft if it is in one of the places and the operator has chosen nothing else.
// A server that has run an agent before keeps its platform, since NFs may be running. It returns a sentence on what it did.
func ChoosePlatform(d *settings.Draft, places []string, hasRun bool) string {
	tree := findTree(append([]string{d.ONVM.Home}, places...))
	switch {
	case d.Platform == settings.ONVM && d.Chosen("onvm.home"):
		return ""
	case tree == "" && d.Chosen("platform"):
		return ""
	case tree == "":
		return "Found no OpenNetVM, so NFs will run on the embedded platform. If you have it, add: --platform onvm --set onvm.home=FOLDER"
	case d.Platform != settings.ONVM && (d.Chosen("platform") || hasRun):
		return fmt.Sprintf("Found OpenNetVM in %s, but the platform stays %s. To change it, add: --platform onvm", tree, d.Platform)
	}
	d.Platform = settings.ONVM
	d.Changes["platform"], d.Changes["onvm.home"] = settings.ONVM, tree
	return fmt.Sprintf("Found OpenNetVM in %s. To do without it, add: --platform embedded", tree)
}
