// Package onvm is the platform for OpenNetVM: its manager, stock NFs, and the
// programs in the folder nf, which are built against the operator's tree.
//
// The manager hands every arriving packet to service 1, our steering NF, and
// every VNF hands its packets back there. The agent writes steering's table to a
// file, reads its report of the manager's memory from another, and asks it about packets on a socket.
package onvm

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"mvdp/internal/suggest"
	"mvdp/nfvm"
	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/onvm/internal/mgrlog"
	"mvdp/nfvm/steering"
)

const (
	managerName  = "manager"
	steeringName = "steering"
	// nfPrefix and a service ID make an NF's name.
	nfPrefix = "nf-"
)

type platform struct {
	host      nfvm.Host
	settings  Settings
	catalogue map[string]entry
	cores     corePlan
	ports     portSet
	mac       net.HardwareAddr
	// root is where /proc, /sys and /dev are found.
	root string
	// build reads the manager's program when it is first needed.
	build func() build

	statistics             *mgrlog.Follower
	tableMutex, leaksMutex sync.Mutex
	inspection
}

// New returns the platform. It starts nothing, and leaves running processes undisturbed.
func New(host nfvm.Host, settings Settings) (nfvm.Platform, error) {
	p, err := newPlatform("/", host, settings)
	if err != nil {
		return nil, err
	}
	return p, nil
}

func newPlatform(root string, host nfvm.Host, settings Settings) (*platform, error) {
	if len(host.Reserved) == 0 {
		return nil, errors.New("OpenNetVM needs reserved CPUs: three for its manager and one for steering")
	}
	p := &platform{root: root, host: host}
	var errs [6]error
	p.host.Dir, errs[0] = filepath.Abs(host.Dir)
	p.settings, errs[1] = settings.withDefaults()
	p.build = sync.OnceValue(p.settings.readBuild)
	p.catalogue, errs[2] = newCatalogue(p.settings)
	p.ports, errs[3] = parsePorts(settings.Ports)
	p.mac, errs[4] = dataAddress(root, p.settings, p.ports)
	p.cores = planCores(host, settings)
	if needed := len(p.cores.manager) + settings.SteeringCores; settings.SteeringCores > 1 && len(host.Reserved) < needed {
		errs[5] = fmt.Errorf("onvm.steering_cores: %d of them and the manager need %d reserved CPUs, but %d are reserved",
			settings.SteeringCores, needed, len(host.Reserved))
	}
	p.Inspector = exchange.Inspector{Dir: p.host.Dir}
	p.statistics = mgrlog.NewFollower(p.managerLog())
	return p, errors.Join(errs[:]...)
}

func (p *platform) Describe() nfvm.Description {
	description := nfvm.Description{
		Name:              "onvm",
		DataAddress:       p.mac.String(),
		DataInterfaces:    p.nics(),
		MaxServiceID:      exchange.MaxServiceID,
		MaxCPU:            p.highestCPU(),
		HugepageBytes:     uint64(p.settings.HugepageMiB) << 20,
		Polling:           !p.settings.SharedCores,
		PinsThreads:       true,
		Capabilities:      p.capabilities(),
		Catalogue:         map[string][]string{},
		FunctionHugepages: map[string]uint64{},
		Refused:           p.refused(),
	}
	for name, function := range p.catalogue {
		args := p.functionArgs(function, "{corelist}", "{service_id}", []string{argsPlaceholder})
		description.Catalogue[name] = append([]string{function.Path}, args...)
		description.FunctionHugepages[name] = uint64(function.HugepageMiB) << 20
	}
	if !p.settings.Attach {
		description.Daemons = append(description.Daemons, p.managerProcess())
	}
	description.Daemons = append(description.Daemons, p.steeringProcess())
	return description
}

// highestCPU allows for the manager ignoring every core whose number is not
// below the count of online CPUs, which matters where some are offline.
func (p *platform) highestCPU() int {
	online := strings.Count(readText(p.root, "proc/stat"), "\ncpu")
	if p.folded() || online < 2 {
		return maxCPU
	}
	return min(maxCPU, online-1)
}

func (p *platform) folded() bool { return len(p.host.FoldOnto) > 0 }

func (p *platform) Command(nf nfvm.NF) (nfvm.Process, error) {
	function, listed := p.catalogue[nf.Function]
	if !listed {
		names := slices.Sorted(maps.Keys(p.catalogue))
		return nfvm.Process{}, fmt.Errorf("%q is not in this server's catalogue (%s)%s",
			nf.Function, strings.Join(names, ", "), suggest.Hint(nf.Function, names))
	}
	if nf.ServiceID <= steering.ServiceID || nf.ServiceID > exchange.MaxServiceID {
		return nfvm.Process{}, fmt.Errorf("a VNF's service ID on OpenNetVM is from %d to %d, not %d",
			steering.ServiceID+1, exchange.MaxServiceID, nf.ServiceID)
	}
	if err := function.checkArgs(nf.Args, nf.FilesFolder); err != nil {
		return nfvm.Process{}, err
	}
	cpus, err := p.cpusOf(nf)
	if err != nil {
		return nfvm.Process{}, err
	}
	id := strconv.Itoa(nf.ServiceID)
	process := p.nfProcess(nfPrefix+id, function.Path, cpus, p.functionArgs(function, coreList(cpus), id, nf.Args))
	process.Env = append(process.Env, p.preload(function)...)
	if function.Form == scriptForm {
		process.Dir = filepath.Dir(function.Path) // it finds its NF by the name of the working folder
	}
	return process, nil
}

func (p *platform) cpusOf(nf nfvm.NF) ([]int, error) {
	if len(nf.Cores) == 0 && !p.settings.SharedCores {
		return nil, fmt.Errorf("%s demands no core, but an OpenNetVM NF polls: give it one, or set onvm.shared_cores", nf.Function)
	}
	if len(nf.Cores) == 0 {
		return []int{p.cores.steering}, nil
	}
	cpus := p.host.HostCPUs(nf.Cores)
	if last := cpus[len(cpus)-1]; last > maxCPU {
		return nil, fmt.Errorf("CPU %d is beyond the manager's core mask, which ends at %d", last, maxCPU)
	}
	return cpus, nil
}
