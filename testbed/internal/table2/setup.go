package table2

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/shirou/gopsutil/v4/cpu"
	"github.com/shirou/gopsutil/v4/host"

	"mvdp/internal/cli"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/lab"
	"mvdp/testbed/internal/traffic"
)

// Setup says what a table was measured on.
type Setup struct {
	Date    string `json:"date"`
	Version string `json:"version"`
	// Host is the one that ran the testbed.
	Host     string `json:"host"`
	Platform string `json:"platform"`
	// Agents holds each server's name and address.
	Agents []string `json:"agents"`
	// FoldedOnto is the number of host CPUs that emulated servers share, and 0 if none is emulated.
	FoldedOnto  int     `json:"folded_onto"`
	Namespaces  bool    `json:"namespaces"`
	Polling     bool    `json:"polling"`
	Flows       int     `json:"flows"`
	VNFs        int     `json:"vnfs"`
	Source      string  `json:"source"`
	HopsChecked bool    `json:"hops_checked"`
	Runs        int     `json:"runs"`
	Seconds     float64 `json:"seconds_per_cell"`
	Rates       []int   `json:"rates"`
	// FrameSize is a number of bytes, or "imix".
	FrameSize string `json:"frame_size"`
}

func (e *Experiment) setup(status deploy.Status, some trial) Setup {
	s := Setup{
		Date: time.Now().Format(time.DateOnly), Version: cli.Version(), Host: describeHost(),
		Namespaces: e.Namespaces, Flows: len(e.Deployment.Flows), VNFs: len(status.VNFs),
		Polling: slices.ContainsFunc(some.readings, func(r deploy.Readings) bool { return r.Polling }),
		Source:  e.Source.Describe(), HopsChecked: some.HopsChecked, Runs: e.Runs, Seconds: e.Duration.Seconds(),
		Rates: e.Rates, FrameSize: e.Sizes.String(),
	}
	for _, server := range status.Servers {
		s.Platform, s.FoldedOnto = server.Platform, max(s.FoldedOnto, server.FoldedOnto)
		s.Agents = append(s.Agents, server.Name+" at "+server.Agent)
	}
	return s
}

// describeHost leaves out what it cannot learn.
func describeHost() string {
	name, _ := os.Hostname()
	parts := []string{name, fmt.Sprintf("%d CPUs", runtime.NumCPU())}
	if cpus, err := cpu.Info(); err == nil && len(cpus) > 0 && cpus[0].ModelName != "" {
		parts = append(parts, cpus[0].ModelName)
	}
	if kernel, err := host.KernelVersion(); err == nil {
		parts = append(parts, "Linux "+kernel)
	}
	return strings.Join(parts, ", ")
}

// servers says in a few words what the table was measured on.
func (s Setup) servers() string {
	if s.FoldedOnto == 0 {
		return fmt.Sprintf("%d servers, %s platform", len(s.Agents), s.Platform)
	}
	return fmt.Sprintf("%d emulated servers folded onto %d CPUs, %s platform", len(s.Agents), s.FoldedOnto, s.Platform)
}

// caveat is empty for OpenNetVM on real servers.
func (s Setup) caveat() string {
	if s.FoldedOnto == 0 && s.Platform == lab.OpenNetVM {
		return ""
	}
	return "This is an emulation: its figures are not comparable in size with those of the paper's hardware."
}

// lines describe the setup, a fact to each.
func (s Setup) lines() []string {
	servers := "Servers: " + s.servers()
	if s.Namespaces {
		servers += ", in network namespaces"
	}
	if s.FoldedOnto == 0 {
		servers += ": " + strings.Join(s.Agents, ", ")
	}
	runs := "one run"
	if s.Runs > 1 {
		runs = fmt.Sprintf("mean ± standard deviation of %d runs", s.Runs)
	}
	frames := s.FrameSize + "-byte"
	if s.FrameSize == traffic.IMIX.String() {
		frames = "IMIX"
	}
	return []string{
		servers + ".",
		fmt.Sprintf("Host: %s.", s.Host),
		fmt.Sprintf("Traffic: %s of %s frames through %s, from %s.", cli.Count(s.Flows, "flow"), frames, cli.Count(s.VNFs, "VNF"), s.Source),
		fmt.Sprintf("Measured: %s, %g s a cell, on %s, by version %s.", runs, s.Seconds, s.Date, s.Version),
	}
}
