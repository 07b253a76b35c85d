package invite

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"mvdp/internal/enrol"
	"mvdp/internal/graceful"
	"mvdp/internal/mtls"
)

const (
	// LookEvery is the time between two looks at the invitations.
	LookEvery = 500 * time.Millisecond

	requestWithin   = 10 * time.Second
	maxRequestBytes = 8 << 10
)

// credentials returns the controller's certificate with the CA's after it, which is how a server learns of the CA.
func (b Book) credentials() (*tls.Certificate, enrol.Fingerprint, error) {
	authority, err := mtls.Open(b.Dir)
	if err != nil {
		return nil, enrol.Fingerprint{}, err
	}
	files := mtls.ControllerFiles(b.Dir)
	pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	if err != nil {
		return nil, enrol.Fingerprint{}, fmt.Errorf("loading the controller's certificate: %w", err)
	}
	pair.Certificate = [][]byte{pair.Leaf.Raw, authority.Certificate().Raw}
	return &pair, enrol.FingerprintOf(authority.Certificate(), pair.Leaf), nil
}

// Door takes joins. It has a port of its own, so that the API need never accept a client
// without a certificate, and it listens only while an invitation is open.
type Door struct {
	Book
	Log *slog.Logger
}

// Run listens on the address of each open invitation, until ctx ends. An address
// that is taken is tried again, since another command may be taking the same joins there.
func (d Door) Run(ctx context.Context) {
	var serving sync.WaitGroup
	defer serving.Wait()
	open, lastFailure := map[string]context.CancelFunc{}, ""
	for ; ctx.Err() == nil; pause(ctx) {
		wanted, err := d.addresses()
		for address, stop := range open {
			if !wanted[address] {
				stop()
				delete(open, address)
			}
		}
		for address := range wanted {
			if open[address] != nil {
				continue
			}
			listener, failure := net.Listen("tcp", address)
			if err = errors.Join(err, failure); failure != nil {
				continue
			}
			listening, stop := context.WithCancel(ctx)
			open[address] = stop
			serving.Go(func() { d.serve(listening, listener) })
		}
		if err != nil && err.Error() != lastFailure {
			d.Log.Warn("joins cannot be taken", "error", err)
		}
		lastFailure = fmt.Sprint(err)
	}
}

func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(LookEvery):
	}
}

// addresses also deletes the invitations that are long over.
func (d Door) addresses() (map[string]bool, error) {
	all, err := d.All()
	wanted := map[string]bool{}
	stale := func(invitation Invitation) bool { return time.Since(invitation.Expires) > keepExpired }
	for _, invitation := range all {
		if invitation.Open(time.Now()) {
			wanted[invitation.Listen] = true
		} else if stale(invitation) {
			_, _ = d.withdrawIf(invitation.Name, stale) // one that stays does no harm
		}
	}
	return wanted, err
}

func (d Door) serve(ctx context.Context, listener net.Listener) {
	d.Log.Info("taking joins", "listen", listener.Addr())
	mux := http.NewServeMux()
	mux.HandleFunc("POST "+enrol.Route, d.answer)
	server := &http.Server{
		Handler: mux, ReadTimeout: requestWithin, WriteTimeout: 3 * requestWithin, MaxHeaderBytes: maxRequestBytes,
		ErrorLog: slog.NewLogLogger(d.Log.Handler(), slog.LevelDebug),
	}
	server.SetKeepAlivesEnabled(false)
	config := &tls.Config{MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		pair, _, err := d.credentials()
		return pair, err
	}}
	if err := graceful.Serve(ctx, server, tls.NewListener(listener, config), time.Second); err != nil {
		d.Log.Warn("joins cannot be taken", "error", err)
	}
}

func (d Door) answer(w http.ResponseWriter, r *http.Request) {
	ip := func(address string) netip.Addr {
		parsed, _ := netip.ParseAddrPort(address) // it comes from a TCP socket
		return parsed.Addr().Unmap()
	}
	from := origin{remote: ip(r.RemoteAddr), local: ip(fmt.Sprint(r.Context().Value(http.LocalAddrContextKey)))}
	var request enrol.Request
	var answer enrol.Answer
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequestBytes)).Decode(&request)
	if err != nil {
		err = refuse("the request is not that of 'agent join'")
	} else {
		answer, err = d.admit(request, from)
	}
	status, body := http.StatusOK, any(answer)
	if refusal, is := errors.AsType[*enrol.Refusal](err); is {
		status, body = http.StatusForbidden, refusal
		d.Log.Warn("refused a join", "from", from.remote, "reason", err)
	} else if err != nil {
		status, body = http.StatusInternalServerError, enrol.Refusal{Message: "it has a fault of its own, which its log names"}
		d.Log.Error("a join failed", "from", from.remote, "error", err)
	} else {
		d.Log.Info("a server has joined", "server", request.Name, "from", from.remote, "address", answer.Address)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // a server that has gone asks again
}

func (b Book) serveLock() *flock.Flock { return flock.New(filepath.Join(b.Dir, ".serve.lock")) }

// RunForServe is Run for a controller that stays up, of which Served then knows. Of several on one folder, one takes the joins.
func (d Door) RunForServe(ctx context.Context) {
	held := d.serveLock()
	defer held.Close()
	if locked, err := held.TryLockContext(ctx, LookEvery); locked {
		d.Run(ctx)
	} else if ctx.Err() == nil {
		d.Log.Warn("joins cannot be taken", "error", err)
	}
}

// Served reports whether a 'controller serve' takes the joins.
func (b Book) Served() bool {
	probe := b.serveLock()
	defer probe.Close()
	free, err := probe.TryRLock()
	return err == nil && !free
}

// Knock returns nil if this CA's joins are being taken on an address of this host.
func (b Book) Knock(ctx context.Context, listen string) error {
	fingerprint, err := b.Fingerprint()
	if err != nil {
		return err
	}
	conn, err := enrol.Dial(ctx, netip.Addr{}, listen, fingerprint)
	if err == nil {
		conn.Close()
	}
	return err
}
