// Package agents holds the controller's connections to its agents, and makes the reconciler's calls over them.
package agents

import (
	"context"
	"crypto/tls"
	"errors"
	"sync"

	"mvdp/agent/api"
	"mvdp/controller/internal/reconcile"
)

// Pool keeps a client for each address that has been called. It is safe for concurrent use.
type Pool struct {
	// TLS is how agents are reached. Nil is plain HTTP.
	TLS *tls.Config

	clients sync.Map // of addresses to *api.Client
}

// Client returns the client for an address.
func (p *Pool) Client(address string) *api.Client {
	client, known := p.clients.Load(address)
	if !known {
		client, _ = p.clients.LoadOrStore(address, api.NewClient(address, p.TLS))
	}
	return client.(*api.Client)
}

// Do makes a call. If that is cut short, the error is ErrTimeout or the context's cause.
func (p *Pool) Do(ctx context.Context, call reconcile.Call) (any, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, call.Timeout, reconcile.ErrTimeout)
	defer cancel()
	value, err := send(ctx, p.Client(call.Address), call)
	if _, refused := errors.AsType[*api.Error](err); err != nil && !refused && ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return value, err
}

func send(ctx context.Context, client *api.Client, call reconcile.Call) (any, error) {
	switch call.Method {
	case reconcile.SetDesired:
		if err := client.SendFiles(ctx, *call.Desired, call.Bundles); err != nil {
			return api.Status{}, err
		}
		return client.SetDesired(ctx, *call.Desired)
	case reconcile.GetStatus:
		return client.Status(ctx, call.Wait)
	case reconcile.GetPulse:
		return client.Pulse(ctx)
	case reconcile.GetInventory:
		return client.Inventory(ctx)
	case reconcile.GetChecks:
		return client.Checks(ctx)
	case reconcile.GetReadings:
		return client.Readings(ctx, call.Window)
	case reconcile.GetLogs:
		if call.After != nil {
			return client.LogsAfter(ctx, call.ServiceID, *call.After)
		}
		return client.Logs(ctx, call.ServiceID, call.Lines)
	}
	panic("no such method: " + call.Method)
}

// Disconnect closes the idle connections to an agent. A later call opens a new one.
func (p *Pool) Disconnect(address string) {
	if client, known := p.clients.LoadAndDelete(address); known {
		client.(*api.Client).Close()
	}
}

// Close disconnects from every agent.
func (p *Pool) Close() {
	for address := range p.clients.Range {
		p.Disconnect(address.(string))
	}
}
