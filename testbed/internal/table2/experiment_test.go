package table2

import (
	"context"
	"encoding/csv"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"mvdp/agent/api"
	"mvdp/controller/spec"
	"mvdp/testbed/internal/deploy"
	"mvdp/testbed/internal/traffic"
)

const awkwardName = `=a|<b>,"c"`

// bench plays the controller and the source. A server's CPU is a tenth of the rate, and 1 more in each later run.
type bench struct {
	applied []string
	rate    int
	// deliver gives the packets, of 10,000, that come back.
	deliver func(scheme string, rate int) uint64
	// miss, if set, gives those that do not reach the VNF, which has received the others.
	miss     func(scheme string, rate int) uint64
	received uint64
	unread   bool
	clock    time.Time
}

func (b *bench) Apply(_ context.Context, _ *spec.Deployment, algorithm string) (deploy.Plan, error) {
	b.applied = append(b.applied, algorithm)
	return deploy.Plan{Cost: 7}, nil
}

func (b *bench) Status(context.Context) (deploy.Status, error) {
	return deploy.Status{Servers: []deploy.Server{{Name: awkwardName, Agent: "s1.example:7400", Platform: "onvm", DataAddress: "02:00:00:00:00:01"}}}, nil
}

func (b *bench) Top(context.Context, time.Duration) (deploy.Top, error) {
	run := (len(b.applied) - 1) / len(Schemes)
	b.clock = b.clock.Add(time.Second)
	sample := api.Sample{
		Time:     b.clock,
		Interval: time.Second,
		Server:   api.Usage{CPUPercent: float64(b.rate/10 + run), ResKB: 5000, HugepagesKB: 86016},
		Daemons:  []api.DaemonReading{{Name: "manager", PID: 1, Usage: api.Usage{CPUPercent: 300, ResKB: 3000}}},
		VNFs:     []api.VNFReading{{Flow: awkwardName, PID: 2, Usage: api.Usage{CPUPercent: 100}, Traffic: &api.Traffic{Received: b.received, ReceivedPPS: 4321}}},
	}
	top := deploy.Top{Servers: []deploy.Readings{{Name: awkwardName, Polling: true, Samples: []api.Sample{sample, sample}}}}
	if b.unread {
		top.Unread = []deploy.Unread{{Server: "s2", Reason: "no answer"}}
	}
	return top, nil
}

func (b *bench) Destroy(context.Context) error { return nil }
func (b *bench) Describe() string              { return "a test" }

func (b *bench) Open(context.Context, Job) (SendFunc, func() error, error) {
	b.received = 0
	return func(_ context.Context, rate int, read func() error) (Sent, error) {
		scheme := b.applied[len(b.applied)-1]
		b.rate = rate
		err := read()
		if b.received += 10000; b.miss != nil {
			b.received -= b.miss(scheme, rate)
		}
		return Sent{Sent: 10000, Delivered: b.deliver(scheme, rate), PPS: 50}, err
	}, func() error { return nil }, nil
}

func (b *bench) experiment(runs int) *Experiment {
	deployment := &spec.Deployment{Flows: []spec.Flow{{Name: awkwardName, Chain: []spec.Step{{Function: "forward"}}, Ingress: []string{awkwardName}}}}
	return &Experiment{Deployment: deployment, Controller: b, Source: b, Runs: runs, Rates: Rates, Duration: 7 * time.Second, Progress: io.Discard}
}

func (b *bench) run(t *testing.T, runs int) (*Report, error) {
	return b.experiment(runs).Run(t.Context())
}

func deliverAll(string, int) uint64 { return 10000 }

// flattened is the printed report, with one space between any two words.
func flattened(t *testing.T, report *Report) string {
	var printed strings.Builder
	if err := report.Print(&printed); err != nil {
		t.Fatal(err)
	}
	return strings.Join(strings.Fields(printed.String()), " ")
}

func TestReport(t *testing.T) {
	report, err := (&bench{deliver: func(scheme string, rate int) uint64 {
		if scheme == "online" && rate == 100 {
			return 9989
		}
		return 9990
	}}).run(t, 3)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	if err := report.Save(dir); err != nil {
		t.Fatal(err)
	}
	read := func(name string) string {
		text, _ := os.ReadFile(filepath.Join(dir, name))
		return string(text)
	}
	for text, wanted := range map[string][]string{
		read("table2.csv"): {
			"scheme,rate_percent,cpu_percent,memory_kb,sent,delivered,",
			"\nopt,60,7,5000,30000,29970,50,false,false,3,1,0,86016,4321,300,3000,0,0,300,3000,0\n",
			"\nonline,100,11,5000,30000,29967,50,true,",
		},
		flattened(t, report): {
			"CPU % BUSIEST NF PACKETS/S MEMORY KB HUGEPAGES KB", "MANAGER CPU %", "Less than 99.9%",
			"Online 80% 9.00 ± 1.00 4321 ± 0 5000 ± 0 86016 ± 0 50 99.90% 10.0328 79503 Online 100% 11.00 ± 1.00*",
		},
		read("table2.md"):  {`=a\|\<b\>,"c" at s1.example:7400`, "| Paper's CPU % |", "Zheng et al."},
		read("table2.svg"): {"<svg", "Online 100%"},
	} {
		for _, want := range wanted {
			if !strings.Contains(text, want) {
				t.Errorf("no %q in\n%.2500s", want, text)
			}
		}
	}
	samples, err := csv.NewReader(strings.NewReader(read("samples.csv"))).ReadAll()
	if err != nil || len(samples) != 1+27*2*3 || samples[3][3] != "'"+awkwardName {
		t.Errorf("%d rows of samples: %v", len(samples), err)
	}
}

