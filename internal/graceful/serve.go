// Package graceful runs an HTTP server for as long as a context lasts.
package graceful

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"
)

// Serve answers requests until ctx ends, and then gives those under way some time to finish. It closes the listener.
func Serve(ctx context.Context, server *http.Server, listener net.Listener, finishWithin time.Duration) error {
	ended := make(chan error, 1)
	go func() { ended <- server.Serve(listener) }()
	select {
	case err := <-ended:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), finishWithin)
	defer cancel()
	if server.Shutdown(closing) != nil {
		_ = server.Close() // a client that is still not done is cut off
	}
	if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
