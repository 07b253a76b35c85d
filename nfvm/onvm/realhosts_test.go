package onvm

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netns"

	"mvdp/internal/testenv"
)

// The two hosts are on different subnets, and each has an entry address as its router.
const betweenHosts = `
carriage: mac
servers:
  - {name: a, capacity: {cores: 3}}
  - {name: b, capacity: {cores: 3}}
  - {name: c, capacity: {cores: 3}}
functions:
  - {name: forward, demand: {cores: 1}, replicas: 2}
  - {name: monitor, demand: {cores: 1}}
flows:
  - name: web
    chain: [forward, monitor]
    spread: true
    rate: 1Mbps
    match: {source: 198.18.1.0/24, destination: 198.18.2.0/24}
    entry: 198.18.1.1
    egress: {mac: "02:00:00:00:0b:02"}
    symmetric: true
    replies: {entry: 198.18.2.1}
  - name: six
    chain: [monitor]
    rate: 1Mbps
    match: {source: "2001:db8:1::/64", destination: "2001:db8:2::/64"}
    entry: "2001:db8:1::1"
    egress: {mac: "02:00:00:00:0b:02"}
    symmetric: true
    replies: {entry: "2001:db8:2::1"}
`

// TestRealOpenNetVMBetweenHosts has two Linux hosts talk through a symmetric chain with replicas, while its first server is drained.
func TestRealOpenNetVMBetweenHosts(t *testing.T) {
	home, curl := realHome(t), testenv.Program(t, "curl", "curl")
	lab := startRealLab(t, home, "nf", buildTestbed(t), betweenHosts)
	for server := range lab.Servers {
		run(t, "ip", "-n", fmt.Sprint(lab.Network.ID, "-", server+1), "link", "set", "data0", "mtu", "1500") // no room for any carriage
	}
	client, server := lab.addHost(t, 1), lab.addHost(t, 2)
	download := serveUntilStopped(t, server, "198.18.2.2:80")
	for _, address := range []string{"198.18.2.2", "2001:db8:2::2"} {
		testenv.Eventually(t, func() error { return client.command(t, "ping", "-c", "1", "-W", "1", address).Run() })
	}

	pings := []func(){client.ping(t, "198.18.2.2", 1472), client.ping(t, "2001:db8:2::2", 1452)}
	_, downloaded := begin(t, "ip", "netns", "exec", string(client), curl, "--silent", "--show-error", "--noproxy", "*", "http://198.18.2.2/")
	lab.awaitPackets(t, "web/1")
	drained := lab.serversOf(t)["web/0"]
	t.Logf("before: %v\n%s", lab.serversOf(t), lab.controller(t, "drain", drained))
	lab.awaitPackets(t, "web/1")
	for vnf, server := range lab.serversOf(t) {
		if server == drained {
			t.Errorf("%s is still on %s", vnf, server)
		}
	}

	for _, finish := range pings {
		finish()
	}
	sum := download()
	if body := downloaded(); sha256.Sum256([]byte(body)) != sum {
		t.Errorf("the download of %d bytes differs from what was served", len(body))
	} else {
		t.Logf("downloaded %d bytes; after: %v", len(body), lab.serversOf(t))
	}
	t.Logf("%s", lab.controller(t, "top"))
}

// linuxHost is the name of a network namespace.
type linuxHost string

// addHost plugs the second address of a subnet into the lab's switch. Its NIC has an MTU of 1500 and no offloads, as on a wire.
func (l *realLab) addHost(t *testing.T, subnet int) linuxHost {
	name, port, bridge := fmt.Sprint(l.Network.ID, "-host", subnet), fmt.Sprint("host", subnet), l.Network.ID+"-switch"
	run(t, "ip", "netns", "add", name)
	t.Cleanup(func() { run(t, "ip", "netns", "delete", name) })
	for line := range strings.Lines(strings.NewReplacer("HOST", name, "PORT", port, "SWITCH", bridge, "NET", strconv.Itoa(subnet)).Replace(
		`-n HOST link add eth0 address 02:00:00:00:0b:0NET type veth peer name PORT netns SWITCH
		-n SWITCH link set PORT master data up
		-n HOST address add 198.18.NET.2/24 dev eth0
		-n HOST address add 2001:db8:NET::2/64 dev eth0 nodad
		-n HOST link set eth0 up
		-n HOST route add 198.18.0.0/16 via 198.18.NET.1
		-n HOST route add 2001:db8::/32 via 2001:db8:NET::1`)) {
		run(t, "ip", strings.Fields(line)...)
	}
	must(t, linuxHost(name).command(t, testenv.Program(t, "ethtool", "ethtool"), "-K", "eth0", "tx", "off", "gso", "off").Run())
	return linuxHost(name)
}

