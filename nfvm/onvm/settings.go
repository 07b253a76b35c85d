package onvm

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Settings is the "onvm" section of the agent's settings. Only Home has no default.
type Settings struct {
	// Home is the built OpenNetVM tree, by default $ONVM_HOME. Relative paths of programs start there.
	Home string `mapstructure:"home"`
	// Manager is the manager's program, by default where OpenNetVM's own build leaves it.
	Manager string `mapstructure:"manager"`
	// Attach uses a manager that the operator runs, and never starts or stops one.
	Attach bool `mapstructure:"attach"`
	// ManagerLog is the file to which that manager writes "-s stderr -v 3", if it does.
	ManagerLog string `mapstructure:"manager_log"`
	// Ports are PCI addresses, DPDK port numbers, or else kernel interfaces to open with af_packet.
	// The first carries packets between servers. The default is port 0.
	Ports []string `mapstructure:"ports"`
	// MAC is the address to which senders and other servers send. By default it is
	// the kernel interface's, or for a DPDK port one derived from the host's identity.
	MAC string `mapstructure:"mac"`
	// HugepageDir is the hugetlbfs mount to use, by default any.
	HugepageDir string `mapstructure:"hugepage_dir"`
	// HugepageMiB is what the manager takes at its start, for its packets and every NF's queues.
	HugepageMiB int `mapstructure:"hugepage_mib"`
	// FilePrefix is DPDK's name for the manager's memory, which tells managers on one host apart.
	FilePrefix string `mapstructure:"file_prefix"`
	// RuntimeDir holds DPDK's own "dpdk" folder: /var/run for root.
	RuntimeDir string `mapstructure:"runtime_dir"`
	// EALArgs are added to the EAL arguments of every process.
	EALArgs []string `mapstructure:"eal_args"`
	// SharedCores lets idle NFs sleep and share cores, for small labs.
	SharedCores bool `mapstructure:"shared_cores"`
	// SteeringCores is how many reserved CPUs steer packets. The default is 1.
	SteeringCores int `mapstructure:"steering_cores"`
	// JumboFrames lets the ports carry full-sized frames with NSH around them.
	JumboFrames bool `mapstructure:"jumbo_frames"`
	// Catalogue adds to "forward", "monitor" and the stock NFs, or replaces them.
	Catalogue []Function `mapstructure:"catalogue"`
}

// Function is an entry of the catalogue: an NF that passes packets to a destination service.
type Function struct {
	Name string `mapstructure:"name"`
	// Path is its program, by default examples/NAME/build/app/NAME.
	Path string `mapstructure:"path"`
	// Args are its own arguments. In them {destination} is the service to pass packets
	// to, and the element {args} stands for those of the deployment file.
	Args []string `mapstructure:"args"`
	// Form is "binary", the default, or "go.sh" for a script that takes CORELIST SERVICE_ID DST before Args.
	Form string `mapstructure:"form"`
	// HugepageMiB is what each of its processes takes from the manager's heap beside its queues, and leaves there if it is killed.
	HugepageMiB int `mapstructure:"hugepage_mib"`
	// ServiceCores is for an NF that uses DPDK's service cores, whose memory the platform otherwise takes back once DPDK has started.
	ServiceCores bool `mapstructure:"service_cores"`
}

const (
	// dpdkPrefix is the file prefix of a process that is given none.
	dpdkPrefix = "rte"
	ownPrefix  = "mvdp"

	// The manager's pools take 84 MiB, and each NF's queues a third of one.
	defaultMiB = 128
	// Jumbo frames make each of its 32,767 packet buffers 7.4 KiB larger.
	defaultJumboMiB = 384
)

var prefixForm = regexp.MustCompile(`^[A-Za-z0-9_-]{1,48}$`)

// reservedEAL holds the EAL options that the platform decides, with the reason.
var reservedEAL = map[string]string{
	"-l": "cores come from the plan", "-c": "cores come from the plan", "--lcores": "cores come from the plan",
	"--main-lcore": "cores come from the plan", "--master-lcore": "cores come from the plan",
	"--proc-type": "the platform sets it", "--": "it would end the EAL arguments",
	"--file-prefix": "use onvm.file_prefix", "--huge-dir": "use onvm.hugepage_dir", "-m": "use onvm.hugepage_mib",
	"--in-memory": "NFs could not attach", "--no-shconf": "NFs could not attach",
	"--no-huge": "NFs could not attach", "--huge-unlink": "NFs could not attach",
}

