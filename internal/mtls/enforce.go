package mtls

import (
	"context"
	"crypto/tls"
	"net/http"
	"time"
)

// recheckEvery is how long a request that is under way, such as a capture, can outlast its sender's revocation.
const recheckEvery = time.Second

// Enforce makes a configuration from ClientConfig refuse revoked servers. Do extends that to open connections.
func (l *Revocations) Enforce(config *tls.Config) {
	verify := config.VerifyConnection
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if err := l.Check(state.PeerCertificates[0]); err != nil {
			return refusal{err}
		}
		return verify(state)
	}
}

// Guard hands the requests of revoked clients to refuse, and ends the context of those that are under way.
// It acts on requests and not on handshakes, since a handshake cannot tell the client why it failed.
func (l *Revocations) Guard(next http.Handler, refuse func(http.ResponseWriter, *http.Request, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if l == nil || r.TLS == nil || len(r.TLS.PeerCertificates) == 0 {
			next.ServeHTTP(w, r)
			return
		}
		peer := r.TLS.PeerCertificates[0]
		if err := l.Check(peer); err != nil {
			w.Header().Set("Connection", "close")
			refuse(w, r, err)
			return
		}
		ctx, cancel := context.WithCancelCause(r.Context())
		defer cancel(nil)
		// Most requests are over before the first look, and so cost no goroutine.
		defer time.AfterFunc(recheckEvery, func() {
			for ctx.Err() == nil {
				if err := l.Check(peer); err != nil {
					cancel(err)
				}
				select {
				case <-ctx.Done():
				case <-time.After(recheckEvery):
				}
			}
		}).Stop()
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}
