// Package lab runs emulated servers on this host, each a real agent with its
// own folder, certificate and, if asked for, network namespace.
//
//	DIR/lab.json          what the lab consists of, written before any of it is made
//	DIR/deployment.yaml   the deployment, with the agents' addresses
//	DIR/state             the controller's state, with the lab's CA in pki
//	DIR/servers/NAME      an agent's state and log
//	DIR/bin/testbed       the program that the agents and NFs run
package lab

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"
	"github.com/google/renameio/v2"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/netlab"
)

// The platforms.
const (
	Embedded  = "embedded"
	OpenNetVM = "onvm"
)

const (
	recordName   = "lab.json"
	recordFormat = 1
)

// ErrNoLab means that a folder holds no lab that is up.
var ErrNoLab = errors.New("no lab is up")

// Lab is the content of lab.json.
type Lab struct {
	Format   int      `json:"format"`
	Dir      string   `json:"-"`
	Platform string   `json:"platform"`
	Servers  []Server `json:"servers"`
	// Sink receives, on the embedded platform, the packets of flows whose egress has no address.
	Sink netip.AddrPort `json:"sink,omitzero"`
	// Network is nil for a lab on loopback.
	Network *netlab.Network `json:"network,omitempty"`
	// Settings go to every agent, as KEY=VALUE.
	Settings []string `json:"settings,omitempty"`
	// AgentConfig is the settings file of every agent. The lab's own settings go over it.
	AgentConfig string `json:"agent_config,omitempty"`
	// Written is the SHA-256 of deployment.yaml as the lab wrote it, which tells whether it has been edited.
	Written string `json:"written"`
	// Down is set once the lab has been removed.
	Down bool `json:"down,omitempty"`
}

// Server is one emulated server.
type Server struct {
	Name        string `json:"name"`
	Agent       string `json:"agent"`
	DataAddress string `json:"data_address"`
	CPUs        int    `json:"cpus"`
	// MemoryBytes is 0 for a server that has the host's.
	MemoryBytes uint64 `json:"memory_bytes,omitempty"`
	Namespace   string `json:"namespace,omitempty"`
}

// Open reads the lab in a folder. If none is up there, the error is ErrNoLab.
func Open(dir string) (*Lab, error) {
	l, err := read(dir)
	if errors.Is(err, os.ErrNotExist) || err == nil && l.Down {
		return nil, cli.BadInputf("%w in %s: start one with 'testbed up --dir %[2]s'", ErrNoLab, dir)
	}
	return l, err
}

func read(dir string) (*Lab, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, recordName)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	l := &Lab{Dir: dir}
	if err = json.Unmarshal(data, l); err == nil && l.Format != recordFormat {
		err = fmt.Errorf("it has format %d, and this release reads format %d", l.Format, recordFormat)
	}
	if err == nil && l.Network != nil {
		err = l.Network.Validate()
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not a lab's record: %w", path, err)
	}
	return l, nil
}

func (l *Lab) save() error {
	data, err := json.MarshalIndent(l, "", "  ")
	if err != nil {
		return err
	}
	return renameio.WriteFile(l.recordFile(), append(data, '\n'), 0o644, renameio.WithTempDir(l.Dir))
}

// lock makes `up` and `down` on one folder take turns.
func lock(ctx context.Context, dir string) (unlock func(), err error) {
	folder := flock.New(dir, flock.SetFlag(os.O_RDONLY))
	if _, err := folder.TryLockContext(ctx, 20*time.Millisecond); err != nil {
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	}
	return func() { folder.Close() }, nil
}

// DeploymentFile is the file to apply.
func (l *Lab) DeploymentFile() string { return filepath.Join(l.Dir, "deployment.yaml") }

// Deployment reads that file.
func (l *Lab) Deployment() (*spec.Deployment, error) { return spec.Load(l.DeploymentFile(), nil) }

// Runs reports whether every server of a deployment is one of the lab's.
func (l *Lab) Runs(deployment *spec.Deployment) bool {
	return !slices.ContainsFunc(deployment.Servers, func(wanted spec.Server) bool {
		return !slices.ContainsFunc(l.Servers, func(own Server) bool { return own.Agent == wanted.Agent })
	})
}

// Controller works on the lab's state.
func (l *Lab) Controller() deploy.Controller { return deploy.Controller{State: l.stateDir()} }

func (l *Lab) recordFile() string { return filepath.Join(l.Dir, recordName) }
func (l *Lab) stateDir() string   { return filepath.Join(l.Dir, "state") }
func (l *Lab) pkiDir() string     { return filepath.Join(l.stateDir(), mtls.FolderName) }
func (l *Lab) program() string    { return filepath.Join(l.Dir, "bin", "testbed") }

// ownPaths are what `down` removes.
func (l *Lab) ownPaths() []string {
	return []string{l.stateDir(), filepath.Join(l.Dir, "servers"), l.program()}
}

// needRoot refuses to work on namespaces as any other user.
func needRoot(what string) error {
	if os.Geteuid() != 0 {
		return cli.BadInputf("%s needs root", what)
	}
	return nil
}
