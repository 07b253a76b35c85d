package embedded

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"

	"mvdp/internal/freeport"
)

// addressName is the file that keeps a port which the platform chose.
const addressName = "data-address"

// Settings is the "embedded" section of the agent's settings.
type Settings struct {
	// DataAddress is the ip:port on which steering receives UDP, by default 127.0.0.1:0.
	// For port 0 a free one is chosen, once, and kept.
	DataAddress string `mapstructure:"data_address"`
	// DefaultExit is the ip:port that receives the packets of flows whose egress has no address.
	// Without it they are counted as delivered and discarded.
	DefaultExit string `mapstructure:"default_exit"`
	// Catalogue adds the operator's own programs to the built-in functions. It is a pointer so that Settings stay comparable.
	Catalogue *[]Function `mapstructure:"catalogue" json:",omitempty"`
}

func (s Settings) dataAddress(dir string) (netip.AddrPort, error) {
	address, err := parseAddress("data_address", cmp.Or(s.DataAddress, "127.0.0.1:0"))
	if err != nil || address.Port() != 0 {
		return address, err
	}
	path := filepath.Join(dir, addressName)
	if text, err := os.ReadFile(path); err == nil {
		if kept, err := netip.ParseAddrPort(string(text)); err == nil && kept.Addr() == address.Addr() {
			return kept, nil
		}
	}
	free, err := freeport.Pick("udp", address.Addr(), 1)
	if err != nil {
		return address, fmt.Errorf("choosing a port for embedded.data_address: %w", err)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return address, err
	}
	return free[0], renameio.WriteFile(path, []byte(free[0].String()), 0o600, renameio.WithTempDir(dir))
}

func (s Settings) defaultExit() (netip.AddrPort, error) {
	if s.DefaultExit == "" {
		return netip.AddrPort{}, nil
	}
	address, err := parseAddress("default_exit", s.DefaultExit)
	if err == nil && address.Port() == 0 {
		err = fmt.Errorf("embedded.default_exit: %s needs a port other than 0", address)
	}
	return address, err
}

func parseAddress(key, text string) (netip.AddrPort, error) {
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		return address, fmt.Errorf("embedded.%s: %q is not an IP address and a port, such as 192.0.2.1:4790", key, text)
	}
	if address.Addr().IsUnspecified() {
		return address, fmt.Errorf("embedded.%s: packets cannot be sent to %s; name one address of the host", key, address.Addr())
	}
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port()), nil
}
