// Package settings reads the agent's settings: defaults, then a file, then the environment, then flags.
package settings

import (
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strconv"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/host"
	"mvdp/agent/internal/supervisor"
	"mvdp/internal/config"
	"mvdp/internal/mtls"
	"mvdp/internal/pci"
	"mvdp/internal/quantity"
	"mvdp/internal/systemd"
	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
	"mvdp/nfvm/onvm"
)

// The platforms.
const (
	Embedded = "embedded"
	ONVM     = "onvm"
)

// External holds the platforms that another module has added, by name.
var External = map[string]func(nfvm.Host) (nfvm.Platform, error){}

func platforms() []string {
	return append([]string{Embedded, ONVM}, slices.Sorted(maps.Keys(External))...)
}

const (
	// SystemFile belongs to the agent that the packages install.
	SystemFile = "/etc/mvdp/agent.yaml"

	// platformCores is what OpenNetVM's manager and the steering NF take between them.
	platformCores = 4
)

// Settings are validated, with absolute paths.
type Settings struct {
	Listen       string     `mapstructure:"listen"`
	State        string     `mapstructure:"state"`
	Platform     string     `mapstructure:"platform"`
	TLS          mtls.Files `mapstructure:"tls"`
	ReservedCPUs CPUList    `mapstructure:"reserved_cpus"`
	Emulate      Emulate    `mapstructure:"emulate"`
	Ephemeral    bool       `mapstructure:"ephemeral"`

	SampleInterval time.Duration `mapstructure:"sample_interval"`
	SampleHistory  time.Duration `mapstructure:"sample_history"`
	HangAfter      time.Duration `mapstructure:"hang_after"`

	NFLogLimit Size              `mapstructure:"nf_log_limit"`
	LogLevel   slog.Level        `mapstructure:"log_level"`
	LogFormat  systemd.LogFormat `mapstructure:"log_format"`

	Embedded embedded.Settings `mapstructure:"embedded"`
	ONVM     onvm.Settings     `mapstructure:"onvm"`
	Prepare  Prepare           `mapstructure:"prepare"`
}

// Prepare is what 'agent prepare' needs beside the section "onvm".
type Prepare struct {
	// Pages is the least number of 2 MB hugepages on each NUMA node.
	Pages int `mapstructure:"pages"`
	// Driver is the one that NICs are bound to.
	Driver string `mapstructure:"driver"`
}

// Emulate makes the agent report a server other than its host.
type Emulate struct {
	CPUs   int  `mapstructure:"cpus"`
	Memory Size `mapstructure:"memory"`
}

func defaults() Settings {
	return Settings{
		Listen:         net.JoinHostPort("127.0.0.1", strconv.Itoa(api.DefaultPort)),
		State:          config.StateDir("agent"),
		Platform:       Embedded,
		SampleInterval: time.Second,
		SampleHistory:  10 * time.Minute,
		HangAfter:      supervisor.DefaultTiming().HangAfter,
		NFLogLimit:     2 << 20,
		LogFormat:      systemd.LogAuto,
		Prepare:        Prepare{Pages: 512, Driver: pci.VFIO},
	}
}

// Secure reports whether the agent speaks mutual TLS.
func (s Settings) Secure() bool { return s.TLS != mtls.Files{} }

// Samples returns how many samples the meter keeps.
func (s Settings) Samples() int { return int(s.SampleHistory/s.SampleInterval) + 1 }

// Shape returns what the settings say about the server.
func (s Settings) Shape() host.Shape {
	shape := host.Shape{Reserved: s.ReservedCPUs, ReservedCores: 1, EmulatedCPUs: s.Emulate.CPUs, EmulatedMemory: uint64(s.Emulate.Memory)}
	if s.Platform == ONVM || s.Emulate.CPUs > 0 {
		shape.ReservedCores = platformCores
	}
	return shape
}

// Size is a number of bytes.
type Size int64

// UnmarshalText reads a size such as 2MiB.
func (s *Size) UnmarshalText(text []byte) error {
	bytes, err := quantity.ParseBytes(string(text))
	if err == nil && bytes >= 1<<53 {
		err = fmt.Errorf("%q is too large", text)
	}
	*s = Size(bytes)
	return err
}

// MarshalText writes what UnmarshalText reads.
func (s Size) MarshalText() ([]byte, error) { return []byte(quantity.ExactBytes(float64(s))), nil }

// CPUList is a set of CPUs.
type CPUList []int

// UnmarshalText reads a list such as 0-3,8.
func (l *CPUList) UnmarshalText(text []byte) (err error) {
	*l, err = api.ParseCoreList(string(text))
	return err
}

// MarshalText writes what UnmarshalText reads.
func (l CPUList) MarshalText() ([]byte, error) { return []byte(api.FormatCoreList(l)), nil }
