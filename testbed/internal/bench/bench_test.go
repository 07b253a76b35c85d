package bench

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"mvdp/configs"
	"mvdp/controller/command"
	"mvdp/internal/cli"
	"mvdp/internal/testenv"
	"mvdp/testbed/internal/bench/peer"
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "controller" {
		os.Args = os.Args[1:]
		cli.Main(command.Run)
	}
	os.Exit(m.Run())
}

// settingsFor gives a data folder with the testbed, and a matrix whose greatest profit is 29.
func settingsFor(t *testing.T, published string, rows ...string) Settings {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{
		"small.txt":      "2 4\n4 6 5 9\n7 8 9 10\n3 4 2 5\n2 3 2 3\n7 6\n",
		"best-known.tsv": "file\tinstance\tsense\tbest_known\nsmall.txt\t1\tmax\t" + published + "\n",
		"a|<b>.yaml":     string(configs.Testbed),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return Settings{Controller: []string{self, "controller"}, Data: dir, Rows: rows, Quick: true, Seed: 1, Progress: io.Discard}
}

func TestAQuickRunMeasuresEveryRowWithNoPeer(t *testing.T) {
	report, err := Run(t.Context(), settingsFor(t, "29", Rows()...))
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range Rows() {
		if !slices.ContainsFunc(report.Findings, func(f Finding) bool { return f.Row == name && f.Measured != "" && f.Verdict == NotJudged }) {
			t.Errorf("no finding for %s in %+v", name, report.Findings)
		}
	}
	var markdown strings.Builder
	if err := report.WriteMarkdown(&markdown); err != nil || !strings.Contains(markdown.String(), `auto on a\|&lt;b>.yaml |`) {
		t.Errorf("a file's name is not plain text (%v):\n%s", err, &markdown)
	}
}

func TestEveryPeerAgreesWithUs(t *testing.T) {
	settings := settingsFor(t, "29", "offline-matrix", "opt-gap")
	settings.Peers = Peers()
	peers := peer.Find(t.Context(), Peers())
	if len(peers.Linear) < 3 || len(peers.Integer) < 2 {
		testenv.Missing(t, "needs every peer, but has %v", peers.Versions)
	}
	report, err := Run(t.Context(), settings)
	if err != nil {
		t.Fatal(err)
	}
	for _, sample := range report.Samples {
		if ours := strings.HasPrefix(sample.Solver, "mvdp"); sample.Value == nil || !ours && !sample.Proved || sample.Row == "opt-gap" && *sample.Value != 29 {
			t.Errorf("got %v", sample)
		}
	}
	if want := 2 + len(peers.Linear) + len(peers.Integer); len(report.Samples) != want {
		t.Errorf("got %d runs; want %d", len(report.Samples), want)
	}
}

func TestAProofThatDiffersFromThePublishedValueIsNotAPass(t *testing.T) {
	for published, want := range map[string]Verdict{"28": Missed, "30": Failed} {
		settings := settingsFor(t, published, "opt-gap")
		settings.Quick = false
		report, err := Run(t.Context(), settings)
		if report.Findings[0].Verdict != want || (err != nil) != (want == Failed) {
			t.Errorf("published %s: got %+v, %v; want %s", published, report.Findings, err, want)
		}
	}
}

func TestAnUnknownRowIsBadInput(t *testing.T) {
	if _, err := Run(t.Context(), Settings{Rows: []string{"auto-clod"}}); cli.Status(err) != cli.ExitBadInput {
		t.Errorf("got %v", err)
	}
}
