package onvm

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"mvdp/nfvm"
	"mvdp/nfvm/onvm/internal/exchange"
	"mvdp/nfvm/steering"
)

func TestFurtherSteeringCoresAreTheNextReservedCPUs(t *testing.T) {
	host := nfvm.Host{Dir: t.TempDir(), Reserved: []int{0, 1, 2, 3, 4, 5}, Offered: []int{6}}
	process := mustPlatform(t, t.TempDir(), host, Settings{SteeringCores: 3}).steeringProcess()
	if args := strings.Join(process.Args, " "); !strings.HasPrefix(args, "-l 3 ") || !strings.HasSuffix(args, " -t 4 -t 5") {
		t.Errorf("steering has the arguments %s", args)
	}
	for want, settings := range map[string]Settings{
		"need 7 reserved CPUs, but 6":       {SteeringCores: 4},
		"5 is not from 1 to 4":              {SteeringCores: 5},
		"cannot be used with onvm.shared_c": {SteeringCores: 2, SharedCores: true},
	} {
		settings.Home = "/onvm"
		if _, err := newPlatform(t.TempDir(), host, settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCapabilitiesAreThoseOfTheBuiltProgram(t *testing.T) {
	home := t.TempDir()
	must(t, os.Mkdir(filepath.Join(home, "mvdp"), 0o700))
	p := mustPlatform(t, t.TempDir(), nfvm.Host{Dir: t.TempDir(), Reserved: []int{0}}, Settings{Home: home})
	source, err := os.ReadFile("nf/table_text.c")
	must(t, err)
	for program, want := range map[string][]string{
		"mvdp-steering-table 1 %lu%n": {steering.CapIPv4Match},
		string(source):                steering.Capabilities(),
	} {
		must(t, os.WriteFile(p.settings.ownProgram("steering"), []byte(program), 0o600))
		if got := p.Describe().Capabilities; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

// The first release's steering must not go on by a table that has been replaced.
func TestOnlyATableThatTheReleaseUnderstandsIsWrittenForIt(t *testing.T) {
	dir := t.TempDir()
	for _, carriage := range []steering.Carriage{steering.CarriageNSH, steering.CarriageMAC} {
		ids, err := exchange.StoreTable(dir, steering.MAC(harnessMAC), steering.Table{Carriage: carriage})
		must(t, err)
		_, err = os.Stat(filepath.Join(dir, exchange.FirstTableName))
		if understood := carriage == steering.CarriageNSH; (err == nil) != understood || (len(ids) == 2) != understood {
			t.Errorf("carriage %q: IDs %v, and the release's file: %v", carriage, ids, err)
		}
	}
}
