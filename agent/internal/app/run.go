package app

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
	"mvdp/agent/internal/filestore"
	"mvdp/agent/internal/meter"
	"mvdp/agent/internal/process"
	"mvdp/agent/internal/server"
	"mvdp/agent/internal/settings"
	"mvdp/agent/internal/state"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
	"mvdp/internal/systemd"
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
	if err := folder.WritePID(); err != nil {
		log.Warn("'agent stop' will not find this agent", "error", err)
	}
	parts, err := open(s, folder, folder.PlatformPath())
	if err != nil {
		return cli.WithStatus(cli.ExitBadInput, err)
	}
	return parts.run(ctx, log)
}

// CheckFolder refuses a state folder that everyone can write to, since its records decide which processes get signals.
func CheckFolder(path string) error {
	if problem := openFolderProblem(path); problem != nil {
		return fmt.Errorf("%s: %s", problem.Message, problem.Fix)
	}
	return nil
}

func trustedFolder(path string) (*state.Folder, error) {
	if err := CheckFolder(path); err != nil {
		return nil, err
	}
	return state.At(path)
}

func lockFolder(path string) (*state.Folder, error) {
	folder, err := trustedFolder(path)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), lockWithin)
	defer cancel()
	err = folder.Lock(ctx)
	if agent, alive := folder.Agent(); errors.Is(err, state.ErrInUse) && alive {
		err = fmt.Errorf("%w (PID %d)", err, agent.PID)
	}
	return folder, err
}

func (c *components) run(ctx context.Context, log *slog.Logger) error {
	config, err := c.serverConfig(log)
	if err != nil {
		return err
	}
	listener, err := listen(c.settings.Listen, c.folder.LastEndpoint().Address)
	if err != nil {
		return err
	}
	defer listener.Close()
	if config.Supervisor, err = c.supervisor(log); err != nil {
		return err
	}
	agent := server.New(config)
	c.announce(ctx, listener.Addr().String(), log)

	var watchdog sync.WaitGroup
	defer watchdog.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watchdog.Go(func() {
		systemd.Watchdog(ctx, log, agent.Healthy)
		<-ctx.Done()
		systemd.Stopping()
	})
	err = agent.Run(ctx, listener)
	log.Info("exiting", "nfs_left_running", !c.settings.Ephemeral)
	return err
}

// serverConfig has everything but the supervisor, which is made last because it adopts processes.
func (c *components) serverConfig(log *slog.Logger) (server.Config, error) {
	var secure *tls.Config
	var revoked *mtls.Revocations
	if c.settings.Secure() {
		var err error
		if secure, err = mtls.ServerConfig(c.settings.TLS); err == nil {
			revoked, err = mtls.OpenRevocations(c.settings.TLS.CA, c.folder.Path())
		}
		if err != nil {
			return server.Config{}, cli.WithStatus(cli.ExitBadInput, err)
		}
	}
	return server.Config{
		Platform:       c.platform,
		Files:          &filestore.Store{Folder: c.folder.FilesPath()},
		Meter:          meter.New(&meter.Top{}, c.server.HostCPUs(), c.settings.Samples()),
		Inventory:      c.inventory,
		Checks:         c.check,
		TLS:            secure,
		Credentials:    c.settings.TLS,
		Revoked:        revoked,
		SampleInterval: c.settings.SampleInterval,
		LogLimit:       int64(c.settings.NFLogLimit),
		StopNFs:        c.settings.Ephemeral,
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

// announce logs the checks and publishes the endpoint. A full disk gives only a warning, since the NFs still need their agent.
func (c *components) announce(ctx context.Context, address string, log *slog.Logger) {
	for _, problem := range c.check(ctx) {
		level := slog.LevelWarn
		if problem.Blocking {
			level = slog.LevelError
		}
		log.Log(ctx, level, problem.Message, "check", problem.Code, "fix", problem.Fix)
	}
	endpoint := api.Endpoint{PID: os.Getpid(), Address: address, DataAddress: c.platform.Describe().DataAddress}
	if err := errors.Join(c.folder.SaveSettings(c.settings), c.folder.SaveEndpoint(endpoint)); err != nil {
		log.Warn("cannot write to the state folder", "error", err)
	}
	log.Info("listening", "address", address, "tls", c.settings.Secure(), "platform", c.settings.Platform,
		"data_address", endpoint.DataAddress, "state", c.folder.Path(), "version", cli.Version())
	systemd.Ready(fmt.Sprintf("listening on %s, platform %s", address, c.settings.Platform))
}
