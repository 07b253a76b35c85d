package settings

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"mvdp/agent/api"
	"mvdp/internal/suggest"
	"mvdp/internal/systemd"
)

const (
	shortestInterval = 10 * time.Millisecond
	mostSamples      = 100_000
	mostEmulatedCPUs = 1024
	smallestLogLimit = 4 << 10
	// vxlanGPEPort is the port that IANA has given to the embedded platform's encapsulation.
	vxlanGPEPort = 4790
)

// shortestHang is several times the pace at which each platform shows progress.
var shortestHang = map[string]time.Duration{Embedded: time.Second, ONVM: 5 * time.Second}

// complete fills in what follows from other settings, and gives each value one spelling.
func (s *Settings) complete(from sources) {
	s.Platform = strings.ToLower(s.Platform)
	s.LogFormat = systemd.LogFormat(strings.ToLower(string(s.LogFormat)))
	for key, path := range s.paths() {
		*path = from.absolute(key, *path)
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
		s.Embedded.DataAddress = netip.AddrPortFrom(ip, vxlanGPEPort).String()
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

type fault struct{ key, message string }

type faultList []fault

func (l *faultList) unless(holds bool, key, format string, args ...any) {
	if !holds {
		*l = append(*l, fault{key, fmt.Sprintf(format, args...)})
	}
}

func (l *faultList) oneOf(key, word string, words []string) {
	l.unless(slices.Contains(words, word), key, "%q is not one of %s%s", word, strings.Join(words, ", "), suggest.Hint(word, words))
}

// pathFaults looks at the paths as they were typed.
func (s Settings) pathFaults() faultList {
	var l faultList
	paths := s.paths()
	for _, key := range slices.Sorted(maps.Keys(paths)) {
		path := *paths[key]
		l.unless(!strings.HasPrefix(path, "~") && !strings.HasPrefix(path, "$"), key, "%q: ~ and $ are not expanded here: write the whole path", path)
	}
	return l
}

func (s Settings) faults() faultList {
	var l faultList
	s.checkListener(&l)
	l.unless(s.State != "", "state", "name a folder for the agent's state")
	l.oneOf("platform", s.Platform, Platforms)
	l.oneOf("log_format", string(s.LogFormat), logFormats())
	l.unless(s.Emulate.CPUs >= 0 && s.Emulate.CPUs <= mostEmulatedCPUs, "emulate.cpus", "must be from 0 to %d", mostEmulatedCPUs)
	l.unless(s.SampleInterval >= shortestInterval, "sample_interval", "must be at least %v", shortestInterval)
	l.unless(s.SampleInterval < shortestInterval || s.SampleHistory/s.SampleInterval <= mostSamples,
		"sample_history", "%v at one sample in %v is more than the limit of %d samples", s.SampleHistory, s.SampleInterval, mostSamples)
	l.unless(s.HangAfter >= shortestHang[s.Platform], "hang_after", "must be at least %v on the %s platform", shortestHang[s.Platform], s.Platform)
	l.unless(s.NFLogLimit >= smallestLogLimit, "nf_log_limit", "must be at least %d KiB", smallestLogLimit>>10)
	return l
}

func (s Settings) checkListener(l *faultList) {
	_, port, err := net.SplitHostPort(s.Listen)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	l.unless(err == nil, "listen", "%q is not an address and a port, such as 192.0.2.1:%d", s.Listen, api.DefaultPort)
	l.unless(err != nil || s.OnLoopback() || s.Secure(), "listen",
		"off loopback an agent speaks only mutual TLS: set tls.ca, tls.cert and tls.key to the files from 'controller pki'")
	for _, key := range []string{"tls.ca", "tls.cert", "tls.key"} {
		l.unless(!s.Secure() || *s.paths()[key] != "", key, "is missing: mutual TLS needs all of tls.ca, tls.cert and tls.key")
	}
}

func logFormats() []string {
	var words []string
	for _, format := range systemd.LogFormats {
		words = append(words, string(format))
	}
	return words
}
