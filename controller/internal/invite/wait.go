package invite

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"mvdp/agent/api"
)

const (
	callWithin = 5 * time.Second
	// startWithin is how long an agent may take to answer after its join, before the operator hears why it does not.
	startWithin = 20 * time.Second
)

// Await returns once the agent of each invitation answers, or its invitation has ended. It calls tell,
// from several goroutines, with a sentence on each step. The error names those that are missing.
func (b Book) Await(ctx context.Context, invitations []Invitation, config *tls.Config, tell func(string)) error {
	failures := make([]error, len(invitations))
	var waiting sync.WaitGroup
	for i, invitation := range invitations {
		waiting.Go(func() {
			if err := b.await(ctx, invitation, config, tell); err != nil {
				failures[i] = fmt.Errorf("%s: %w", invitation.Name, err)
			}
		})
	}
	waiting.Wait()
	return errors.Join(failures...)
}

// await goes on after the certificate is issued, since the server asks again if that never arrived.
func (b Book) await(ctx context.Context, invited Invitation, config *tls.Config, tell func(string)) error {
	missing := errors.New("it has not joined")
	var joinedAt time.Time
	for explained := false; ctx.Err() == nil; pause(ctx) {
		now, err := b.Find(invited.Name)
		switch {
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return err
		case now.SecretHash != invited.SecretHash:
			return errors.New("its invitation was withdrawn or replaced")
		case now.Key != "":
			if joinedAt.IsZero() {
				joinedAt = time.Now()
			}
			if err = call(ctx, now.Address, config); err == nil {
				tell(fmt.Sprintf("%s has joined, and its agent answers at %s.", now.Name, now.Address))
				return nil
			} else if ctx.Err() == nil {
				missing = fmt.Errorf("it has its certificate, but its agent does not answer (%w)", err)
			}
			if !explained && time.Since(joinedAt) > startWithin {
				explained = true
				tell(fmt.Sprintf("%s: %v. See what 'agent join' said there.", now.Name, missing))
			}
		}
		if !now.Open(time.Now()) {
			return fmt.Errorf("%w, and its token has expired", missing)
		}
	}
	return missing
}

func call(ctx context.Context, address string, config *tls.Config) error {
	ctx, cancel := context.WithTimeout(ctx, callWithin)
	defer cancel()
	client := api.NewClient(address, config)
	defer client.Close()
	_, err := client.Status(ctx, 0)
	return err
}
