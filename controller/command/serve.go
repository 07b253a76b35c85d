package command

import (
	"net"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/cluster"
	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/serve"
	"mvdp/controller/internal/store/etcd"
	"mvdp/controller/internal/web"
	"mvdp/internal/cli"
	"mvdp/internal/config"
	"mvdp/internal/systemd"
)

func newServeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "serve",
		Short: "Stay up: reconcile, fail over, and serve the API, the metrics and the dashboard",
		Long: `Stay up: keep the agents in line with the state, place a silent server's VNFs elsewhere,
and serve the API, the metrics and the dashboard's data under mutual TLS. Stopping it
leaves the VNFs running. With --store, several controllers elect a leader.

A setting comes from a flag, else from the environment (--max-moves is $MVDP_MAX_MOVES),
else from the settings file (max_moves).`,
		Example: `  controller serve
  controller serve --listen :7401 --epoch 10m --max-moves 5
  controller serve --listen :7401 --store etcd://a.lab.example,b.lab.example,c.lab.example`,
	}
	at := stateFlags(command)
	s := &at.settings
	at.addServeFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := s.checkServe(at.from); err != nil {
			return err
		}
		return serve.Run(command.Context(), serve.Settings{
			Site: at.Location, Listen: s.Listen, Advertise: s.Advertise, Lease: s.Lease, Watch: s.Watch,
			Loop:   cluster.Loop{Grace: s.Grace, Interval: s.Interval, Epoch: s.Epoch, MaxMoves: s.MaxMoves, MinGain: s.MinGain},
			Logger: systemd.NewLogger(command.ErrOrStderr(), s.LogFormat, s.LogLevel),
		})
	}
	return command
}

func (at *location) addServeFlags(command *cobra.Command) {
	at.keys = append(at.keys, "listen", "advertise", "lease", "grace", "interval", "epoch", "max_moves", "min_gain", "watch", "log_format", "log_level")
	s, flags := &at.settings, command.Flags()
	flags.StringVar(&s.Listen, "listen", "127.0.0.1:"+web.DefaultPort, "`address` of the API")
	flags.StringVar(&s.Advertise, "advertise", "", "`URL` at which others reach this controller (default from --listen and its certificate)")
	flags.DurationVar(&s.Lease, "lease", etcd.DefaultLease, "how long a leader in etcd may be silent before another takes over")
	flags.DurationVar(&s.Grace, "grace", cluster.DefaultGrace, "how long a server may be silent before its VNFs are placed elsewhere")
	flags.DurationVar(&s.Interval, "interval", cluster.DefaultInterval, "time between two rounds of reconciling")
	flags.DurationVar(&s.Epoch, "epoch", 0, "move VNFs by their measured demands, and add or remove replicas, this often (default never)")
	flags.IntVar(&s.MaxMoves, "max-moves", cluster.DefaultMaxMoves, "most `moves` in an epoch")
	flags.Float64Var(&s.MinGain, "min-gain", cluster.DefaultMinGain, "least `share` of the cost that an epoch's moves must save")
	flags.DurationVar(&s.Watch, "watch", overview.DefaultInterval, "time between two readings for the dashboard and the metrics")
	s.LogFormat = systemd.LogAuto
	cli.ChoiceFlag(command, &s.LogFormat, "log-format", "", "form of the log", systemd.LogFormats...)
	cli.ChoiceFlag(command, new("info"), "log-level", "", "least level that is logged", "debug", "info", "warn", "error")
}

func (s *settings) checkServe(from *config.Sources) error {
	_, port, _ := net.SplitHostPort(s.Listen) // a malformed address has no port
	_, malformed := strconv.ParseUint(port, 10, 16)
	from.Require(malformed == nil, "listen", "must be HOST:PORT, or :PORT for every address, with a port up to 65535")
	from.Require(s.Lease >= time.Second, "lease", "must be at least 1s")
	from.Require(s.Grace > 0, "grace", "must be above 0")
	from.Require(s.Interval > 0, "interval", "must be above 0")
	from.Require(s.Watch > 0, "watch", "must be above 0")
	from.Require(s.MaxMoves > 0, "max_moves", "must be at least 1; without an epoch nothing is moved for gain")
	from.Require(s.MinGain < 1, "min_gain", "must be a share from 0 up to 1, such as 0.02 for 2%%")
	return from.Err()
}
