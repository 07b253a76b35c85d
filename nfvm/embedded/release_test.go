package embedded_test

import (
	"bufio"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/sys/unix"

	"mvdp/nfvm"
	"mvdp/nfvm/embedded"
	"mvdp/nfvm/steering"
)

// releaseFolder was written by the first release's agent, steering process and NFs, and is never edited.
// A later agent adopts those processes, so it must go on reading and writing these files as they do.
const releaseFolder = "testdata/release"

func releasedPlatform(t *testing.T) (platform nfvm.Platform, dir string) {
	dir = t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(releaseFolder)); err != nil {
		t.Fatal(err)
	}
	platform, err := embedded.New(nfvm.Host{Dir: dir, Reserved: []int{0, 1}}, embedded.Settings{DefaultExit: "127.0.0.1:4799"})
	if err != nil {
		t.Fatal(err)
	}
	return platform, dir
}

func TestTheReleasesDataAddressIsKept(t *testing.T) {
	if platform, _ := releasedPlatform(t); platform.Describe().DataAddress != "127.0.0.1:20729" {
		t.Errorf("got %s", platform.Describe().DataAddress)
	}
}

func TestTheReleasesCountersAreRead(t *testing.T) {
	platform, dir := releasedPlatform(t)
	file, err := os.OpenFile(filepath.Join(dir, "counters.v1"), os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	// A live process of the release locks two bytes from twice its service ID. Services 1 and 2 live here.
	if err := unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Start: 2, Len: 4}); err != nil {
		t.Fatal(err)
	}
	want := nfvm.Observation{
		Daemons: map[string]nfvm.Activity{"steering": {PID: 68, Ready: true, Progress: 23, Received: 15, Sent: 10, Dropped: 5}},
		NFs:     map[int]nfvm.Activity{2: {PID: 114, Ready: true, Progress: 16, Received: 5, Sent: 5}},
		Drops:   map[string]uint64{"malformed": 2, "no-route": 3},
	}
	got, err := platform.Observe(t.Context())
	noDrops := cmpopts.IgnoreMapEntries(func(_ string, count uint64) bool { return count == 0 })
	if diff := cmp.Diff(want, got, noDrops); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestATableReachesTheReleasesSteeringAsItsOwnAgentSentIt(t *testing.T) {
	platform, dir := releasedPlatform(t)
	t.Chdir(dir) // a socket's path must be short
	released, _ := os.ReadFile("steering.json")
	if err := os.Remove("steering.json"); err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("unix", "steering.v1.sock")
	if err != nil {
		t.Fatal(err)
	}
	request := make(chan string, 1)
	go func() {
		defer close(request)
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			line, _ := bufio.NewReader(conn).ReadString('\n')
			request <- line
			_, _ = conn.Write([]byte{0})
		}
	}()
	err = platform.Steer(t.Context(), releasedTable())
	listener.Close()
	if got := <-request; err != nil || got != `{"reload":true}`+"\n" {
		t.Errorf("steering was sent %q: %v", got, err)
	}
	if written, err := os.ReadFile("steering.json"); err != nil || string(written) != string(released) {
		t.Errorf("the table is written as\n%s\nand the release wrote\n%s\n%v", written, released, err)
	}
}

// releasedTable sets every field that the release knows.
func releasedTable() steering.Table {
	at := func(path uint32, position int) steering.Hop { return steering.Hop{Path: path, Position: position} }
	const remote = "127.0.0.1:4797"
	exit := &steering.Exit{Address: netip.MustParseAddrPort("127.0.0.1:4798"), MAC: "02:00:00:00:00:09", Port: 1}
	return steering.Table{
		Classifiers: []steering.Classifier{{Path: 7, Match: steering.Match{
			Protocol: steering.UDP, Source: netip.MustParsePrefix("198.18.0.0/24"), Destination: netip.MustParsePrefix("198.19.0.1/32"),
			SourcePorts: steering.PortRange{First: 1000, Last: 1999}, DestinationPorts: steering.PortRange{First: 2000, Last: 2001},
		}}},
		Services: []steering.Service{{ID: 2, Hop: at(7, 1)}, {ID: 3, Hop: at(8, 1)}, {ID: 4, Hop: at(8, 2)}, {ID: 5, Hop: at(8, 4)}},
		Routes: []steering.Route{
			{Hop: at(7, 0), Remote: remote}, {Hop: at(7, 1), Local: 2}, {Hop: at(7, 2), Exit: exit},
			{Hop: at(8, 2), Local: 4}, {Hop: at(8, 3), Remote: remote}, {Hop: at(8, 5), Exit: exit},
			{Hop: at(8, 1), Local: 3}, {Hop: at(8, 4), Local: 5},
		},
	}
}
