package e2e

import (
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"mvdp/internal/testenv"
	labs "mvdp/testbed/internal/lab"
	"mvdp/testbed/internal/netlab"
)

const (
	etcdMembers          = 3
	clientPort, peerPort = 2379, 2380
)

// cluster is a lab in namespaces, with a member of etcd on each of its first three servers, and two controllers.
type cluster struct {
	*lab
	ip, nft string
	network *netlab.Network
	members []*job
	// controllers holds the leader first, for as long as no fault has changed their order.
	controllers []*job
	urls        []string
}

func upWithEtcd(t testing.TB, file string) *cluster {
	needNamespaces(t)
	c := &cluster{ip: testenv.Program(t, "ip", "iproute2"), nft: testenv.Program(t, "nft", "nftables")}
	etcd, data := testenv.Program(t, "etcd", "etcd-server"), t.TempDir()
	c.lab = up(t, "-f", file, "--netns")
	record, err := labs.Open(c.dir)
	check(t, err)
	c.network = record.Network
	url := func(member int, port uint16) string {
		return "http://" + netip.AddrPortFrom(c.network.AgentIP(member), port).String()
	}
	var peers, hosts []string
	for member := range etcdMembers {
		peers, hosts = append(peers, fmt.Sprintf("m%d=%s", member, url(member, peerPort))), append(hosts, c.network.AgentIP(member).String())
	}
	for member := range etcdMembers {
		name := fmt.Sprint("m", member)
		j := c.inServer(member, etcd, "--name", name, "--data-dir", filepath.Join(data, name), "--initial-cluster", strings.Join(peers, ","),
			"--listen-peer-urls", url(member, peerPort), "--initial-advertise-peer-urls", url(member, peerPort),
			"--listen-client-urls", url(member, clientPort), "--advertise-client-urls", url(member, clientPort))
		j.SysProcAttr.Pdeathsig = syscall.SIGKILL
		c.members = append(c.members, j.start())
	}
	// The copy that stays in the lab's folder is what `testbed traffic` reads.
	backup := filepath.Join(data, "backup.json")
	c.apply().controller("state", "export", "-f", backup).end(0)
	c.storeFlags = []string{"--store", "etcd://" + strings.Join(hosts, ",")}
	c.controller("state", "import", "-f", backup).end(0)
	c.startController()
	c.controllers[0].awaitProgress("leading")
	c.startController()
	return c
}

func (c *cluster) startController() {
	serving, url := c.startServing("--grace=3s")
	c.controllers, c.urls = append(c.controllers, serving), append(c.urls, url)
}

// killLeader starts another controller in its place.
func (c *cluster) killLeader() {
	c.controllers[0].kill()
	c.controllers, c.urls = c.controllers[1:], c.urls[1:]
	c.startController()
}

// ask gives a command to whichever controller leads.
func (c *cluster) ask(args ...string) *job {
	return newJob(c.t, "controller", append(args, "--state", filepath.Join(c.dir, "state"), "--server", strings.Join(c.urls, ","))...).start()
}

func (c *cluster) inServer(server int, command ...string) *job {
	return newJob(c.t, c.ip, append([]string{"netns", "exec", c.network.ServerNamespace(server)}, command...)...)
}

// drop has a server's own firewall drop the packets that it receives and sends, by one nftables match for each.
func (c *cluster) drop(server int, received, sent string) (mend func()) {
	nft := func(script string) {
		j := c.inServer(server, c.nft, "-f", "-")
		j.Stdin = strings.NewReader(script)
		j.start().end(0)
	}
	nft(fmt.Sprintf(`table inet fault {
		chain received { type filter hook input priority 0; %s drop; }
		chain sent { type filter hook output priority 0; %s drop; }
	}`, received, sent))
	return func() { nft("delete table inet fault") }
}

// cutFromPeers leaves a member open to its clients.
func (c *cluster) cutFromPeers(member int) (mend func()) {
	toPeerPort := fmt.Sprint("tcp dport ", peerPort)
	return c.drop(member, toPeerPort, toPeerPort)
}

// loseAnswers has a member carry out requests, and tell no client.
func (c *cluster) loseAnswers(member int) (mend func()) {
	fromClientPort := fmt.Sprint("tcp sport ", clientPort)
	return c.drop(member, fromClientPort, fromClientPort)
}

func (c *cluster) freeze(member int) (mend func()) {
	signal(c.t, c.members[member].Process.Pid, syscall.SIGSTOP)
	return func() { signal(c.t, c.members[member].Process.Pid, syscall.SIGCONT) }
}

// awaitMember returns once a member by itself shows that a change was made, so that the next fault is still a minority's.
func (c *cluster) awaitMember(member int) {
	testenv.Eventually(c.t, func() error {
		store := "etcd://" + c.network.AgentIP(member).String()
		events, _ := exec.Command(filepath.Join(programs, "controller"), "events", "--state", filepath.Join(c.dir, "state"), "--store", store).CombinedOutput()
		return contains(string(events), "flow-removed")
	})
}

// change adds a flow and removes it, which takes a leader that can write.
func (c *cluster) change() {
	c.ask("flow", "add", "passing", "--chain", "forward").end(0)
	c.ask("flow", "remove", "passing").end(0)
}

// Controllers use the first member that answers, and keep to it. So each fault here hits the member that they use.
func TestAMinorityOfEtcdFails(t *testing.T) {
	t.Parallel()
	c := upWithEtcd(t, "testdata/partition.yaml")
	c.losslessly(func() {
		for member, fault := range []func(int) func(){c.cutFromPeers, c.loseAnswers, c.freeze} {
			mend := fault(member)
			if member == 0 {
				c.killLeader()
			}
			c.change()
			mend()
			c.awaitMember(member)
		}
	})
}

// BenchmarkEtcdMinority times from a member's fault, with or without the death of the leading
// controller, until a change has been made. Every three rounds hit each member, and so etcd's own leader too.
func BenchmarkEtcdMinority(b *testing.B) {
	faults := map[string]func(*cluster, int) func(){"cut": (*cluster).cutFromPeers, "mute": (*cluster).loseAnswers, "frozen": (*cluster).freeze}
	for name, fault := range faults {
		for _, leaderDies := range []bool{false, true} {
			b.Run(fmt.Sprintf("%s/leader-dies=%v", name, leaderDies), func(b *testing.B) {
				c := upWithEtcd(b, "testdata/partition.yaml")
				var longest time.Duration
				for round := 0; b.Loop(); round++ {
					mend, began := fault(c, round%etcdMembers), time.Now()
					if leaderDies {
						c.killLeader()
					}
					c.change()
					longest = max(longest, time.Since(began))
					mend()
					c.awaitMember(round % etcdMembers)
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(longest.Seconds()/15, "longest-of-target")
			})
		}
	}
}
