// Package app puts an agent together from its settings: the state folder, the host and the platform.
package app

import (
	"context"
	"crypto/rand"
	"log/slog"

	"mvdp/agent/api"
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
	server, err := host.NewServer(host.This(), shape(s, folder))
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

// shape adds to the settings what bears on the choice of OpenNetVM's CPUs on a real server.
func shape(s settings.Settings, folder *state.Folder) host.Shape {
	shape := s.Shape()
	if s.Platform != settings.ONVM || s.Emulate.CPUs > 0 {
		return shape
	}
	shape.NICs = s.ONVM.NICs()
	// The supervisor reports state that cannot be read.
	records, _ := folder.Records()
	for _, record := range records {
		if record.VNF == nil && record.EarlierBoot == "" && record.Platform == settings.ONVM {
			shape.DaemonCPUs = append(shape.DaemonCPUs, record.CPUs...)
		}
	}
	if desired, err := folder.LoadDesired(); err == nil && desired != nil {
		for _, vnf := range desired.VNFs {
			cpus, _ := api.ParseCoreList(vnf.CoreList) // it was valid when it was stored
			shape.VNFCPUs = append(shape.VNFCPUs, cpus...)
		}
	}
	return shape
}

// inventory takes the state of the data link from the platform, which alone can read that of a NIC bound to DPDK.
func (c *components) inventory() (api.Inventory, error) {
	description := c.platform.Describe()
	inventory, err := c.server.Inventory(description)
	if seen, unseen := c.platform.Observe(context.Background()); unseen == nil && seen.LinkDown && len(description.DataInterfaces) > 0 {
		for n, nic := range inventory.NICs {
			inventory.NICs[n].Up = nic.Up && nic.Name != description.DataInterfaces[0]
		}
	}
	return inventory, err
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
