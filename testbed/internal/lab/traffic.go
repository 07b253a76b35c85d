package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"mvdp/controller/spec"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/netlab"
	"mvdp/testbed/internal/traffic"
)

// OpenWire connects a generator and a sink to the lab.
func (l *Lab) OpenWire() (wire traffic.Wire, err error) {
	open := func() (err error) {
		if l.Platform == OpenNetVM {
			wire, err = traffic.OpenEthernet(netlab.DataInterface)
			return err
		}
		var addresses []string
		for _, server := range l.Servers {
			addresses = append(addresses, server.DataAddress)
		}
		if wire, err = traffic.OpenUDP(l.Sink, addresses); errors.Is(err, syscall.EADDRINUSE) {
			return fmt.Errorf("%w: a lab takes one run of traffic at a time", err)
		}
		return err
	}
	if l.Network == nil {
		err = open()
	} else if err = needRoot("a lab with namespaces"); err == nil {
		err = l.Network.InTraffic(open)
	}
	return wire, err
}

// Flows returns a deployment's flows as the lab's generator needs them. It waits for
// the agents only if the file leaves an ingress open, and so works with agents dead.
func (l *Lab) Flows(ctx context.Context, deployment *spec.Deployment) (flows []traffic.Flow, err error) {
	var status deploy.Status
	if slices.ContainsFunc(deployment.Flows, func(flow spec.Flow) bool { return len(flow.Ingress) == 0 }) {
		if status, err = l.Controller().Status(ctx); err != nil {
			return nil, err
		}
	} else if plan, err := l.Controller().Plan(ctx); err == nil {
		status.VNFs = plan.VNFs // for their IDs, which are otherwise taken to be their positions
	}
	status.Servers = nil
	for _, server := range l.Servers {
		status.Servers = append(status.Servers, deploy.Server{Name: server.Name, DataAddress: server.DataAddress})
	}
	return status.TrafficFor(deployment)
}