func TestAFailedRunGivesNoTable(t *testing.T) {
	for want, b := range map[string]*bench{
		"0 came back":        {deliver: func(string, int) uint64 { return 0 }},
		"s2 gave no reading": {deliver: func(string, int) uint64 { return 1 }, unread: true},
		"VNF 1 of flow " + strconv.Quote(awkwardName) + " received none": {deliver: deliverAll, miss: deliverAll},
	} {
		if report, err := b.run(t, 1); report != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, %v; want %q", report, err, want)
		}
	}
}

func TestOnlyTheCellWhoseFlowFellShortIsMarked(t *testing.T) {
	report, err := (&bench{deliver: deliverAll, miss: func(scheme string, rate int) uint64 {
		if scheme == "offline" && rate == 80 {
			return 600
		}
		return 400
	}}).run(t, 1)
	if err != nil {
		t.Fatal(err)
	}
	for _, cell := range report.Cells {
		if marked := cell.marks() == "‡"; marked != (cell.Scheme == "offline" && cell.Rate == 80) {
			t.Errorf("%s at %d%% has the marks %q", cell.Scheme, cell.Rate, cell.marks())
		}
	}
	if printed := flattened(t, report); !strings.Contains(printed, "share of the packets, in: "+awkwardName) {
		t.Errorf("no flow is named in %s", printed)
	}
}

func TestReplicasShareAPositionAndFlowsShareByRate(t *testing.T) {
	flows := []traffic.Flow{{Name: "small", Rate: 1, Steps: [][]int{{0}}}, {Name: "large", Rate: 3, Steps: [][]int{{0, 1}, {2}}}}
	before := vnfCounts{{"s1", 1, step{"small", 0}}: 9000, {"s1", 9, step{"large", 1}}: 9000}
	after := vnfCounts{
		{"s1", 1, step{"small", 0}}: 9250,
		{"s1", 2, step{"large", 0}}: 400, {"s2", 2, step{"large", 0}}: 350,
		{"s1", 3, step{"large", 1}}: 500, // it was started again
	}
	if starved, err := starvedFlows(flows, 1000, after.since(before)); err != nil || len(starved) != 1 || starved[0] != "large" {
		t.Errorf("got %v, %v", starved, err)
	}
	after[vnf{"s1", 3, step{"large", 1}}] = 750
	if starved, err := starvedFlows(flows, 1000, after.since(before)); err != nil || len(starved) != 0 {
		t.Errorf("got %v, %v", starved, err)
	}
}

func TestThePaperStandsOnlyBesideWhatItMeasured(t *testing.T) {
	for _, c := range []struct {
		sizes traffic.Sizes
		want  string
	}{
		{nil, "100.00% - - OPT 60% 6.00 4321 5000 86016 50 100.00% 9.5097 77172"},
		{traffic.IMIX, "100.00% - - OPT 60% 6.00 4321 5000 86016 50 100.00% - -"},
		{traffic.Sizes{512}, "1 flow of 512-byte frames"},
	} {
		e := (&bench{deliver: deliverAll}).experiment(1)
		e.Rates, e.Sizes = []int{25, 60}, c.sizes
		report, err := e.Run(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if printed := flattened(t, report); len(report.Cells) != 6 || !strings.Contains(printed, c.want) {
			t.Errorf("no %q in %s", c.want, printed)
		}
	}
}

func TestOnlyAnEmulationHasTheCaveat(t *testing.T) {
	for _, c := range []struct {
		setup    Setup
		emulated bool
	}{{Setup{Platform: "onvm"}, false}, {Setup{Platform: "onvm", FoldedOnto: 2}, true}, {Setup{Platform: "embedded"}, true}} {
		if got := strings.Contains(strings.Join((&Report{Setup: c.setup}).notes(), ""), "not comparable"); got != c.emulated {
			t.Errorf("%+v: %v", c.setup, got)
		}
	}
}

func halfSeconds(cpu ...float64) (samples []api.Sample) {
	for _, percent := range cpu {
		samples = append(samples, api.Sample{Interval: 500 * time.Millisecond, Server: api.Usage{CPUPercent: percent, ResKB: uint64(percent)}})
	}
	return samples
}

func TestACellIsTheBusiestIntervalOfAnyServer(t *testing.T) {
	peaks := peaksOf([]deploy.Readings{
		{Samples: halfSeconds(0, 0, 0, 0, 0, 30, 2, 2, 2, 2, 2, 2)}, // one spike, in a mean of 5
		{Samples: halfSeconds(1, 1, 1, 1, 1, 1, 6, 8, 6, 8, 6, 8)},
	})
	if math.Abs(peaks[serverCPU]-7) > 1e-9 || peaks[serverRes] != 30 {
		t.Fatalf("got %v", peaks)
	}
}

func TestSamplesThatMayPredateTheRateAreLeftOut(t *testing.T) {
	if kept := within(halfSeconds(99, 99, 1, 2, 3), 2*time.Second); len(kept) != 3 || kept[0].Server.CPUPercent != 1 {
		t.Fatalf("kept %+v", kept)
	}
}
