// Package embedded is the platform that needs neither root nor DPDK. Each VNF
// is a process of the agent's own program, which forwards real packets.
//
// A steering process on each server receives VXLAN-GPE on UDP, and exchanges
// packets with the NFs over Unix sockets. The agent is on neither path: it
// writes the table to a file, and reads counters from a mapped one.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"mvdp/nfvm"
	"mvdp/nfvm/embedded/internal/counters"
	"mvdp/nfvm/embedded/internal/link"
	"mvdp/nfvm/embedded/internal/route"
	"mvdp/nfvm/embedded/internal/steer"
	"mvdp/nfvm/steering"
)

const (
	steeringName = "steering"

	// A process is ready in milliseconds on an idle host. These allow for a badly loaded one.
	readyWithin = 30 * time.Second
	stopWithin  = 3 * time.Second
)

type platform struct {
	host                 nfvm.Host
	program              string
	catalogue            catalogue
	address, defaultExit netip.AddrPort

	steering sync.Mutex

	opening  sync.Mutex
	counters *counters.File

	verdicts verdicts
}

var _ nfvm.TableChecker = (*platform)(nil)

// New returns the platform. It starts nothing, and leaves running processes undisturbed.
func New(host nfvm.Host, settings Settings) (nfvm.Platform, error) {
	p := &platform{host: host}
	var err error
	if p.host.Dir, err = filepath.Abs(host.Dir); err != nil {
		return nil, err
	}
	if p.program, err = os.Executable(); err != nil {
		return nil, err
	}
	if p.catalogue, err = settings.catalogue(); err != nil {
		return nil, err
	}
	if p.defaultExit, err = settings.defaultExit(); err != nil {
		return nil, err
	}
	if p.address, err = settings.dataAddress(p.host.Dir); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *platform) Describe() nfvm.Description {
	catalogue := map[string][]string{}
	for _, name := range p.catalogue.names() {
		catalogue[name] = append([]string{p.program}, commandLine(name, "{corelist}", p.host.Dir, "{service_id}", p.catalogue.template(name)...)...)
	}
	return nfvm.Description{
		Name:           "embedded",
		DataAddress:    p.address.String(),
		DataInterfaces: interfacesWith(p.address.Addr()),
		MaxServiceID:   counters.MaxServiceID,
		Catalogue:      catalogue,
		Capabilities:   steering.Capabilities(),
		Daemons:        []nfvm.Process{p.process(steeringName, steeringName, steering.ServiceID, nil, p.address.String())},
	}
}

func (p *platform) Command(function nfvm.NF) (nfvm.Process, error) {
	if err := counters.CheckServiceID(function.ServiceID); err != nil {
		return nfvm.Process{}, err
	}
	args, err := p.catalogue.arguments(function.Function, function.Args)
	if err != nil {
		return nfvm.Process{}, err
	}
	process := p.process("nf-"+strconv.Itoa(function.ServiceID), function.Function, function.ServiceID, function.Cores, args...)
	process.Env = append(process.Env, flowVariable+"="+function.Flow, positionVariable+"="+strconv.Itoa(function.Position))
	return process, nil
}

// process describes a program on some of the server's cores, or without any on the platform's own.
func (p *platform) process(name, function string, serviceID int, cores []int, args ...string) nfvm.Process {
	if len(cores) == 0 {
		cores = p.host.Reserved
	}
	return nfvm.Process{
		Name: name,
		Path: p.program,
		Args: commandLine(function, coreList(cores), p.host.Dir, strconv.Itoa(serviceID), args...),
		// One goroutine moves the packets. More threads would only spin in search of work.
		Env:         []string{"GOMAXPROCS=1"},
		CPUs:        p.host.HostCPUs(cores),
		Log:         filepath.Join(p.host.Dir, "logs", name+".log"),
		ReadyWithin: readyWithin,
		StopWithin:  stopWithin,
	}
}

// coreList writes cores as a CORELIST, with runs as ranges.
func coreList(cores []int) string {
	cores = slices.Sorted(slices.Values(cores))
	var parts []string
	for first, next := 0, 1; first < len(cores); next++ {
		if next < len(cores) && cores[next] == cores[next-1]+1 {
			continue
		}
		if next-first > 1 {
			parts = append(parts, fmt.Sprintf("%d-%d", cores[first], cores[next-1]))
		} else {
			parts = append(parts, strconv.Itoa(cores[first]))
		}
		first = next
	}
	return strings.Join(parts, ",")
}

func (p *platform) CheckTable(table steering.Table) error { return route.Check(table) }

func (p *platform) Steer(ctx context.Context, table steering.Table) error {
	// A table that steering would refuse must not reach the file, where it would keep the next one from starting.
	if err := p.CheckTable(table); err != nil {
		return err
	}
	p.steering.Lock()
	defer p.steering.Unlock()
	if err := steer.Store(p.host.Dir, steer.Stored{Table: table, DefaultExit: p.defaultExit}); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, readyWithin)
	defer cancel()
	conn, err := link.Ask(ctx, p.host.Dir, link.Request{Reload: true})
	if errors.Is(err, link.ErrNoSteering) {
		return nil
	} else if err != nil {
		return fmt.Errorf("loading the steering table: %w", err)
	}
	return conn.Close()
}
