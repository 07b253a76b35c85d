package command

import (
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"

	"mvdp/internal/config"
)

func settingsFile(t *testing.T, text string) string {
	t.Helper()
	for key := range config.Fields(&settings{}) {
		t.Setenv("MVDP_"+strings.ToUpper(key), "")
	}
	path := filepath.Join(t.TempDir(), "controller.yaml")
	t.Setenv("MVDP_CONFIG", path)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// loaded returns the settings of a command that has every flag, and its notes.
func loaded(t *testing.T, args ...string) (settings, string) {
	t.Helper()
	var notes strings.Builder
	command := &cobra.Command{}
	command.SetErr(&notes)
	at := locationFlags(command)
	at.addServeFlags(command)
	if err := command.ParseFlags(args); err != nil {
		t.Fatal(err)
	}
	if err := command.PreRunE(command, nil); err != nil {
		t.Fatal(err)
	}
	return at.settings, notes.String()
}

func TestFlagsBeatTheEnvironmentWhichBeatsTheFile(t *testing.T) {
	settingsFile(t, "")
	want, _ := loaded(t)
	file := settingsFile(t, "state: s\npki: p\ngrace: 1min\nlease: 7s\nmax_moves: 3\nmin_gain: 0.5\nlog_format: JSON\nlog_level: warn\n")
	t.Setenv("MVDP_LEASE", "8s")
	t.Setenv("MVDP_MAX_MOVES", "4")
	t.Setenv("MVDP_STORE_CA", "ca.pem")
	got, _ := loaded(t, "--max-moves", "5", "--min-gain", "0.00001", "--pki=", "--log-level", "DEBUG")
	want.State, want.StoreCA, want.Grace, want.Lease = filepath.Join(filepath.Dir(file), "s"), "ca.pem", time.Minute, 8*time.Second
	want.MaxMoves, want.MinGain, want.LogFormat, want.LogLevel = 5, 0.00001, "json", slog.LevelDebug
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAStrongerLayerSaysWhereTheStateIs(t *testing.T) {
	settingsFile(t, "server: ctl.lab.example\nstore: etcd://a.lab.example\n")
	if s, notes := loaded(t); s.Server == "" || s.Store == "" || notes != "" {
		t.Errorf("the file alone: %+v, %s", s, notes)
	}
	if s, notes := loaded(t, "--store", "etcd://b.lab.example"); s.Server != "" || !strings.Contains(notes, ":1:1: server is ignored, since a flag") {
		t.Errorf("with --store: %+v, %s", s, notes)
	}
	t.Setenv("MVDP_STATE", "elsewhere")
	if s, notes := loaded(t); s.Server != "" || s.Store != "" || !strings.Contains(notes, ":2:1: store is ignored, since a variable") {
		t.Errorf("with MVDP_STATE: %+v, %s", s, notes)
	}
}

func TestAFaultInTheSettingsIsNamedWithItsPlace(t *testing.T) {
	for _, c := range []struct{ args, file, variable, want string }{
		{"status", "stat: x\ngrace: 5", "", `controller.yaml:1:1: unknown key "stat".*"state"(?s:.*)controller.yaml:2:1: grace: .*length of time`},
		{"status", "\npki: ~/pki", "", `controller.yaml:2:1: pki: .*not expanded`},
		{"status", "state:", "", `controller.yaml:1:1: state: name a folder`},
		{"status", "server: http://ctl.lab.example", "", `controller.yaml:1:1: server: expected a controller's URL`},
		{"status", "store: a.lab.example", "", `controller.yaml:1:1: store: `},
		{"serve", "state: s\nlease: 1ms", "", `controller.yaml:2:1: lease: must be at least 1s`},
		{"serve", "state: s", "MVDP_MAX_MOVES", `MVDP_MAX_MOVES: "many" is not a number`},
		{"serve --epoch=-1s", "state: s", "", `--epoch: "-1s" is not a length of time`},
		{"status --config missing.yaml", "", "", `missing.yaml: no such file`},
	} {
		if settingsFile(t, c.file); c.variable != "" {
			t.Setenv(c.variable, "many")
		}
		var out strings.Builder
		if status := Run(t.Context(), strings.Fields(c.args), nil, &out, &out); status != 2 || !regexp.MustCompile(c.want).MatchString(out.String()) {
			t.Errorf("want %s, got status %d: %s", c.want, status, &out)
		}
	}
}

func TestOnlyServeReadsItsVariables(t *testing.T) {
	settingsFile(t, "state: s")
	t.Setenv("MVDP_INTERVAL", "never")
	var out strings.Builder
	if status := Run(t.Context(), []string{"top", "--once"}, nil, &out, &out); status != 0 {
		t.Errorf("status %d: %s", status, &out)
	}
}

func TestTheShippedFileHoldsEveryKeyWithItsDefaultOrAnExample(t *testing.T) {
	shipped, err := os.ReadFile("../../configs/controller.yaml")
	if err != nil {
		t.Fatal(err)
	}
	settingsFile(t, string(shipped))
	want, _ := loaded(t)
	settingsFile(t, regexp.MustCompile(`(?m)^# ([a-z_]+:)`).ReplaceAllString(string(shipped), "$1"))
	all, _ := loaded(t)
	for key := range config.Fields(&all) {
		if !strings.Contains(string(shipped), "# "+key+": ") {
			t.Errorf("%s is missing", key)
		}
	}
	want.State, want.PKI, want.Server, want.Advertise, want.Epoch = all.State, all.PKI, all.Server, all.Advertise, 10*time.Minute
	want.Store, want.StoreCA, want.StoreCert, want.StoreKey = all.Store, all.StoreCA, all.StoreCert, all.StoreKey
	if diff := cmp.Diff(want, all); diff != "" {
		t.Error(diff)
	}
}
