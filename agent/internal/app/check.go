package app

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"mvdp/agent/api"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/settings"
	"mvdp/agent/internal/state"
	"mvdp/agent/internal/supervisor"
	"mvdp/internal/mtls"
	"mvdp/internal/quantity"
	"mvdp/nfvm"
)

const (
	lowDiskBytes = 64 << 20
	renewWithin  = 30 * 24 * time.Hour
)

// Findings are what Check has found.
type Findings struct {
	// Edition is the release of the platform's software, where it has one.
	Edition string `json:"edition,omitempty"`
	// Problems has the blocking ones first.
	Problems []api.Problem `json:"problems"`
}

// Check lists what would keep an agent with these settings from working.
// It leaves the state folder as it is, and may run beside that agent.
func Check(ctx context.Context, s settings.Settings) (Findings, error) {
	folder, err := state.At(s.State)
	if err != nil {
		return Findings{}, err
	}
	platformFolder := folder.PlatformPath()
	if _, err := os.Stat(platformFolder); err != nil {
		if platformFolder, err = os.MkdirTemp("", "mvdp-check-"); err != nil {
			return Findings{}, err
		}
		defer os.RemoveAll(platformFolder)
	}
	problems, edition := startProblems(s, folder), ""
	if parts, err := open(s, folder, platformFolder); err == nil {
		problems = append(problems, parts.check(ctx)...)
		if platform, can := parts.platform.(nfvm.Editioned); can {
			edition = platform.Edition()
		}
	} else {
		problems = append(problems, api.Problem{Code: "settings-unusable", Blocking: true, Message: err.Error(), Fix: "change that setting"})
	}
	slices.SortStableFunc(problems, func(a, b api.Problem) int { return cmp.Compare(severity(b), severity(a)) })
	return Findings{Edition: edition, Problems: problems}, nil
}

func severity(problem api.Problem) int {
	if problem.Blocking {
		return 1
	}
	return 0
}

// startProblems are those that only matter before an agent starts, or that a running one reports by itself.
func startProblems(s settings.Settings, folder *state.Folder) []api.Problem {
	problems := []api.Problem{}
	if err := process.Supported(); err != nil {
		problems = append(problems, api.Problem{Code: "kernel-old", Blocking: true, Message: err.Error(), Fix: "boot a newer kernel"})
	}
	if _, damage := folder.LoadDesired(); damage != nil && !os.IsPermission(damage) {
		problems = append(problems, supervisor.DamageProblem(damage))
	}
	if _, alive := folder.Agent(); alive {
		return problems
	}
	listener, err := net.Listen("tcp", s.Listen)
	if err != nil {
		return append(problems, api.Problem{
			Code: "listen-unusable", Blocking: true, Message: err.Error(),
			Fix: "set listen to a free port on an address of this host, or stop the program that has it",
		})
	}
	listener.Close()
	return problems
}

func (c *components) check(ctx context.Context) []api.Problem {
	var problems []api.Problem
	for _, problem := range []*api.Problem{
		openFolderProblem(c.settings.State), diskProblem(c.settings.State),
		certificateProblem(c.settings, time.Now()), keyProblem(c.settings), c.reachProblem(),
	} {
		if problem != nil {
			problems = append(problems, *problem)
		}
	}
	problems = append(problems, c.server.Check(c.platform.Describe())...)
	for _, problem := range c.platform.Check(ctx) {
		problems = append(problems, api.Problem(problem))
	}
	return problems
}

func openFolderProblem(path string) *api.Problem {
	var stat syscall.Stat_t
	if syscall.Stat(path, &stat) != nil || stat.Mode&unix.S_IWOTH == 0 {
		return nil
	}
	return &api.Problem{
		Code: "state-open", Blocking: true,
		Message: fmt.Sprintf("every user can write to the state folder %s", path),
		Fix:     "give it mode 700, or name a folder of the agent's own",
	}
}

