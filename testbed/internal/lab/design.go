package lab

import (
	"cmp"
	"net/netip"
	"path/filepath"
	"slices"

	"mvdp/agent/api"
	"mvdp/configs"
	"mvdp/controller/spec"
	"mvdp/internal/cli"
	"mvdp/internal/freeport"
	"mvdp/testbed/internal/netlab"
)

const (
	// As in the paper's testbed, a server has 4 cores and a sixteenth of its memory beyond what it offers.
	reservedCPUs  = 4
	offeredMemory = 15.0 / 16

	// gpePort is the UDP port assigned to VXLAN-GPE.
	gpePort = 4790
)

// Options describe a lab. For one that is up already, those that are set must agree with it.
type Options struct {
	Dir string
	// Deployment gives the servers to emulate. It is the paper's testbed if nil.
	Deployment *spec.Deployment
	// Platform is Embedded if empty.
	Platform   string
	Namespaces bool
	// OpenNetVMHome is the OpenNetVM tree, for that platform.
	OpenNetVMHome string
	// Settings go to every agent, as KEY=VALUE.
	Settings []string
	// AgentConfig is the absolute path of a settings file for every agent.
	AgentConfig string
}

func (o Options) deployment() (*spec.Deployment, error) {
	if o.Deployment != nil {
		return o.Deployment, nil
	}
	return spec.Parse("the built-in testbed.yaml", configs.Testbed)
}

func (o Options) validate() error {
	switch {
	case o.Platform == OpenNetVM && !o.Namespaces:
		return cli.BadInputf("OpenNetVM servers need NICs of their own: add --netns")
	case o.Platform == OpenNetVM && o.OpenNetVMHome == "":
		return cli.BadInputf("name the OpenNetVM tree with --onvm-home or ONVM_HOME")
	case len(o.Deployment.Servers) > netlab.MaxServers:
		return cli.BadInputf("a lab holds at most %d servers, and the file has %d", netlab.MaxServers, len(o.Deployment.Servers))
	case o.Namespaces:
		return needRoot("--netns")
	}
	return nil
}

// checkAgainst refuses options that a running lab would silently ignore.
func (o Options) checkAgainst(l *Lab) error {
	sameServer := func(wanted spec.Server, running Server) bool {
		sized := size(wanted)
		return sized.Name == running.Name && sized.CPUs == running.CPUs && sized.MemoryBytes == running.MemoryBytes
	}
	var differs string
	switch {
	case o.Platform != "" && o.Platform != l.Platform:
		differs = "another platform"
	case o.Namespaces && l.Network == nil:
		differs = "no namespaces"
	case o.Deployment != nil && !slices.EqualFunc(o.Deployment.Servers, l.Servers, sameServer):
		differs = "other servers"
	case slices.ContainsFunc(o.Settings, func(setting string) bool { return !slices.Contains(l.Settings, setting) }):
		differs = "other settings"
	case o.AgentConfig != "" && o.AgentConfig != l.AgentConfig:
		differs = "another settings file"
	case l.Network != nil:
		return needRoot("a lab with namespaces")
	default:
		return nil
	}
	return cli.BadInputf("the lab in %s has %s: run 'testbed down --dir %[1]s' first", l.Dir, differs)
}

// design chooses a new lab's sizes and addresses. It makes nothing.
func design(dir string, o Options) (*Lab, error) {
	l := &Lab{Format: recordFormat, Dir: dir, Platform: cmp.Or(o.Platform, Embedded), Settings: o.Settings, AgentConfig: o.AgentConfig}
	if l.Platform == OpenNetVM {
		home, err := filepath.Abs(o.OpenNetVMHome)
		if err != nil {
			return nil, err
		}
		l.Settings = append([]string{"onvm.home=" + home}, l.Settings...)
	}
	for _, server := range o.Deployment.Servers {
		l.Servers = append(l.Servers, size(server))
	}
	if o.Namespaces {
		return l, l.addressInNamespaces()
	}
	return l, l.addressOnLoopback()
}

func size(server spec.Server) Server {
	return Server{
		Name:        server.Name,
		CPUs:        int(server.Capacity[spec.Cores]) + reservedCPUs,
		MemoryBytes: uint64(server.Capacity[spec.Memory] / offeredMemory),
	}
}

func (l *Lab) addressInNamespaces() (err error) {
	if l.Network, err = netlab.Plan(len(l.Servers), l.Platform == Embedded); err != nil {
		return err
	}
	for i := range l.Servers {
		server := &l.Servers[i]
		server.Namespace = l.Network.ServerNamespace(i)
		server.Agent = netip.AddrPortFrom(l.Network.AgentIP(i), api.DefaultPort).String()
		server.DataAddress = netlab.DataMAC(i).String()
		if l.Platform == Embedded {
			server.DataAddress = netip.AddrPortFrom(netlab.DataIP(i), gpePort).String()
		}
	}
	if l.Platform == Embedded {
		l.Sink = netip.AddrPortFrom(netlab.TrafficIP(), gpePort)
	}
	return nil
}

func (l *Lab) addressOnLoopback() error {
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	agents, err := freeport.Pick("tcp", loopback, len(l.Servers))
	if err != nil {
		return err
	}
	data, err := freeport.Pick("udp", loopback, len(l.Servers)+1)
	if err != nil {
		return err
	}
	for i := range l.Servers {
		l.Servers[i].Agent, l.Servers[i].DataAddress = agents[i].String(), data[i].String()
	}
	l.Sink = data[len(l.Servers)]
	return nil
}
