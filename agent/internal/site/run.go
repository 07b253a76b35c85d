package site

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"mvdp/agent/api"
	"mvdp/agent/internal/meter"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/server"
	"mvdp/agent/internal/settings"
	"mvdp/agent/internal/state"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
	"mvdp/internal/service"
)

// lockWithin allows for a killed agent that has not quite gone.
const lockWithin = time.Second

// Run is the agent, until ctx ends.
func Run(ctx context.Context, s settings.Settings, log *slog.Logger) error {
	if err := process.Supported(); err != nil {
		return err
	}
	folder, err := lockFolder(s.State)
	if err != nil {
		return err
	}
	defer folder.Unlock()
	if err := folder.SignLock(); err != nil {
		log.Warn("'agent stop' will not find this agent", "error", err)
	}
	site, err := open(s, folder, folder.PlatformPath())
	if err != nil {
		return cli.WithStatus(cli.ExitBadInput, err)
	}
	return site.run(ctx, log)
}

func lockFolder(path string) (*state.Folder, error) {
	folder, err := state.At(path)
	if err != nil {
		return nil, err
	}
	// Whoever can write to it could have the agent signal any process.
	if problem := openFolderProblem(path); problem != nil {
		return nil, fmt.Errorf("%s: %s", problem.Message, problem.Fix)
	}
	ctx, cancel := context.WithTimeout(context.Background(), lockWithin)
	defer cancel()
	err = folder.Lock(ctx)
	if holder, alive := folder.Agent(); errors.Is(err, state.ErrInUse) && alive {
		err = fmt.Errorf("%w (PID %d)", err, holder.PID)
	}
	return folder, err
}

func (s *site) run(ctx context.Context, log *slog.Logger) error {
	config, err := s.serverConfig(log)
	if err != nil {
		return err
	}
	listener, err := listen(s.settings.Listen, s.folder.LastEndpoint().Address)
	if err != nil {
		return err
	}
	defer listener.Close()
	if config.Supervisor, err = s.supervisor(log); err != nil {
		return err
	}
	agent := server.New(config)
	s.announce(ctx, listener.Addr().String(), log)

	var watchdog sync.WaitGroup
	defer watchdog.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watchdog.Go(func() {
		service.Watchdog(ctx, log, agent.Healthy)
		<-ctx.Done()
		service.Stopping()
	})
	err = agent.Run(ctx, listener)
	log.Info("exiting", "nfs_left_running", !s.settings.Ephemeral)
	return err
}

// serverConfig has everything but the supervisor, which is made last because it takes hold of processes.
func (s *site) serverConfig(log *slog.Logger) (server.Config, error) {
	var secure *tls.Config
	if s.settings.Secure() {
		var err error
		if secure, err = mtls.ServerConfig(s.settings.TLS); err != nil {
			return server.Config{}, cli.WithStatus(cli.ExitBadInput, err)
		}
	}
	return server.Config{
		Platform:       s.platform,
		Meter:          meter.New(&meter.Top{}, s.server.HostCPUs(), s.settings.Samples()),
		Inventory:      func() (api.Inventory, error) { return s.server.Inventory(s.platform.Describe()) },
		Checks:         s.check,
		TLS:            secure,
		SampleInterval: s.settings.SampleInterval,
		LogLimit:       int64(s.settings.NFLogLimit),
		StopNFs:        s.settings.Ephemeral,
		Log:            log,
	}, nil
}

// listen prefers, for port 0, the port of the last run, which deployment files may name.
func listen(address, last string) (net.Listener, error) {
	if host, open := strings.CutSuffix(address, ":0"); open && last != "" {
		_, port, _ := net.SplitHostPort(last)
		if listener, err := net.Listen("tcp", host+":"+port); err == nil {
			return listener, nil
		}
	}
	return net.Listen("tcp", address)
}

// announce only warns when it cannot write: on a full disk the NFs need their agent all the more.
func (s *site) announce(ctx context.Context, address string, log *slog.Logger) {
	for _, problem := range s.check(ctx) {
		level := slog.LevelWarn
		if problem.Blocking {
			level = slog.LevelError
		}
		log.Log(ctx, level, problem.Message, "check", problem.Code, "fix", problem.Fix)
	}
	endpoint := api.Endpoint{PID: os.Getpid(), Address: address, DataAddress: s.platform.Describe().DataAddress}
	if err := errors.Join(s.folder.SaveSettings(s.settings), s.folder.SaveEndpoint(endpoint)); err != nil {
		log.Warn("cannot write to the state folder", "error", err)
	}
	log.Info("listening", "address", address, "tls", s.settings.Secure(), "platform", s.settings.Platform,
		"data_address", endpoint.DataAddress, "state", s.folder.Path(), "version", cli.Version())
	service.Ready(fmt.Sprintf("listening on %s, platform %s", address, s.settings.Platform))
}
