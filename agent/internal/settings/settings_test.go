package settings_test

import (
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"

	"mvdp/agent/internal/settings"
	"mvdp/internal/cli"
)

func load(t *testing.T, stdin string, args ...string) (settings.Settings, error) {
	t.Helper()
	command := &cobra.Command{}
	settings.AddFlags(command)
	if err := command.ParseFlags(args); err != nil {
		t.Fatal(err)
	}
	command.SetIn(strings.NewReader(stdin))
	return settings.Load(command)
}

func mustLoad(t *testing.T, stdin string, args ...string) settings.Settings {
	t.Helper()
	s, err := load(t, stdin, args...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFlagsBeatTheEnvironmentWhichBeatsTheFile(t *testing.T) {
	file := write(t, "agent.yaml", "state: s\nhang_after: 20s\nsample_interval: 2s\nemulate: {cpus: 8, memory: 1GiB}\nonvm: {ports: [a]}\n")
	t.Setenv("MVDP_AGENT_CONFIG", file)
	t.Setenv("MVDP_AGENT_HANG_AFTER", "30 sec")
	t.Setenv("MVDP_AGENT_EMULATE_CPUS", "16")
	t.Setenv("MVDP_AGENT_LOG_LEVEL", "DEBUG")
	s := mustLoad(t, "", "--emulate-cpus", "24", "--set", "ONVM.ports=[v0, v1]", "--set", "onvm.eal_args=--vdev=x,y", "--ephemeral")

	want := mustLoad(t, "")
	want.State, want.SampleInterval, want.HangAfter = filepath.Join(filepath.Dir(file), "s"), 2*time.Second, 30*time.Second
	want.Emulate, want.LogLevel, want.Ephemeral = settings.Emulate{CPUs: 24, Memory: 1 << 30}, slog.LevelDebug, true
	want.ONVM.Ports, want.ONVM.EALArgs = []string{"v0", "v1"}, []string{"--vdev=x,y"}
	if diff := cmp.Diff(want, s); diff != "" || s.Listen != "127.0.0.1:7400" {
		t.Error(s.Listen, diff)
	}
}

func TestEverySpellingOfAFileGivesTheSameSettings(t *testing.T) {
	const clean = "state: /srv/é.1\nreserved_cpus: 0-3\nnf_log_limit: 1MiB\nonvm:\n  catalogue:\n    - {name: No.1, args: [007]}\n"
	want := mustLoad(t, "", "-c", write(t, "agent.yaml", clean))
	if entry := want.ONVM.Catalogue[0]; entry.Name != "No.1" || entry.Args[0] != "007" {
		t.Errorf("%+v", entry)
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, "\n", "\r\n"))
	for name, text := range map[string]string{
		"bom.yml":    "\uFEFF" + clean,
		"utf16.yaml": utf16,
		"case.yaml":  "STATE: /srv/é.1\nPlatform: EMBEDDED\nReserved_CPUs: '3,0-2'\nnf_log_limit: 1024 KiB\ntls:\nONVM: {Catalogue: [{<<: {NAME: No.1}, Args: ['007']}]}",
		"agent.json": `{"state": "/srv/é.1", "reserved_cpus": "0-3", "nf_log_limit": 1048576, "onvm": {"catalogue": [{"name": "No.1", "args": ["007"]}]}}`,
		"agent.toml": "state = '/srv/é.1'\nreserved_cpus = '0-3'\nnf_log_limit = '1Mi'\n[[onvm.catalogue]]\nname = 'No.1'\nargs = ['007']\n",
	} {
		if diff := cmp.Diff(want, mustLoad(t, "", "-c", write(t, name, text))); diff != "" {
			t.Error(name, diff)
		}
	}
	if diff := cmp.Diff(want, mustLoad(t, clean, "-c", "-")); diff != "" {
		t.Error("standard input", diff)
	}

	var stored settings.Settings
	text, _ := json.Marshal(want)
	if err := json.Unmarshal(text, &stored); err != nil || !cmp.Equal(want, stored) {
		t.Error("stored and read back", err, cmp.Diff(want, stored))
	}
}

func TestEverySlipIsNamedWithItsPlace(t *testing.T) {
	for _, c := range []struct {
		file, args, env string
		want            []string
	}{
		{file: "listn: x\nonvm:\n  hoem: /opt\nhang_after: 5\nstate: a\nSTATE: b", want: []string{
			`:1:1: .*"listen"`, `:3:3: .*"home"`, `:4:1: .*length of time`, `:6:1: `}},
		{file: "platform: onvn\nsample_interval: 1ms", want: []string{`:1:1: platform: .*did you mean "onvm"`, `:2:1: sample_interval: must be at least`}},
		{file: "listen: 0.0.0.0", want: []string{`:1:1: listen: off loopback an agent speaks only mutual TLS`}},
		{file: "platform: onvm\nhang_after: 2s", want: []string{`at least 5s on the onvm platform`}},
		{file: "sample_history: 1000h", want: []string{`limit of 100000 samples`}},
		{file: "state: ~/mvdp\nonvm: {home: $ONVM_HOME}", want: []string{`:1:1: state: .*not expanded`, `:2:8: onvm.home: .*not expanded`}},
		{file: "listen: 7400", want: []string{`:1:1: listen: "7400" is not an address and a port`}},
		{args: "--state /srv/caf\xe9", want: []string{`--state: .*not UTF-8`}},
		{file: "- a list", want: []string{`:1:1: `}},
		{args: "--listen :7400", want: []string{`--listen: off loopback`}},
		{args: "--listen s1.lab.example", want: []string{`--listen: off loopback`}},
		{args: "--listen 127.0.0.1:99999", want: []string{`--listen: .*not an address and a port`}},
		{args: "--tls-ca ca.pem", want: []string{`tls.cert: is missing`, `tls.key: is missing`}},
		{args: "--emulate-memory=-1G --reserved-cpus 3-1", want: []string{`--emulate-memory: `, `--reserved-cpus: .*rising range`}},
		{args: "--set onvm.port=0 --set hang_after --platform onvm --set platform=embedded", want: []string{
			`did you mean "onvm.ports"`, `needs a value`, `--set platform repeats --platform`}},
		{env: "MVDP_AGENT_LISTN=x", want: []string{`MVDP_AGENT_LISTN is not a setting; did you mean "MVDP_AGENT_LISTEN"`}},
		{env: "MVDP_AGENT_EMULATE_CPUS=1.5", want: []string{`^MVDP_AGENT_EMULATE_CPUS: `}},
	} {
		t.Run(c.want[0], func(t *testing.T) {
			if name, value, set := strings.Cut(c.env, "="); set {
				t.Setenv(name, value)
			}
			_, err := load(t, c.file, append(strings.Fields(c.args), "-c", "-")...)
			for _, want := range c.want {
				if cli.Status(err) != cli.ExitBadInput || !regexp.MustCompile(want).MatchString(err.Error()) {
					t.Errorf("want %s, got %v", want, err)
				}
			}
		})
	}
}

func TestAddressesAreCompleted(t *testing.T) {
	for listen, want := range map[string][2]string{
		"localhost":   {"127.0.0.1:7400", ""},
		"::1":         {"[::1]:7400", ""},
		"192.0.2.1":   {"192.0.2.1:7400", "192.0.2.1:4790"},
		"0.0.0.0:900": {"0.0.0.0:900", ""},
	} {
		s := mustLoad(t, "tls: {ca: a, cert: b, key: c}", "-c", "-", "--listen", listen)
		if got := [2]string{s.Listen, s.Embedded.DataAddress}; got != want {
			t.Errorf("%s: got %q, want %q", listen, got, want)
		}
	}
}

func TestTheShippedFileHoldsTheDefaultsAndValidExamples(t *testing.T) {
	shipped, err := os.ReadFile("../../../configs/agent.yaml")
	if err != nil {
		t.Fatal(err)
	}
	defaults := mustLoad(t, "", "-c", "-")
	if diff := cmp.Diff(defaults, mustLoad(t, string(shipped), "-c", "-")); diff != "" {
		t.Error(diff)
	}
	all := mustLoad(t, regexp.MustCompile(`(?m)^# ( |[a-z_]+:)`).ReplaceAllString(string(shipped), "$1"), "-c", "-")
	if !all.Secure() || len(all.ONVM.Catalogue) != 1 {
		t.Errorf("the examples were not read: %+v", all)
	}
	all.State, all.TLS, all.ReservedCPUs, all.Embedded, all.ONVM = defaults.State, defaults.TLS, nil, defaults.Embedded, defaults.ONVM
	if diff := cmp.Diff(defaults, all); diff != "" {
		t.Error(diff)
	}
}
