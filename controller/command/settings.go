package command

import (
	"cmp"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/store/etcd"
	"mvdp/controller/internal/web"
	"mvdp/internal/config"
	"mvdp/internal/systemd"
)

// settings is the controller's settings file. Each key is also a flag and a variable:
// store_ca is --store-ca and MVDP_STORE_CA. A command reads only those that it has as flags.
type settings struct {
	State     string `mapstructure:"state"`
	PKI       string `mapstructure:"pki"`
	Server    string `mapstructure:"server"`
	Store     string `mapstructure:"store"`
	StoreCA   string `mapstructure:"store_ca"`
	StoreCert string `mapstructure:"store_cert"`
	StoreKey  string `mapstructure:"store_key"`

	Listen    string            `mapstructure:"listen"`
	Advertise string            `mapstructure:"advertise"`
	Lease     time.Duration     `mapstructure:"lease"`
	Grace     time.Duration     `mapstructure:"grace"`
	Interval  time.Duration     `mapstructure:"interval"`
	Epoch     time.Duration     `mapstructure:"epoch"`
	MaxMoves  int               `mapstructure:"max_moves"`
	MinGain   float64           `mapstructure:"min_gain"`
	Watch     time.Duration     `mapstructure:"watch"`
	LogFormat systemd.LogFormat `mapstructure:"log_format"`
	LogLevel  slog.Level        `mapstructure:"log_level"`
}

// defaultSettingsFile is the user's own unless that is root, as the default state folder is.
func defaultSettingsFile() string {
	if base, err := os.UserConfigDir(); err == nil && os.Geteuid() != 0 {
		return filepath.Join(base, "mvdp", "controller.yaml")
	}
	return "/etc/mvdp/controller.yaml"
}

const rootStateDir = "/var/lib/mvdp/controller"

func defaultStateDir() string { return cmp.Or(config.StateDir("controller"), rootStateDir) }

// load sets the given keys from the file, the environment and the flags.
func (s *settings) load(command *cobra.Command, keys []string) (*config.Sources, error) {
	program := config.Program{EnvPrefix: "MVDP_", DefaultFile: defaultSettingsFile(), Flags: map[string]string{}}
	for _, key := range keys {
		program.Flags[key] = strings.ReplaceAll(key, "_", "-")
	}
	from, err := program.Load(command, nil, s)
	if err != nil {
		return nil, err
	}
	// A fault in the file is reported here, where its line is known.
	for _, key := range []string{"state", "pki", "store_ca", "store_cert", "store_key"} {
		if path := config.Fields(s)[key].(*string); from.Layer(key) == config.File {
			*path = from.Path(key, *path)
		}
	}
	if from.Layer("server") == config.File && s.Server != "" {
		for url := range strings.SplitSeq(s.Server, ",") {
			_, err := web.ParseURL(url)
			from.Require(err == nil, "server", "%v", err)
		}
	}
	if from.Layer("store") == config.File && s.Store != "" {
		_, err := etcd.ParseURL(s.Store)
		from.Require(err == nil, "store", "%v", err)
	}
	from.Require(s.State != "" || from.Layer("state") != config.File, "state", "name a folder, or leave the key out")
	return from, from.Err()
}