// diskProblem looks at the nearest folder that exists, where the state folder would be made.
func diskProblem(path string) *api.Problem {
	var disk unix.Statfs_t
	for unix.Statfs(path, &disk) == unix.ENOENT && path != filepath.Dir(path) {
		path = filepath.Dir(path)
	}
	if err := unix.Access(path+"/.", unix.W_OK|unix.X_OK); err != nil {
		return &api.Problem{
			Code: "state-unwritable", Blocking: true,
			Message: fmt.Sprintf("the agent cannot write to %s: %v", path, err),
			Fix:     "run as the folder's owner, or name another with --state",
		}
	}
	// This is a warning even at zero, since root may have reserved blocks, and a failed write changes nothing.
	if free := disk.Bavail * uint64(disk.Bsize); disk.Blocks > 0 && free < lowDiskBytes {
		return &api.Problem{
			Code:    "disk-low",
			Message: fmt.Sprintf("the disk of %s has %s free; once it is full, every change is refused", path, quantity.FormatBytes(float64(free))),
			Fix:     "free some space",
		}
	}
	return nil
}

func certificateProblem(s settings.Settings, now time.Time) *api.Problem {
	if !s.Secure() {
		return nil
	}
	const renew = "run 'controller pki renew agent' on the controller's host, and copy cert.pem here if it says so; the agent needs no restart"
	pair, err := tls.LoadX509KeyPair(s.TLS.Cert, s.TLS.Key)
	if err == nil {
		_, err = mtls.ServerConfig(s.TLS)
	}
	if err != nil {
		return &api.Problem{Code: "tls-unusable", Blocking: true, Message: err.Error(), Fix: "join again with 'controller invite', or copy this agent's three files from 'controller pki' again"}
	}
	if _, err := mtls.OpenRevocations(s.TLS.CA, s.State); err != nil {
		return &api.Problem{Code: "revocations-damaged", Blocking: true, Message: err.Error(), Fix: "replace that file; or delete it, and restart 'controller serve', which sends the list again"}
	}
	switch leaf := pair.Leaf; {
	case now.Before(leaf.NotBefore):
		return &api.Problem{Code: "certificate-early", Blocking: true, Fix: "set this host's clock",
			Message: fmt.Sprintf("%s is not valid until %s", s.TLS.Cert, leaf.NotBefore.Format(time.RFC3339))}
	case now.After(leaf.NotAfter):
		return &api.Problem{Code: "certificate-expired", Blocking: true, Fix: renew,
			Message: fmt.Sprintf("%s expired at %s", s.TLS.Cert, leaf.NotAfter.Format(time.RFC3339))}
	case leaf.NotAfter.Sub(now) < min(renewWithin, leaf.NotAfter.Sub(leaf.NotBefore)/3):
		return &api.Problem{Code: "certificate-expiring", Fix: renew,
			Message: fmt.Sprintf("%s expires at %s", s.TLS.Cert, leaf.NotAfter.Format(time.RFC3339))}
	}
	return nil
}

func keyProblem(s settings.Settings) *api.Problem {
	if !s.Secure() && os.Geteuid() == 0 {
		return &api.Problem{
			Code:    "plain-http",
			Message: "without TLS any local user can command this agent, which is root",
			Fix:     "join with 'controller invite', or set tls.ca, tls.cert and tls.key to the files from 'controller pki'",
		}
	}
	if info, err := os.Stat(s.TLS.Key); err == nil && info.Mode().Perm()&0o004 != 0 {
		return &api.Problem{Code: "key-open", Message: fmt.Sprintf("every user can read the key %s", s.TLS.Key), Fix: "give it mode 600"}
	}
	return nil
}

// reachProblem finds an agent that other hosts can command, but cannot send packets to.
func (c *components) reachProblem() *api.Problem {
	data, err := netip.ParseAddrPort(c.platform.Describe().DataAddress)
	if err != nil || !data.Addr().IsLoopback() || c.settings.OnLoopback() {
		return nil
	}
	return &api.Problem{
		Code:    "data-address-loopback",
		Message: fmt.Sprintf("packets are received on %s, which no other server can reach", data),
		Fix:     "set embedded.data_address to an address of this host, such as 192.0.2.1:4790",
	}
}
