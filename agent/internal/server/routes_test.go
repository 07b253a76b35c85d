package server_test

import (
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"mvdp/agent/agenttest"
	"mvdp/agent/api"
	"mvdp/internal/testenv"
)

func TestASlipInARequestGetsAMessageAndNoGuess(t *testing.T) {
	agent := agenttest.Start(t, agenttest.Options{})
	for _, c := range []struct{ path, body, want string }{
		{"/v1/desired", `{"owner":"o","vnf":[]}`, `did you mean \"vnfs\"`},
		{"/v1/desired", "{\"owner\":\"o\",\n\"vnfs\":[{\"service_id\":2.5}]}", `request.json:2:`},
		{"/v1/desired", `{"owner":"o","owner":"p"}`, `owner`},
		{"/v1/desired", `{"owner":"o","generation":-1}`, `generation`},
		{"/v1/desired", `{"owner":"o"} {}`, `request.json:1:`},
		{"/v1/desired", `{"owner":"o","vnfs":` + strings.Repeat("[", 100), `32`},
		{"/v1/desired", `null`, `names no owner`},
		{"/v1/status?wiat=1s", "", `did you mean \"wait\"`},
		{"/v1/status?wait=5", "", `not a length of time`},
		{"/v1/status?brief=very", "", `not true or false`},
		{"/v1/readings?window=-1s", "", `not a length of time`},
		{"/v1/logs?service_id=2&service_id=3", "", `repeated`},
		{"/v1/logs?service_id=../2", "", `not a whole number`},
		{"/v1/logs?service_id=2", "", `no service 2`},
		{"/v1/logs?daemon=../../etc/passwd", "", `no daemon`},
		{"/v1/logs", "", `either service_id or daemon`},
		{"/v1/trace", "", `give the id`},
		{"/v1/capture?path=1&count=5", "", `needs a duration`},
		{"/v1/capture?path=1&count=100001&duration=1s", "", `from 1 to 100000 packets`},
		{"/v1/capture?path=4294967297&count=1&duration=1s", "", `paths run from 1`},
		{"/v2/status", "", `no route`},
	} {
		method := http.MethodGet
		if c.body != "" {
			method = http.MethodPut
		}
		if status, answer := send(t, agent, method, c.path, strings.NewReader(c.body), nil); status/100 != 4 || !strings.Contains(answer, c.want) {
			t.Errorf("%s %.40s: %d %s", c.path, c.body, status, answer)
		}
	}
}

func TestTheLatestReadingsHaveAVNFThatHasJustStarted(t *testing.T) {
	client := agenttest.Start(t, agenttest.Options{SampleInterval: 100 * time.Millisecond}).Client()
	must(client.Readings(t.Context(), 0))
	must(client.SetDesired(t.Context(), oneVNF))
	status := must(client.Status(t.Context(), time.Minute))
	samples := must(client.Readings(t.Context(), 0)).Samples
	if len(samples) != 1 || len(samples[0].VNFs) != 1 || samples[0].VNFs[0].PID != status.VNFs[0].PID || samples[0].VNFs[0].Flow != oneVNF.VNFs[0].Flow {
		t.Errorf("%+v", samples)
	}
}

func TestAPulseHasTheVersionAndNoProcesses(t *testing.T) {
	client := agenttest.Start(t, agenttest.Options{}).Client()
	must(client.SetDesired(t.Context(), oneVNF))
	must(client.Status(t.Context(), time.Minute))
	if pulse := must(client.Pulse(t.Context())); pulse.Version != oneVNF.Version || !pulse.Settled || len(pulse.VNFs)+len(pulse.Daemons) > 0 {
		t.Errorf("%+v", pulse)
	}
}

// scrapeDuringReplacement returns the metrics of a server where a VNF and its successor have the same labels.
func scrapeDuringReplacement(t *testing.T) string {
	t.Helper()
	agent := agenttest.Start(t, agenttest.Options{SampleInterval: 10 * time.Millisecond})
	agent.SetUsage(func(agenttest.NF) api.Usage { return api.Usage{CPUPercent: 50, ResKB: 48 << 10, HugepagesKB: 2 << 20} })
	var queued atomic.Uint64
	agent.SetPackets(func(agenttest.NF) agenttest.Packets { return agenttest.Packets{Received: 7, Queued: queued.Load()} })
	client := agent.Client()
	must(client.SetDesired(t.Context(), oneVNF))
	must(client.Status(t.Context(), time.Minute))
	testenv.Eventually(t, func() error {
		if samples := must(client.Readings(t.Context(), 0)).Samples; len(samples) == 0 || len(samples[0].VNFs) == 0 || samples[0].VNFs[0].Traffic == nil {
			return fmt.Errorf("%+v", samples)
		}
		return nil
	})
	queued.Store(1)
	next := api.Desired{Version: api.Version{Owner: "test", Generation: 2}, VNFs: []api.VNF{oneVNF.VNFs[0]}}
	next.VNFs[0].CoreList = "5"
	must(client.SetDesired(t.Context(), next))
	_, metrics := send(t, agent, http.MethodGet, "/metrics", nil, nil)
	return metrics
}

func TestMetricsGiveStatesAndReadingsInBaseUnits(t *testing.T) {
	metrics := scrapeDuringReplacement(t)
	const labels = `{daemon="",flow="../a \"b\"\n$(c)",position="0",service_id="2"} `
	for _, want := range []string{
		"generation 2", "settled 0", `vnfs{state="stopping"} 1`, `process_up{daemon="steering",flow="",position="",service_id=""} 1`,
		"process_cpu_ratio" + labels + "0.5", "process_resident_bytes" + labels + "5.0331648e+07",
		"process_hugepage_bytes" + labels + "2.147483648e+09", "process_received_packets_total" + labels + "7",
	} {
		if !strings.Contains(metrics, "\nmvdp_agent_"+want+"\n") {
			t.Errorf("no %s in:\n%s", want, metrics)
		}
	}
}

func TestMetricsPassPromtool(t *testing.T) {
	promtool := exec.Command(testenv.Program(t, "promtool", "prometheus"), "check", "metrics")
	promtool.Stdin = strings.NewReader(scrapeDuringReplacement(t))
	if output, err := promtool.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
