package onvm

import (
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
	"mvdp/nfvm/steering"
)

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
	if err := p.retire(ctx, service); err != nil {
		return fmt.Errorf("releasing service %d: %w", service, err)
	}
	return nil
}

// retire has the manager forget a service's dead NF. Until it hears the NF's
// own stop message it keeps the core busy and goes on sending it packets.
func (p *platform) retire(ctx context.Context, service int) error {
	manager, alive := p.managerPID()
	if !alive {
		return nil
	}
	managerGone := func() bool {
		now, alive := p.managerPID()
		return !alive || now != manager
	}
	if err := p.sendStop(ctx, service, managerGone); err != nil && !managerGone() {
		return err
	}
	// Its successor must not look ready on the strength of the dead one's entry.
	return await(ctx, func() (bool, error) {
		observation, err := p.Observe(ctx)
		_, listed := observation.NFs[service]
		return !listed, err
	})
}

// sendStop runs nf/release_main.c, which returns once the message is in the manager's inbox.
func (p *platform) sendStop(ctx context.Context, service int, managerGone func() bool) error {
	// Killed while it attaches, it would keep one of DPDK's locks and stall the manager.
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
		_ = await(ctx, func() (bool, error) { return managerGone(), nil }) // any end to the wait ends the program
		cancel()
	}()
	output, err := command.CombinedOutput()
	cancel()
	<-watched
	if err != nil {
		return fmt.Errorf("%s: %w: %s", command.Path, err, lastLines(output))
	}
	return nil
}
