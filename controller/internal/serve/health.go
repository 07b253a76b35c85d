package serve

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"mvdp/controller/internal/backend"
	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/web"
	"mvdp/internal/cli"
	"mvdp/internal/mtls"
)

const (
	// stallAfter is how late the reconciler's next round may be before the controller counts as stuck.
	stallAfter = 45 * time.Second
	// leaderQueryTimeout keeps a follower answering while etcd does not.
	leaderQueryTimeout = 2 * time.Second
)

// term is what health checks and metrics know of the present leader term.
type term struct {
	number   uint64
	watcher  *overview.Watcher
	interval time.Duration
	lastBeat atomic.Pointer[time.Time]
}

func newTerm(number uint64, watcher *overview.Watcher, interval time.Duration) *term {
	t := &term{number: number, watcher: watcher, interval: interval}
	t.beat()
	return t
}

func (t *term) beat() { t.lastBeat.Store(new(time.Now())) }

// check fails only for what a restart can fix. So a follower, whose term is
// nil, is healthy, and so is a leader whose agents are all away.
func (t *term) check(now time.Time) error {
	if t == nil {
		return nil
	}
	if silent := now.Sub(*t.lastBeat.Load()); silent > t.interval+stallAfter {
		return fmt.Errorf("the reconciler has not come round for %v", silent.Round(time.Second))
	}
	return nil
}

func (d *daemon) health(ctx context.Context) web.Health {
	health := web.Health{Version: cli.Version()}
	if current := d.term.Load(); current != nil {
		health.Leading, health.Term, health.Impaired = true, current.number, current.watcher.Impaired()
		if err := current.check(time.Now()); err != nil {
			health.Problem = err.Error()
		}
	} else if d.etcd != nil {
		ctx, cancel := context.WithTimeout(ctx, leaderQueryTimeout)
		defer cancel()
		if holder, err := d.etcd.Leader(ctx); err != nil {
			health.Problem = err.Error()
		} else if failure := d.campaignFailure.Load(); holder == "" && failure != nil {
			health.Problem = (*failure).Error() // an etcd that is full still answers reads
		} else if url := backend.ServeURL(holder); url != d.url {
			health.Leader = url
		}
	}
	return health
}

var (
	leaderMetric = prometheus.NewDesc("mvdp_controller_leader", "1 on the leader, and 0 on a follower.", nil, nil)
	beatMetric   = prometheus.NewDesc("mvdp_controller_reconciled_timestamp_seconds", "When the reconciler last came round.", nil, nil)
	expiryMetric = prometheus.NewDesc("mvdp_controller_certificate_expiry_timestamp_seconds", "When this controller's certificate expires.", nil, nil)
)

// metrics are the daemon's own, and while it leads the deployment's.
type metrics struct {
	daemon *daemon
	files  mtls.Files
}

// Describe names nothing, which tells the registry that the set varies.
func (metrics) Describe(chan<- *prometheus.Desc) {}

func (m metrics) Collect(out chan<- prometheus.Metric) {
	gauge := func(description *prometheus.Desc, value int64) {
		out <- prometheus.MustNewConstMetric(description, prometheus.GaugeValue, float64(value))
	}
	if own, err := m.files.Describe(); err == nil {
		gauge(expiryMetric, own.Expires.Unix())
	}
	current := m.daemon.term.Load()
	if current == nil {
		gauge(leaderMetric, 0)
		return
	}
	gauge(leaderMetric, 1)
	gauge(beatMetric, current.lastBeat.Load().Unix())
	current.watcher.Collect(out)
}
