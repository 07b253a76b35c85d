package onvm

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"mvdp/nfvm"
	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/steering"
)

// leavesWithin is a few of the intervals at which the manager reads its messages.
const leavesWithin = 3 * time.Second

func (p *platform) Release(ctx context.Context, exited nfvm.Exited) error {
	if exited.ServiceID == 0 && exited.Name == managerName {
		return p.removeLeftovers(exited.PID)
	}
	service := exited.ServiceID
	if exited.Name == steeringName {
		service = steering.ServiceID
	} else if service == 0 {
		// The agent knows only the name of a process whose record is damaged.
		service, _ = strconv.Atoi(strings.TrimPrefix(exited.Name, nfPrefix))
	}
	p.removeSocket(exited.PID)
	if exited.Clean && p.leftByItself(ctx, service) {
		return nil
	}
	if err := p.deregister(ctx, service, exited.Function); err != nil {
		return fmt.Errorf("releasing service %d: %w", service, err)
	}
	return nil
}

// leftByItself waits for the manager to act on the stop message that an NF sends when it exits cleanly.
// It returns false if there is none, or if no steering process runs that repairs the manager's pools afterwards.
func (p *platform) leftByItself(ctx context.Context, service int) (left bool) {
	if service == steering.ServiceID {
		return true // its successor repairs them
	}
	ctx, cancel := context.WithTimeout(ctx, leavesWithin)
	defer cancel()
	_ = await(ctx, func() (bool, error) { // after a timeout it has not left
		report, running := exchange.ReadReport(p.host.Dir)
		_, listed := report.Services[service]
		repairs := running && report.Heap.Used > 0
		left = repairs && !listed
		return left || !repairs, nil
	})
	return left
}

// deregister removes a service's dead NF from the manager. Until the manager gets
// that NF's stop message it keeps the core busy and goes on sending it packets.
func (p *platform) deregister(ctx context.Context, service int, function string) error {
	manager, alive := p.managerPID()
	if !alive {
		return nil
	}
	managerGone := func() bool {
		now, alive := p.managerPID()
		return !alive || now != manager
	}
	wasRunning, err := p.sendStop(ctx, service, managerGone)
	if err != nil && !managerGone() {
		return err
	}
	if wasRunning {
		p.countLeak(manager, function)
	}
	// Wait until the dead NF is no longer listed, or its entry would make the replacement look ready.
	return await(ctx, func() (bool, error) {
		observation, err := p.Observe(ctx)
		_, listed := observation.NFs[service]
		return !listed, err
	})
}

// sendStop runs nf/release_main.c, which returns once the message is in the manager's queue.
// wasRunning means that the manager still listed the NF as running, so it had not cleaned up after itself.
func (p *platform) sendStop(ctx context.Context, service int, managerGone func() bool) (wasRunning bool, err error) {
	// If killed while it attaches, the program would keep one of DPDK's locks and stall the manager.
	// So neither the agent's exit nor a signal to its process group ends it.
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	// It borrows the CPU of the statistics thread, so as to take no time from one that moves packets.
	args := slices.Concat(spareLcores(p.cores.manager[0]), p.secondaryEAL(), []string{"--", strconv.Itoa(service)})
	command := exec.CommandContext(ctx, p.settings.ownProgram("release"), args...)
	command.Env = append(os.Environ(), p.environment()...)
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	command.WaitDelay = time.Second

	// A DPDK process whose primary has gone can wait for it for ever.
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		_ = await(ctx, func() (bool, error) { return managerGone(), nil }) // a timeout ends the program too
		cancel()
	}()
	output, err := command.CombinedOutput()
	cancel()
	<-watched
	if command.Process != nil {
		p.removeSocket(command.Process.Pid)
	}
	if err != nil {
		return false, fmt.Errorf("%s: %w: %s", command.Path, err, lastLines(output))
	}
	return bytes.Contains(output, []byte("stopped a running NF")), nil
}
