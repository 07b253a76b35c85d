package command

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"mvdp/controller/internal/cluster"
	"mvdp/controller/internal/overview"
	"mvdp/controller/internal/serve"
	"mvdp/controller/internal/store/etcd"
	"mvdp/controller/internal/web"
	"mvdp/internal/cli"
	"mvdp/internal/systemd"
)

func newServeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "serve",
		Short: "Stay up: reconcile, fail over, and serve the API, the metrics and the dashboard",
		Long: `Stay up: keep the agents in line with the state, place a silent server's VNFs elsewhere,
and serve the API, the metrics and the dashboard's data under mutual TLS. Stopping it
leaves the VNFs running. With --store, several controllers elect a leader.

Every flag can also come from the environment: --max-moves is $MVDP_MAX_MOVES.`,
		Example: `  controller serve
  controller serve --listen :7401 --epoch 10m --max-moves 5
  controller serve --listen :7401 --store etcd://a.lab.example,b.lab.example,c.lab.example`,
	}
	at := stateFlags(command)
	settings := serveFlags(command.Flags())
	logFormat, logLevel := systemd.LogAuto, "info"
	cli.ChoiceFlag(command, &logFormat, "log-format", "", "form of the log", systemd.LogFormats...)
	cli.ChoiceFlag(command, &logLevel, "log-level", "", "least level that is logged", "debug", "info", "warn", "error")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := flagsFromEnvironment(command.Flags()); err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		var level slog.Level
		if err := errors.Join(checkServeSettings(settings), level.UnmarshalText([]byte(logLevel))); err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		settings.Site = at.Location
		settings.Logger = systemd.NewLogger(command.ErrOrStderr(), logFormat, level)
		return serve.Run(command.Context(), *settings)
	}
	return command
}

func serveFlags(flags *pflag.FlagSet) *serve.Settings {
	var s serve.Settings
	flags.StringVar(&s.Listen, "listen", "127.0.0.1:"+web.DefaultPort, "`address` of the API")
	flags.StringVar(&s.Advertise, "advertise", "", "`URL` at which others reach this controller (default from --listen and its certificate)")
	flags.DurationVar(&s.Lease, "lease", etcd.DefaultLease, "how long a leader in etcd may be silent before another takes over")
	flags.DurationVar(&s.Loop.Grace, "grace", cluster.DefaultGrace, "how long a server may be silent before its VNFs are placed elsewhere")
	flags.DurationVar(&s.Loop.Interval, "interval", cluster.DefaultInterval, "time between two rounds of reconciling")
	flags.DurationVar(&s.Loop.Epoch, "epoch", 0, "move VNFs by their measured demands this often (default never)")
	flags.IntVar(&s.Loop.MaxMoves, "max-moves", cluster.DefaultMaxMoves, "most `moves` in an epoch")
	flags.Float64Var(&s.Loop.MinGain, "min-gain", cluster.DefaultMinGain, "least `share` of the cost that an epoch's moves must save")
	flags.DurationVar(&s.Watch, "watch", overview.DefaultInterval, "time between two readings for the dashboard and the metrics")
	return &s
}

func flagsFromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "MVDP_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		// --store has read its own variable, and knows when to ignore it.
		if text := os.Getenv(variable); text != "" && !flag.Changed && flag.Name != "store" {
			if fault := flag.Value.Set(text); fault != nil {
				err = errors.Join(err, fmt.Errorf("$%s is %q: %w", variable, text, cli.ExplainValue(flag, fault)))
			}
		}
	})
	return err
}

func checkServeSettings(s *serve.Settings) (err error) {
	require := func(holds bool, otherwise string) {
		if !holds {
			err = errors.Join(err, errors.New(otherwise))
		}
	}
	_, port, _ := net.SplitHostPort(s.Listen) // a malformed address has no port
	_, malformed := strconv.ParseUint(port, 10, 16)
	require(malformed == nil, "--listen must be HOST:PORT, or :PORT for every address, with a port up to 65535")
	require(s.Lease >= time.Second, "--lease must be at least 1s")
	require(s.Loop.Grace > 0, "--grace must be above 0")
	require(s.Loop.Interval > 0, "--interval must be above 0")
	require(s.Watch > 0, "--watch must be above 0")
	require(s.Loop.Epoch >= 0, "--epoch cannot be negative")
	require(s.Loop.MaxMoves > 0, "--max-moves must be at least 1; without --epoch nothing is moved for gain")
	require(s.Loop.MinGain >= 0 && s.Loop.MinGain < 1, "--min-gain is a share from 0 up to 1, such as 0.02 for 2%")
	return err
}
