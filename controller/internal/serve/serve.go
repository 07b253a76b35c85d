// Package serve is the controller as a daemon: it takes the state or stands for
// election, reconciles while it leads, and serves the API throughout.
package serve

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"mvdp/controller/internal/backend"
	"mvdp/controller/internal/cluster"
	"mvdp/controller/internal/invite"
	"mvdp/controller/internal/store/etcd"
	"mvdp/controller/internal/upkeep"
	"mvdp/controller/internal/web"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
	"mvdp/internal/systemd"
)

// Settings say how a controller serves.
type Settings struct {
	Site   backend.Location
	Listen string
	// Advertise is the URL to which followers and local commands send requests. If empty it follows from Listen.
	Advertise string
	// Lease is how long a leader in etcd may be silent.
	Lease time.Duration
	Loop  cluster.Loop
	// Watch is the time between two points of the dashboard's history.
	Watch  time.Duration
	Logger *slog.Logger
}

type daemon struct {
	Settings
	url      string
	agentTLS *tls.Config
	api      *web.Server
	registry *prometheus.Registry
	// etcd is nil for a local state.
	etcd *etcd.Client
	// term is nil except while it leads.
	term atomic.Pointer[term]
	// campaignFailure is why its last campaign failed, or nil.
	campaignFailure atomic.Pointer[error]
}

// Run serves until ctx ends, which is not an error. The VNFs keep running.
func Run(ctx context.Context, settings Settings) error {
	files, err := settings.Site.Credentials()
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		return fmt.Errorf("serving the API: %w", err)
	}
	defer listener.Close()
	keeper := &upkeep.Keeper{Site: settings.Site, Files: files, Log: settings.Logger}
	if keeper.Revoked, err = settings.Site.Revocations(files); err != nil {
		return err
	}
	if settings.Site.Store != "" {
		if keeper.Etcd, err = settings.Site.Connect(ctx); err != nil {
			return err
		}
		defer keeper.Etcd.Close()
	}
	keeper.Prepare(ctx)
	d, err := newDaemon(settings, files, keeper.Revoked, listener.Addr().(*net.TCPAddr))
	if err != nil {
		return err
	}
	hold := d.holdFolder
	if d.etcd = keeper.Etcd; d.etcd != nil {
		hold = d.standForElection
	}

	d.Logger.Info("serving", "url", d.url, "listen", listener.Addr(), "version", cli.Version())
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return d.api.Serve(running, listener) })
	group.Go(func() error { return hold(running) })
	group.Go(func() error {
		keeper.Run(running, min(cmp.Or(d.Loop.Interval, cluster.DefaultInterval), cluster.DefaultInterval))
		return nil
	})
	if book := (invite.Book{Dir: settings.Site.PKIDir()}); files == mtls.ControllerFiles(book.Dir) {
		group.Go(func() error {
			invite.Door{Book: book, Log: d.Logger}.RunForServe(running)
			return nil
		})
	}
	group.Go(func() error {
		systemd.Watchdog(running, d.Logger, func(context.Context) error { return d.term.Load().check(time.Now()) })
		<-running.Done()
		systemd.Stopping()
		return nil
	})
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	d.Logger.Info("stopped; the VNFs keep running")
	return nil
}

func newDaemon(settings Settings, files mtls.Files, revoked *mtls.Revocations, bound *net.TCPAddr) (*daemon, error) {
	own, err := files.Describe()
	if err != nil {
		return nil, err
	}
	if own.Role != mtls.Controller {
		return nil, cli.BadInputf("%s is the certificate of %s, and serving needs a controller's", files.Cert, own.Identity)
	}
	if err := own.CheckCurrent(); err != nil {
		return nil, err
	}
	if _, gone := revoked.Find(own.KeyID()); gone {
		return nil, cli.BadInputf("%s is revoked: issue this controller a new certificate with 'controller pki issue'", files.Cert)
	}
	d := &daemon{Settings: settings, registry: prometheus.NewRegistry()}
	if d.url, err = advertisedURL(settings, bound, own); err != nil {
		return nil, err
	}
	if d.agentTLS, err = mtls.ClientConfig(files, mtls.Agent); err != nil {
		return nil, err
	}
	revoked.Enforce(d.agentTLS)
	serverTLS, err := mtls.ServerConfig(files)
	if err != nil {
		return nil, err
	}
	d.api = web.NewServer(web.Settings{TLS: serverTLS, Revoked: revoked, Logger: d.Logger, Registry: d.registry, Health: d.health})
	d.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	d.registry.MustRegister(metrics{d, files})
	return d, nil
}

// advertisedURL refuses a host that the certificate does not cover, since nobody could connect to it.
func advertisedURL(settings Settings, bound *net.TCPAddr, own mtls.Issued) (string, error) {
	host, _, _ := net.SplitHostPort(settings.Listen)
	if bound.IP.IsUnspecified() {
		// A local state is found only by commands on this host, and one in etcd from anywhere.
		wantLoopback := settings.Site.Store == ""
		at := slices.IndexFunc(own.Hosts, func(host string) bool { return isLoopback(host) == wantLoopback })
		host = own.Hosts[max(at, 0)]
	}
	full, err := web.ParseURL(cmp.Or(settings.Advertise, net.JoinHostPort(host, strconv.Itoa(bound.Port))))
	if err != nil {
		return "", err
	}
	if host, _, _ = net.SplitHostPort(strings.TrimPrefix(full, "https://")); !own.Covers(host) {
		return "", cli.BadInputf("the controller's certificate is for %s, not for %s: add that with 'controller pki renew controller %s --host', or give --advertise",
			strings.Join(own.Hosts, ", "), host, own.Name)
	}
	return full, nil
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
