package lab

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/google/renameio/v2"
	"golang.org/x/sync/errgroup"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
)

// Started is a lab whose servers are all ready.
type Started struct {
	*Lab
	// AgentPIDs follows Servers, and so does Fresh, which tells the agents that were not running before.
	AgentPIDs []int
	Fresh     []bool
	// SetAside is where a deployment.yaml that was in the way has gone.
	SetAside string
	// KeptEdits means that deployment.yaml has been edited, and so was not replaced by the deployment that was given.
	KeptEdits bool
}

// Up makes whatever part of a lab is missing, and returns when its servers are ready. They outlive this process.
func Up(ctx context.Context, options Options) (*Started, error) {
	return up(ctx, options, false)
}

func up(ctx context.Context, options Options, ephemeral bool) (*Started, error) {
	dir, err := filepath.Abs(options.Dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	unlock, err := lock(ctx, dir)
	if err != nil {
		return nil, err
	}
	defer unlock()

	started := &Started{}
	old, err := read(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	if old != nil && !old.Down {
		started.Lab = old
		if err := options.checkAgainst(old); err != nil {
			return nil, err
		}
		if err := started.renewDeployment(options); err != nil {
			return nil, err
		}
		return started, started.start(ctx, ephemeral)
	}
	if err := started.create(dir, options, old); err != nil {
		return nil, err
	}
	// Half a new lab is of no use, and whoever sees the error would not think to remove it.
	if err := started.start(ctx, ephemeral); err != nil {
		return nil, errors.Join(err, started.remove())
	}
	return started, nil
}

// create designs a lab and writes its two files. The folder may hold an earlier lab that is down.
func (s *Started) create(dir string, options Options, old *Lab) (err error) {
	if options.Deployment, err = options.deployment(); err != nil {
		return err
	}
	if err := options.validate(); err != nil {
		return err
	}
	if s.Lab, err = design(dir, options); err != nil {
		return err
	}
	for _, path := range s.ownPaths() {
		if _, err := os.Lstat(path); err == nil && (path == s.program() || !emptyFolder(path)) {
			return cli.BadInputf("%s is not a lab's, and 'testbed down' would remove it: choose another --dir", path)
		}
	}
	if err := s.setAside(old); err != nil {
		return err
	}
	return s.writeDeployment(*options.Deployment)
}

func emptyFolder(path string) bool {
	entries, err := os.ReadDir(path)
	return err == nil && len(entries) == 0
}

// renewDeployment writes a running lab's deployment.yaml again if it has been deleted, or if a
// deployment is given and no edit would be lost. That is how a function's changed files reach a lab.
func (s *Started) renewDeployment(options Options) error {
	text, err := os.ReadFile(s.DeploymentFile())
	switch {
	case errors.Is(err, os.ErrNotExist):
	case err != nil || options.Deployment == nil:
		return err
	case digest(text) != s.Written:
		s.KeptEdits = true
		return nil
	}
	if options.Deployment, err = options.deployment(); err != nil {
		return err
	}
	if options.checkAgainst(s.Lab) != nil {
		return cli.BadInputf("%s is missing: give the -f that the lab was made with", s.DeploymentFile())
	}
	return s.writeDeployment(*options.Deployment)
}

// setAside keeps a deployment.yaml that somebody has written or edited.
func (s *Started) setAside(old *Lab) error {
	text, err := os.ReadFile(s.DeploymentFile())
	if errors.Is(err, os.ErrNotExist) || old != nil && old.Written == digest(text) {
		return nil
	} else if err != nil {
		return err
	}
	s.SetAside = filepath.Join(s.Dir, "deployment-"+digest(text)[:8]+".yaml")
	return os.Rename(s.DeploymentFile(), s.SetAside)
}

func digest(text []byte) string { return fmt.Sprintf("%x", sha256.Sum256(text)) }

// writeDeployment saves the record too, which holds the file's digest.
func (l *Lab) writeDeployment(deployment spec.Deployment) error {
	deployment.Servers = slices.Clone(deployment.Servers)
	for i := range deployment.Servers {
		deployment.Servers[i].Agent = l.Servers[i].Agent
	}
	var text bytes.Buffer
	if err := spec.Write(&text, &deployment); err != nil {
		return err
	}
	l.Written = digest(text.Bytes())
	if err := l.save(); err != nil {
		return err
	}
	mode := os.FileMode(0o644)
	if slices.ContainsFunc(deployment.Functions, func(f spec.Function) bool { return len(f.Files) > 0 }) {
		mode = 0o600 // it holds their contents, which may be keys
	}
	return renameio.WriteFile(l.DeploymentFile(), text.Bytes(), mode, renameio.WithTempDir(l.Dir))
}

func (s *Started) start(ctx context.Context, ephemeral bool) error {
	if err := errors.Join(s.installProgram(), s.issueCertificates()); err != nil {
		return err
	}
	if s.Network != nil {
		if err := s.Network.Build(); err != nil {
			return err
		}
	}
	tlsConfig, err := mtls.ClientConfig(mtls.ControllerFiles(s.pkiDir()), mtls.Agent)
	if err != nil {
		return err
	}
	s.AgentPIDs, s.Fresh = make([]int, len(s.Servers)), make([]bool, len(s.Servers))
	group, ctx := errgroup.WithContext(ctx)
	for i := range s.Servers {
		group.Go(func() (err error) {
			if s.AgentPIDs[i], s.Fresh[i], err = s.agent(i).ensure(ctx, tlsConfig, ephemeral); err != nil {
				return fmt.Errorf("server %s: %w", s.Servers[i].Name, err)
			}
			return nil
		})
	}
	return group.Wait()
}

func (l *Lab) issueCertificates() error {
	if err := os.MkdirAll(l.stateDir(), 0o700); err != nil {
		return err
	}
	authority, err := mtls.Create(l.pkiDir())
	if errors.Is(err, os.ErrExist) {
		authority, err = mtls.Open(l.pkiDir())
	}
	if err != nil {
		return err
	}
	for i, server := range l.Servers {
		address, err := netip.ParseAddrPort(server.Agent)
		if err == nil {
			_, err = authority.Issue(mtls.Request{Identity: l.agent(i).identity(), Hosts: []string{address.Addr().String()}})
		}
		if err != nil && !errors.Is(err, os.ErrExist) {
			return err
		}
	}
	return nil
}
