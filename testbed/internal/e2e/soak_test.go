package e2e

import (
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/shirou/gopsutil/v4/process"
	"golang.org/x/sync/errgroup"

	"mvdp/internal/mtls"
)

var arrivals = flag.Int("arrivals", 20_000, "number of flows that come and go in BenchmarkSoak")

// gauges are what a process says of itself, by the names under which they are reported.
var gauges = map[string]string{
	"rss": "process_resident_memory_bytes", "heap-goal": "go_memstats_next_gc_bytes",
	"goroutines": "go_goroutines", "files": "process_open_fds",
}

// BenchmarkSoak has flows with a real NF each come and go under `serve`, all on one agent. It prints the
// sizes after each twentieth, and reports the mean of the last quarter against that of the third.
func BenchmarkSoak(b *testing.B) {
	const senders, stages = 8, 20
	l := up(b, "-f", "testdata/soak.yaml").apply()
	serveURL, agentURL := l.serve(), "https://"+l.status().Servers[0].Agent
	serve, agent := l.client(mtls.Controller), l.client(mtls.Agent)
	sizes := map[string][]float64{}
	for stage := range stages {
		var sending errgroup.Group
		sending.SetLimit(senders)
		for i := range *arrivals / stages {
			name := fmt.Sprintf("flow-%02d-%05d", stage, i)
			sending.Go(func() error {
				if _, err := request(serve, http.MethodPost, serveURL+"/v1/flows/add?name="+name, `{"name": "`+name+`", "chain": ["forward"]}`); err != nil {
					return err
				}
				_, err := request(serve, http.MethodPost, serveURL+"/v1/flows/remove?name="+name, "")
				return err
			})
		}
		check(b, sending.Wait())
		note := func(process, name string, size float64) {
			sizes[process+"-"+name] = append(sizes[process+"-"+name], size)
		}
		for process, metrics := range map[string]string{"serve": l.metrics(serve, serveURL), "agent": l.metrics(agent, agentURL)} {
			for name, metric := range gauges {
				size, err := strconv.ParseFloat(regexp.MustCompile(`(?m)^` + metric + ` (.*)`).FindStringSubmatch(metrics)[1], 64)
				check(b, err)
				note(process, name, size)
			}
		}
		note("steering", "rss", float64(l.residentBytes(l.steeringPID("a"))))
		note("serve", "state", l.sizeOf("state"))
		note("agent", "state", l.sizeOf("servers"))
	}
	b.ReportMetric(0, "ns/op")
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		series := sizes[name]
		fmt.Printf("%-17s %.3g\n", name, series) // a benchmark's log would be cut short
		b.ReportMetric(sum(series[stages*3/4:])/sum(series[stages/2:stages*3/4]), name+"-growth")
	}
}

func (l *lab) client(server mtls.Role) *http.Client {
	config, err := mtls.ClientConfig(mtls.ControllerFiles(filepath.Join(l.dir, "state", mtls.FolderName)), server)
	check(l.t, err)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: config, ForceAttemptHTTP2: true}}
	l.t.Cleanup(client.CloseIdleConnections)
	return client
}

// request sends an idempotency key with a change, as the commands do, so that serve keeps its answer.
func request(client *http.Client, method, url, body string) (string, error) {
	outgoing, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	if method == http.MethodPost {
		outgoing.Header.Set("Idempotency-Key", outgoing.URL.RequestURI())
	}
	response, err := client.Do(outgoing)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s: %s: %s", url, response.Status, answer)
	}
	return string(answer), err
}

func (l *lab) metrics(client *http.Client, url string) string {
	text, err := request(client, http.MethodGet, url+"/metrics", "")
	check(l.t, err)
	return text
}

// sizeOf counts each file as at least a block, so that empty ones which pile up show too.
// It leaves out where a lab puts the agent's own output, which on a server goes to the journal.
func (l *lab) sizeOf(folder string) (bytes float64) {
	_ = filepath.Walk(filepath.Join(l.dir, folder), func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Name() != "agent.log" { // a file may go while the folder is read
			bytes += float64(max(info.Size(), 4096))
		}
		return nil
	})
	return bytes
}

func (l *lab) residentBytes(pid int) uint64 {
	memory, err := (&process.Process{Pid: int32(pid)}).MemoryInfo()
	check(l.t, err)
	return memory.RSS
}

func sum(values []float64) (total float64) {
	for _, value := range values {
		total += value
	}
	return total
}
