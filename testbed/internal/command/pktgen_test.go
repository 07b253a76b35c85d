package command

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"mvdp/configs"
	controller "mvdp/controller/command"
	"mvdp/testbed/internal/table2"
)

func runPktgen(t *testing.T, input string, args ...string) (status int, out, errOut string) {
	var stdout, stderr bytes.Buffer
	status = Run(t.Context(), append([]string{"pktgen"}, args...), strings.NewReader(input), &stdout, &stderr)
	return status, stdout.String(), stderr.String()
}

func TestShippedPktgenScriptIsTheGeneratedOne(t *testing.T) {
	const path = "scripts/pktgen/table2.lua"
	shipped, err := os.ReadFile("../../../" + path)
	if _, generated, _ := runPktgen(t, "", "script"); err != nil || string(shipped) != generated {
		t.Errorf("it differs (%v): run 'go run ./testbed pktgen script > %s'", err, path)
	}
}

// The links must hold all that the shipped script sends, and each plan must take the flows at the addresses that it sends them to.
func TestThePapersPlansFitTheShippedScript(t *testing.T) {
	_, script, _ := runPktgen(t, "", "script")
	const lineRate = 10e9 / 8 / (64 + 20)
	file := strings.ReplaceAll(string(configs.Testbed), "544Mbps", fmt.Sprintf("%.0fbps", math.Floor(lineRate/14*64*8)))
	if file == string(configs.Testbed) {
		t.Fatal("the flows' rates have changed")
	}
	for _, scheme := range table2.Schemes {
		var out, errOut bytes.Buffer
		args := []string{"plan", "-f", "-", "--state", t.TempDir(), "--algorithm", string(scheme)}
		if status := controller.Run(t.Context(), args, strings.NewReader(file), &out, &errOut); status != 0 || !strings.Contains(out.String(), "Peak load 100.0%") {
			t.Fatalf("%s: exit %d\n%s%s", scheme, status, &out, &errOut)
		}
		entries := regexp.MustCompile(`(?m)^(f\d\d) .* ([0-9a-f:]{17})$`).FindAllStringSubmatch(out.String(), -1)
		for _, entry := range entries {
			if !strings.Contains(script, fmt.Sprintf("flow = %q, mac = %q", entry[1], entry[2])) {
				t.Errorf("%s: the script does not send %s to %s", scheme, entry[1], entry[2])
			}
		}
		if len(entries) != 14 {
			t.Errorf("%s: %d flows have an entry address:\n%s", scheme, len(entries), &out)
		}
	}
}

func TestPktgenCommands(t *testing.T) {
	const file = `
servers: [{name: "a=b", capacity: {cores: 1}}, {name: edge, capacity: {cores: 1}}]
functions: [{name: forward}]
flows: [{name: web, chain: [forward], ingress: ["a=b", edge]}]
`
	const log = "mvdp-pktgen begin format=1\nmvdp-pktgen counters rate=60 ms=2000 sent=10 received=9\nmvdp-pktgen end\n"
	for _, c := range []struct {
		input, args string
		status      int
		want        string
	}{
		{file, "script -f - --mac a=b=02:00:00:00:00:AA --mac edge=02:00:00:00:00:bb", 0, `mac = "02:00:00:00:00:aa"`},
		{file, "script -f - --port 1 --rates 5", 0, "local port, receive_port = 1, 1\nlocal rates = { 5 }"},
		{file, "script -f - --pps 2000 --size 512", 0, "local full_pps = 2000 "},
		{file, "script -f - --size imix", 0, "do not fit Pktgen's sequence"},
		{file, "script -f - --size 9000", 2, "up to 1518 bytes"},
		{strings.Replace(log, "received=9", "received=9 asked_pps=1000", 1), "read -", 0, "At 60% Pktgen fell short of 1000 packets a second"},
		{file, "pcap -f -", 0, "\x02\x00\x00\x00\x00\x02\x02\x00\x00\x00\xfe\xfe\x08\x00"},
		{file, "script -f - --mac edge=02:00:00:00:00:bb", 2, `enters at "a=b", whose data address is not known`},
		{file, "script -f - --mac egde=02:00:00:00:00:bb", 2, `did you mean "edge"?`},
		{file, "pcap -f - --mac edge=bb", 2, "not a MAC address"},
		{file, "script -f - --rates 0", 2, "from 1 to 100"},
		{strings.Replace(file, `, ingress: ["a=b", edge]`, "", 1), "script -f -", 2, "see --deployed"},
		{log, "read - -o json", 0, `{"rates":[{"rate_percent":60,"seconds":2,"sent":10,"received":9}]}`},
		{log, "read -", 0, " 60%    10         9          5"},
		{strings.Replace(log, "sent=10", "sent=0", 1), "read -", 1, "the run failed"},
	} {
		status, out, errOut := runPktgen(t, c.input, strings.Fields(c.args)...)
		if status != c.status || !strings.Contains(out+errOut, c.want) || status != 0 && out != "" {
			t.Errorf("%s: exit %d, want %d and %q\n%s%s", c.args, status, c.status, c.want, out, errOut)
		}
	}
}
