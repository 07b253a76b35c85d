package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"mvdp/internal/testenv"
)

// inOurEnvironment is for programs that start DPDK, which reads more than the testbed does.
func inOurEnvironment(t *testing.T, program string, args ...string) *job {
	j := newJob(t, program, args...)
	j.Env = os.Environ()
	return j.start()
}

func TestTable2WithRealPktgen(t *testing.T) {
	pktgen, tree := os.Getenv("PKTGEN"), os.Getenv("ONVM_HOME")
	if pktgen == "" || tree == "" {
		t.Skip("needs Pktgen's program in PKTGEN, a built OpenNetVM tree in ONVM_HOME, and 128 free hugepages of 2 MB")
	}
	testenv.Root(t, "make network namespaces")
	home, l := t.TempDir(), &lab{t: t, dir: t.TempDir()}
	for _, name := range []string{"onvm", "examples", "dpdk"} {
		check(t, os.Symlink(filepath.Join(tree, name), filepath.Join(home, name)))
	}
	inOurEnvironment(t, testenv.Program(t, "make", "make"), "-C", "../../../nfvm/onvm/nf", "ONVM_HOME="+home).end(0)

	t.Cleanup(func() { l.testbed("down").end(0) })
	inOurEnvironment(t, "testbed", "up", "--dir", l.dir, "-f", "testdata/pktgen.yaml", "--netns", "--platform=onvm", "--onvm-home", home).end(0)

	args := slices.Concat(
		[]string{"table2", "-f", l.file(), "--out", t.TempDir(), "-o", "json", "--rates=50,100", "--size=imix", "--pps=1000", "--duration=3s", "--"},
		[]string{pktgen, "--lcores", "0@0,1@0", "--no-huge", "--no-shconf", "-m", "2048"},
		[]string{"--no-pci", "--vdev", "net_af_packet0,framecnt=8192,iface=data0", "--", "-P", "-m", "1.0"})
	var report struct {
		Cells []struct {
			Sent, Delivered int
			Slow            bool
			PPS             float64
			Starved         int `json:"starved_flows"`
		}
	}
	check(t, json.Unmarshal([]byte(inOurEnvironment(t, "testbed", args...).end(0)), &report))
	t.Logf("%+v", report)
	if len(report.Cells) != 6 {
		t.Errorf("there are %d cells", len(report.Cells))
	}
	for _, cell := range report.Cells {
		if cell.Sent == 0 || cell.Delivered != cell.Sent || cell.Starved > 0 {
			t.Errorf("a cell is %+v", cell)
		}
	}
}
