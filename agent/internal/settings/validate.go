package settings

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"mvdp/agent/api"
	"mvdp/internal/config"
	"mvdp/internal/pci"
	"mvdp/internal/suggest"
)

const (
	shortestInterval = 10 * time.Millisecond
	mostSamples      = 100_000
	mostEmulatedCPUs = 1024
	mostPages        = 999_999_999
	smallestLogLimit = 4 << 10
)

// DataPort is the port that IANA has given to VXLAN-GPE, the embedded platform's encapsulation.
const DataPort = 4790

var tlsKeys = []string{"tls.ca", "tls.cert", "tls.key"}

var driverName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]*$`)

// shortestHang is several times the pace at which each platform shows progress.
var shortestHang = map[string]time.Duration{Embedded: time.Second, ONVM: 5 * time.Second}

// complete fills in what follows from other settings, and gives each value one spelling.
func (s *Settings) complete(from *config.Sources) {
	s.Platform = strings.ToLower(s.Platform)
	paths := s.paths()
	for _, key := range slices.Sorted(maps.Keys(paths)) {
		path := paths[key]
		// The settings are stored as JSON, which would silently turn such a path into another.
		from.Require(utf8.ValidString(*path), key, "%q is not UTF-8", *path)
		if absolute, err := filepath.Abs(from.Path(key, *path)); err == nil && *path != "" {
			*path = absolute
		}
	}
	if s.Platform == ONVM && s.ONVM.Home == "" {
		s.ONVM.Home = os.Getenv("ONVM_HOME") // it is stored with the rest, for 'agent stop' from another environment
	}
	if _, _, err := net.SplitHostPort(s.Listen); err != nil && strings.Trim(s.Listen, "0123456789") != "" {
		s.Listen = net.JoinHostPort(strings.Trim(s.Listen, "[]"), strconv.Itoa(api.DefaultPort))
	}
	if port, named := strings.CutPrefix(strings.ToLower(s.Listen), "localhost:"); named {
		s.Listen = "127.0.0.1:" + port
	}
	listen, err := netip.ParseAddrPort(s.Listen)
	if ip := listen.Addr(); err == nil && s.Embedded.DataAddress == "" && !ip.IsLoopback() && !ip.IsUnspecified() {
		s.Embedded.DataAddress = netip.AddrPortFrom(ip, DataPort).String()
	}
}

func (s *Settings) paths() map[string]*string {
	return map[string]*string{
		"state": &s.State, "tls.ca": &s.TLS.CA, "tls.cert": &s.TLS.Cert, "tls.key": &s.TLS.Key,
		"onvm.home": &s.ONVM.Home, "onvm.manager_log": &s.ONVM.ManagerLog,
		"onvm.hugepage_dir": &s.ONVM.HugepageDir, "onvm.runtime_dir": &s.ONVM.RuntimeDir,
	}
}

// OnLoopback reports whether only this host can reach the API.
func (s Settings) OnLoopback() bool {
	listen, err := netip.ParseAddrPort(s.Listen)
	return err == nil && listen.Addr().IsLoopback()
}

func (s Settings) check(from *config.Sources) {
	s.checkListener(from)
	from.Require(s.State != "", "state", "name a folder for the agent's state")
	_, err := suggest.OneOf(s.Platform, platforms())
	from.Require(err == nil, "platform", "%q: %v", s.Platform, err)
	from.Require(s.Emulate.CPUs >= 0 && s.Emulate.CPUs <= mostEmulatedCPUs, "emulate.cpus", "must be from 0 to %d", mostEmulatedCPUs)
	from.Require(s.SampleInterval >= shortestInterval, "sample_interval", "must be at least %v", shortestInterval)
	from.Require(s.SampleInterval < shortestInterval || s.SampleHistory/s.SampleInterval <= mostSamples,
		"sample_history", "%v at one sample in %v is more than the limit of %d samples", s.SampleHistory, s.SampleInterval, mostSamples)
	hang := cmp.Or(shortestHang[s.Platform], time.Second)
	from.Require(s.HangAfter >= hang, "hang_after", "must be at least %v on the %s platform", hang, s.Platform)
	from.Require(s.NFLogLimit >= smallestLogLimit, "nf_log_limit", "must be at least %d KiB", smallestLogLimit>>10)
	if err := s.Prepare.Validate(); err != nil {
		from.Require(false, "prepare", "%v", err)
	}
}

// Validate also serves the flags that override these settings.
func (p Prepare) Validate() error {
	if p.Pages < 1 || p.Pages > mostPages {
		return fmt.Errorf("the number of pages is from 1 to %d, not %d", mostPages, p.Pages)
	}
	if !driverName.MatchString(p.Driver) {
		return fmt.Errorf("%q is not the name of a driver, such as %s", p.Driver, strings.Join(pci.DPDKDrivers, ", "))
	}
	return nil
}

func (s Settings) checkListener(from *config.Sources) {
	_, port, err := net.SplitHostPort(s.Listen)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	from.Require(err == nil, "listen", "%q is not an address and a port, such as 192.0.2.1:%d", s.Listen, api.DefaultPort)
	from.Require(err != nil || s.OnLoopback() || s.Secure(), "listen",
		"off loopback an agent speaks only mutual TLS: join with 'controller invite', or set tls.ca, tls.cert and tls.key to the files from 'controller pki'")
	for _, key := range tlsKeys {
		from.Require(!s.Secure() || *s.paths()[key] != "", key, "is missing: mutual TLS needs all of tls.ca, tls.cert and tls.key")
	}
}
