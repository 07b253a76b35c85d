// Package upkeep keeps credentials current: it renews certificates, and carries them
// and the CA's revocations to the agents and to the other controllers.
//
// All that it carries is public and signed by the CA, so any controller may do it at any time, leader or not.
package upkeep

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"mvdp/agent/api"
	"mvdp/controller/internal/records"
	"mvdp/controller/internal/store"
	"mvdp/internal/mtls"
)

const (
	visitedAtOnce = 32
	visitWithin   = 10 * time.Second
)

// Courier brings agents what the CA has signed.
type Courier struct {
	// Files are a controller's credentials.
	Files   mtls.Files
	Revoked *mtls.Revocations
	// Issued is what the CA's folder holds. It is empty on a controller without that folder.
	Issued []mtls.Issued
}

// Visit is how it went with one agent.
type Visit struct {
	Address string
	// Agent is the certificate that it showed, if it got that far.
	Agent *mtls.Issued
	// Renewed means that it took a new certificate.
	Renewed bool
	// Err is nil if the agent now has all that it should, or is revoked itself.
	Err error
}

// Addresses lists the agents that have joined or are deployed. If the state cannot be read, it still lists the former.
func (c Courier) Addresses(ctx context.Context, state store.Store) (addresses []string, err error) {
	if state != nil {
		addresses, err = records.AgentAddresses(ctx, state)
	}
	for _, issued := range c.Issued {
		if issued.Address != "" && !issued.IsRevoked() {
			addresses = append(addresses, issued.Address)
		}
	}
	for i, address := range addresses {
		if _, _, err := net.SplitHostPort(address); err != nil {
			addresses[i] = net.JoinHostPort(strings.Trim(address, "[]"), strconv.Itoa(api.DefaultPort))
		}
	}
	slices.Sort(addresses)
	return slices.Compact(addresses), err
}

// Deliver visits the agents at some addresses.
func (c Courier) Deliver(ctx context.Context, addresses []string) []Visit {
	var parcel api.Credentials
	if all := c.Revoked.All(); len(all) > 0 {
		text, _ := json.Marshal(all) // these were read from JSON, or written to it
		parcel.Revoked = string(text)
	}
	byKey := map[string]mtls.Issued{}
	for _, issued := range c.Issued {
		byKey[issued.KeyID()] = issued
	}
	visits := make([]Visit, len(addresses))
	var visiting errgroup.Group
	visiting.SetLimit(visitedAtOnce)
	for i, address := range addresses {
		visiting.Go(func() error {
			visits[i] = c.visit(ctx, address, parcel, byKey)
			return nil
		})
	}
	_ = visiting.Wait() // each visit has its own error
	return visits
}

var errRevoked = errors.New("its own certificate is revoked")

func (c Courier) visit(ctx context.Context, address string, parcel api.Credentials, byKey map[string]mtls.Issued) Visit {
	host, _, _ := net.SplitHostPort(address)
	renewal := func(shown mtls.Issued) (mtls.Issued, bool) {
		newest, known := byKey[shown.KeyID()]
		return newest, known && newest.Supersedes(shown) && newest.CheckCurrent() == nil
	}
	var shown atomic.Pointer[mtls.Issued]
	config, err := mtls.RenewalConfig(c.Files, func(agent mtls.Issued) error {
		shown.Store(&agent)
		if _, revoked := c.Revoked.Find(agent.KeyID()); revoked {
			return errRevoked
		}
		if newest, is := renewal(agent); !agent.Covers(host) && (!is || !newest.Covers(host)) {
			return agent.WrongHost(host)
		}
		return nil
	})
	if err != nil {
		return Visit{Address: address, Err: err}
	}
	ctx, cancel := context.WithTimeout(ctx, visitWithin)
	defer cancel()
	client := api.NewClient(address, config)
	defer client.Close()
	status, err := client.Status(ctx, 0)
	visit := Visit{Address: address, Agent: shown.Load()}
	if err != nil {
		if !errors.Is(err, errRevoked) {
			visit.Err = err
		}
		return visit
	}
	if newest, is := renewal(*visit.Agent); is {
		parcel.Certificate = string(newest.PEM())
	}
	if parcel == (api.Credentials{}) {
		return visit
	}
	if err = status.Has(api.CapCredentials); err == nil {
		err = client.SetCredentials(ctx, parcel)
	}
	if err != nil {
		visit.Err = fmt.Errorf("%s at %s: %w", visit.Agent.Identity, address, err)
	}
	visit.Renewed = err == nil && parcel.Certificate != ""
	return visit
}
