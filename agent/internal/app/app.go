// Package app puts an agent together from its settings: the state folder, the host and the platform.
package app

import (
	"crypto/rand"
	"log/slog"

	"mvdp/agent/internal/host"
	"mvdp/agent/internal/settings"
	"mvdp/agent/internal/state"
	"mvdp/agent/internal/supervisor"
	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
	"mvdp/nfvm/onvm"
)

// components are what the commands run, check and stop have in common.
type components struct {
	settings settings.Settings
	folder   *state.Folder
	server   *host.Server
	platform nfvm.Platform
}

// open builds the components and starts nothing. The platform may write to platformFolder.
func open(s settings.Settings, folder *state.Folder, platformFolder string) (*components, error) {
	server, err := host.NewServer(host.This(), s.Shape())
	if err != nil {
		return nil, err
	}
	facts, err := server.ForPlatform(platformFolder)
	if err != nil {
		return nil, err
	}
	platform, err := newPlatform(facts, s)
	if err != nil {
		return nil, err
	}
	return &components{settings: s, folder: folder, server: server, platform: platform}, nil
}

func newPlatform(facts nfvm.Host, s settings.Settings) (nfvm.Platform, error) {
	if open := settings.External[s.Platform]; open != nil {
		return open(facts)
	}
	if s.Platform == settings.ONVM {
		return onvm.New(facts, s.ONVM)
	}
	return embedded.New(facts, s.Embedded)
}

func (c *components) supervisor(log *slog.Logger) (*supervisor.Supervisor, error) {
	timing := supervisor.DefaultTiming()
	timing.HangAfter = c.settings.HangAfter
	return supervisor.New(supervisor.Config{
		Platform: c.platform, Runner: supervisor.Linux{}, Store: c.folder, CPUs: c.server.CPUs, Timing: timing, Log: log,
		Capabilities: supervisor.AgentCapabilities(), StartID: rand.Text(), FilesFolder: c.folder.FilesPath(),
	})
}
