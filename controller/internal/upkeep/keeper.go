package upkeep

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"mvdp/controller/internal/backend"
	"mvdp/controller/internal/store"
	"mvdp/controller/internal/store/etcd"
	"mvdp/internal/mtls"
)

const (
	// intervalsPerRound spaces the rounds, which read every certificate. A new revocation starts one at once.
	intervalsPerRound = 10
	// revisitAfter bounds how long an agent that has lost its files goes without them.
	revisitAfter = time.Hour
	// routineVisits bounds a round's visits that can wait. Each costs a TLS handshake, and a thousand at once would slow serve.
	routineVisits  = 32
	exchangeWithin = 5 * time.Second
)

// Keeper does the upkeep for as long as 'controller serve' runs.
type Keeper struct {
	Site    backend.Location
	Files   mtls.Files
	Revoked *mtls.Revocations
	// Etcd is nil for a local state.
	Etcd *etcd.Client
	Log  *slog.Logger

	// issued is the CA's folder as of the last round.
	issued atomic.Pointer[[]mtls.Issued]
	// current holds when each agent was found to have everything that edition stands for.
	current map[string]time.Time
	edition [sha256.Size]byte
	// tried holds when each agent last had a routine visit, so that those that are away do not take every turn.
	tried map[string]time.Time
	// warned maps each topic to its last warning, so that a lasting fault is logged once.
	warned sync.Map
}

// Prepare renews what is due and hears from etcd, so that a controller that was down starts with current credentials.
func (k *Keeper) Prepare(ctx context.Context) {
	k.renew()
	k.exchange(ctx)
}

// Run follows Prepare, and goes on until ctx ends.
func (k *Keeper) Run(ctx context.Context, interval time.Duration) {
	every := func(do func()) {
		for ctx.Err() == nil {
			do()
			select {
			case <-ctx.Done():
			case <-time.After(interval):
			}
		}
	}
	// Agents that are away make a round slow, and must not hold up news from etcd.
	var exchanging sync.WaitGroup
	defer exchanging.Wait()
	if k.Etcd != nil {
		exchanging.Go(func() { every(func() { k.exchange(ctx) }) })
	}
	wait, revocations := 0, 0
	every(func() {
		if count := len(k.Revoked.All()); wait == 0 || count != revocations {
			wait, revocations = intervalsPerRound, count
			k.renew()
			k.deliver(ctx)
		}
		wait--
	})
}

func (k *Keeper) warn(topic, message string, err error) {
	if err == nil {
		k.warned.Delete(topic)
	} else if last, _ := k.warned.Swap(topic, err.Error()); last != err.Error() {
		k.Log.Warn(message, "error", err)
	}
}

func (k *Keeper) courier() Courier {
	courier := Courier{Files: k.Files, Revoked: k.Revoked}
	if issued := k.issued.Load(); issued != nil {
		courier.Issued = *issued
	}
	return courier
}

// renew opens the CA each time, since its key may come and go. People's certificates are left to expire.
func (k *Keeper) renew() {
	authority, err := mtls.Open(k.Site.PKIDir())
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	var all []mtls.Issued
	if err == nil {
		all, err = authority.List()
	}
	if k.warn("ca", "no certificate can be renewed", err); err != nil {
		return
	}
	for i, old := range all {
		if !old.Role.Serves() || !authority.IsDue(old, time.Now()) {
			continue
		}
		renewed, err := authority.Renew(mtls.Request{Identity: old.Identity, Lifetime: old.Lifetime()})
		if k.warn(old.Dir, fmt.Sprintf("the certificate of %s ends on %s, and was not renewed", old.Identity, old.Expires.Format(time.DateOnly)), err); err == nil {
			all[i] = renewed
			k.Log.Info("renewed a certificate", "role", old.Role, "name", old.Name, "expires", renewed.Expires)
		}
	}
	k.issued.Store(&all)
}

func (k *Keeper) exchange(ctx context.Context) {
	if k.Etcd == nil {
		return
	}
	bounded, cancel := context.WithTimeout(ctx, exchangeWithin)
	defer cancel()
	renewed, err := k.courier().Exchange(bounded, k.Etcd)
	if ctx.Err() == nil {
		k.warn("etcd", "certificates and revocations cannot be shared with other controllers", err)
	}
	if renewed {
		k.Log.Info("this controller's certificate was renewed", "file", k.Files.Cert)
	}
}

func (k *Keeper) addresses(ctx context.Context, courier Courier) ([]string, error) {
	if k.Etcd != nil {
		return courier.Addresses(ctx, k.Etcd)
	}
	state, err := store.OpenReadOnly(ctx, k.Site.Dir)
	if err != nil {
		joined, _ := courier.Addresses(ctx, nil)
		return joined, err
	}
	defer state.Close()
	return courier.Addresses(ctx, state)
}

// due returns the agents to visit in this round: all that may lack a revocation, and a few of the others in turn.
func (k *Keeper) due(addresses []string, anyRevoked bool, now time.Time) (urgent []string) {
	var routine []string
	for _, address := range addresses {
		if since, known := k.current[address]; !known && anyRevoked {
			urgent = append(urgent, address)
		} else if now.Sub(since) >= revisitAfter {
			routine = append(routine, address)
		}
	}
	if k.tried == nil {
		k.tried = map[string]time.Time{}
	}
	slices.SortStableFunc(routine, func(a, b string) int { return k.tried[a].Compare(k.tried[b]) })
	routine = routine[:min(len(routine), routineVisits)]
	for _, address := range routine {
		k.tried[address] = now
	}
	return append(urgent, routine...)
}

// deliver visits agents that are not known to be up to date.
func (k *Keeper) deliver(ctx context.Context) {
	courier, revocations := k.courier(), len(k.Revoked.All())
	contents := fmt.Append(nil, revocations)
	for _, issued := range courier.Issued {
		if issued.Role == mtls.Agent {
			contents = append(contents, issued.PEM()...)
		}
	}
	if edition := sha256.Sum256(contents); edition != k.edition {
		k.edition, k.current = edition, map[string]time.Time{}
	}
	addresses, err := k.addresses(ctx, courier)
	visits := courier.Deliver(ctx, k.due(addresses, revocations > 0, time.Now()))
	if ctx.Err() != nil {
		return
	}
	k.warn("state", "the deployed servers cannot be listed", err)
	for _, visit := range visits {
		if visit.Err == nil {
			k.current[visit.Address] = time.Now()
		}
		if visit.Renewed {
			k.Log.Info("an agent has taken its renewed certificate", "name", visit.Agent.Name, "address", visit.Address)
		}
		// That a server is away is the reconciler's news, unless it is missing a revocation.
		if visit.Err == nil || visit.Agent != nil || revocations > 0 {
			k.warn(visit.Address, "an agent's certificate or revocations are out of date", visit.Err)
		}
	}
}