func (h linuxHost) command(t *testing.T, args ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), "ip", append([]string{"netns", "exec", string(h)}, args...)...)
}

// ping sends packets that may not be fragmented. Finishing checks that each but those still under way was answered once.
func (h linuxHost) ping(t *testing.T, address string, size int) (finish func()) {
	process, output := begin(t, "ip", "netns", "exec", string(h), testenv.Program(t, "ping", "iputils-ping"),
		"-n", "-i", "0.05", "-c", "5000", "-M", "do", "-s", strconv.Itoa(size), address)
	return func() {
		must(t, process.Signal(os.Interrupt))
		answers, last := map[int]int{}, 0
		for _, match := range regexp.MustCompile(`bytes from .* icmp_seq=(\d+)`).FindAllStringSubmatch(output(), -1) {
			number, _ := strconv.Atoi(match[1]) // it is digits
			answers[number]++
			last = max(last, number)
		}
		for number := 1; number <= max(last, 20); number++ {
			if answers[number] != 1 {
				t.Errorf("ping %d of %d to %s had %d answers", number, last, address, answers[number])
			}
		}
		t.Logf("%s answered %d of %d pings", address, len(answers), last)
	}
}

// serveUntilStopped answers one request with random bytes, at about 3 Mbps. stop ends them, and returns their SHA-256.
func serveUntilStopped(t *testing.T, host linuxHost, address string) (stop func() [sha256.Size]byte) {
	stopped, sum := make(chan struct{}), make(chan [sha256.Size]byte, 1)
	server := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		hash, content, pace := sha256.New(), rand.NewChaCha8([32]byte{}), time.NewTicker(40*time.Millisecond)
		defer func() { sum <- [sha256.Size]byte(hash.Sum(nil)) }()
		defer pace.Stop()
		for err := error(nil); err == nil; {
			select {
			case <-pace.C:
				_, err = io.CopyN(io.MultiWriter(w, hash), content, 16<<10)
			case <-stopped:
				return
			}
		}
	})}
	listening := make(chan error)
	go func() {
		runtime.LockOSThread() // and never unlocked, so that the thread ends with its namespace
		space, err := netns.GetFromName(string(host))
		if err == nil {
			err = errors.Join(netns.Set(space), space.Close())
		}
		var listener net.Listener
		if err == nil {
			listener, err = net.Listen("tcp", address)
		}
		if listening <- err; err == nil {
			_ = server.Serve(listener) // it ends by Close
		}
	}()
	must(t, <-listening)
	t.Cleanup(func() { server.Close() })
	return func() [sha256.Size]byte {
		close(stopped)
		select {
		case served := <-sum:
			return served
		case <-time.After(time.Minute):
			t.Fatal("no download was served to its end")
			return [sha256.Size]byte{}
		}
	}
}

// serversOf returns the server of each VNF, by flow/position and, but for the first, .replica.
func (l *realLab) serversOf(t *testing.T) map[string]string {
	var status struct {
		VNFs []struct {
			Flow, Server      string
			Position, Replica int
		}
	}
	decodeJSON(t, l.controller(t, "status", "-o", "json"), &status)
	servers := map[string]string{}
	for _, vnf := range status.VNFs {
		servers[strings.TrimSuffix(fmt.Sprintf("%s/%d.%d", vnf.Flow, vnf.Position, vnf.Replica), ".0")] = vnf.Server
	}
	return servers
}
