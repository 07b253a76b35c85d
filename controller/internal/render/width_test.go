package render_test

import (
	"io"
	"slices"
	"strings"
	"testing"

	"mvdp/agent/api"
	"mvdp/controller/internal/render"
	"mvdp/controller/internal/service"
	"mvdp/controller/spec"
)

func TestStatusAndTopFit80ColumnsWithEveryValueWhole(t *testing.T) {
	for _, length := range []int{1, 12, 30, 63} {
		server, flow, function := strings.Repeat("s", length), strings.Repeat("f", length), strings.Repeat("n", length)
		amounts := spec.Amounts{spec.Cores: 128, spec.Memory: 1023.5 * (1 << 20), spec.Hugepages: 8 << 30}
		vnf := service.VNF{Flow: flow, Position: 10, Replica: 11, Replicas: 12, Function: function, Server: server, CoreList: "4-7,20-23", ServiceID: 31}
		usage, traffic := api.Usage{CPUPercent: 399.9, ResKB: 1_234_567, HugepagesKB: 2 << 20}, &api.Traffic{ReceivedPPS: 14_880_952, DroppedPPS: 1_000_000}
		status := &service.Status{
			Servers: []service.ServerStatus{{
				ServerLoad: service.ServerLoad{Name: server, Used: amounts, Capacity: amounts}, State: service.ServerImpaired, Reason: strings.Repeat("its link is down ", 12),
				Agent: server + ".example:7400", AgentPID: 4_194_304, Platform: "embedded", FoldedOnto: 2, DataAddress: "[2001:db8:1:2:3:4:5:6]:4790",
			}},
			Links: []service.LinkLoad{{Name: server, To: function, Speed: 100e9, Up: 12.34e9, Down: 12.34e9, Load: 0.1234}},
			Flows: []service.Flow{{
				Name: flow, Ingress: []string{server, server}, Egress: spec.Egress{Server: server}, Entry: &service.Entry{MAC: "02:00:00:00:00:01"},
				Way: &service.Way{Servers: [][]string{{server}, {server, server}}}, Replies: &service.Replies{Ingress: []string{server}},
			}},
			VNFs: []service.VNFStatus{{VNF: vnf, State: api.Backoff, PID: 4_194_303, Reason: "it exited", LastLines: []string{strings.Repeat("last words ", 20)}}},
		}
		top := &service.Top{
			Servers: []service.ServerUsage{{
				Name: server, Usage: usage, Max: &usage, Declared: amounts, Capacity: amounts, LinkDown: true, Polling: true,
				Daemons: []api.DaemonReading{{Name: "steering", PID: 4_194_302, Usage: usage, Traffic: traffic}},
			}},
			VNFs:   []service.VNFUsage{{VNF: vnf, PID: 4_194_303, Usage: usage, Max: &usage, Traffic: traffic, Declared: amounts}},
			Flows:  []service.FlowUsage{{Flow: flow, Reply: true, InPackets: 1 << 50, OutPackets: 1 << 49, Rates: &api.PathRates{InPPS: 14_880_952, InBPS: 7.62e9}}},
			Unread: []service.Unread{{Server: server, Reason: strings.Repeat("no answer ", 12)}},
		}
		for _, show := range []func(io.Writer, int) error{
			func(out io.Writer, width int) error { return render.Status(out, status, width) },
			func(out io.Writer, width int) error { return render.Top(out, top, width) },
		} {
			var wide, narrow strings.Builder
			if show(&wide, 0) != nil || show(&narrow, 80) != nil {
				t.Fatal("cannot write")
			}
			t.Log("\n" + narrow.String())
			words := strings.Fields(narrow.String())
			for _, word := range strings.Fields(wide.String()) {
				if word != "-" && word != "SWITCHES" && !slices.Contains(words, word) { // an empty column may be left out
					t.Errorf("%q is cut or missing", word)
				}
			}
			if slices.ContainsFunc(strings.Split(narrow.String(), "\n"), func(line string) bool { return len(line) > 80 }) {
				t.Error("a line is too long")
			}
		}
	}
}