// withDefaults returns the settings with their defaults filled in, or all that is wrong with them.
func (s Settings) withDefaults() (Settings, error) {
	s.Home = cmp.Or(s.Home, os.Getenv("ONVM_HOME"))
	s.FilePrefix = cmp.Or(s.FilePrefix, s.defaultPrefix())
	s.RuntimeDir = cmp.Or(s.RuntimeDir, defaultRuntimeDir())
	if s.JumboFrames {
		s.HugepageMiB = cmp.Or(s.HugepageMiB, defaultJumboMiB)
	}
	s.HugepageMiB = cmp.Or(s.HugepageMiB, defaultMiB)
	if err := s.validate(); err != nil {
		return s, err
	}
	// The processes run in another folder than the agent.
	for _, path := range []*string{&s.Home, &s.ManagerLog, &s.HugepageDir, &s.RuntimeDir} {
		if *path == "" {
			continue
		}
		var err error
		if *path, err = filepath.Abs(*path); err != nil {
			return s, err
		}
	}
	s.Manager = s.inHome(cmp.Or(s.Manager, s.builtManager()))
	return s, nil
}

func (s Settings) validate() error {
	var errs []error
	reject := func(format string, args ...any) { errs = append(errs, fmt.Errorf(format, args...)) }
	if s.Home == "" {
		reject("onvm.home: name the OpenNetVM tree here or in ONVM_HOME")
	}
	if !prefixForm.MatchString(s.FilePrefix) {
		reject("onvm.file_prefix: %q is not 1 to 48 letters, digits, - and _", s.FilePrefix)
	}
	if s.hasScripts() && s.FilePrefix != dpdkPrefix {
		reject("onvm.file_prefix: an NF started by go.sh finds only a manager with the prefix %q", dpdkPrefix)
	}
	if s.HugepageMiB < 0 {
		reject("onvm.hugepage_mib: %d is negative", s.HugepageMiB)
	}
	if s.SteeringCores < 0 || s.SteeringCores > maxSteeringCores {
		reject("onvm.steering_cores: %d is not from 1 to %d", s.SteeringCores, maxSteeringCores)
	}
	if s.SteeringCores > 1 && s.SharedCores {
		reject("onvm.steering_cores: further steering cores poll, so they cannot be used with onvm.shared_cores")
	}
	if s.ManagerLog != "" && !s.Attach {
		reject("onvm.manager_log: it names the log of your own manager, so it needs onvm.attach")
	}
	ports, _ := parsePorts(s.Ports) // newPlatform reports a fault
	for _, address := range devicesAfter(s.EALArgs, slices.Concat(allowOptions, blockOptions)) {
		if len(ports.addresses) > 0 && !slices.Contains(ports.addresses, address) {
			reject("onvm.eal_args: it names the device %s, but onvm.ports already says which NICs DPDK uses", address)
		}
	}
	for _, arg := range s.EALArgs {
		if reason, reserved := reservedEAL[optionName(arg)]; reserved {
			reject("onvm.eal_args: %q is not allowed: %s", arg, reason)
		}
	}
	return errors.Join(errs...)
}

// optionName returns an option without the value that may be joined to it.
func optionName(arg string) string {
	if strings.HasPrefix(arg, "--") {
		name, _, _ := strings.Cut(arg, "=")
		return name
	}
	return arg[:min(2, len(arg))]
}

func (s Settings) hasScripts() bool {
	return slices.ContainsFunc(s.Catalogue, func(f Function) bool { return f.Form == scriptForm })
}

func (s Settings) defaultPrefix() string {
	if s.Attach || s.hasScripts() {
		return dpdkPrefix
	}
	return ownPrefix
}

func defaultRuntimeDir() string {
	if os.Geteuid() == 0 {
		return "/var/run"
	}
	return cmp.Or(os.Getenv("XDG_RUNTIME_DIR"), "/tmp")
}

func (s Settings) inHome(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(s.Home, path)
}

// ownProgram returns where nf/Makefile leaves one of its programs.
func (s Settings) ownProgram(name string) string { return filepath.Join(s.Home, "mvdp", name) }

// dpdkConfig returns the file that the manager keeps locked while it lives.
func (s Settings) dpdkConfig() string {
	return filepath.Join(s.RuntimeDir, "dpdk", s.FilePrefix, "config")
}

func executable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && info.Mode()&0o111 != 0
}
