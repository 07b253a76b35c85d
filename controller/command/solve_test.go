package command

import (
	"bytes"
	"strings"
	"testing"

	"mvdp/configs"
)

const (
	// twoServers has four placements that fit, which cost 27, 28, 29 and 29.
	twoServers = "2 4\n4 6 5 9\n7 8 9 10\n3 4 2 5\n2 3 2 3\n7 6\n"
	// threeInTwo fits only if a VNF is split.
	threeInTwo = "2 3\n1 1 1\n2 2 2\n2 2 2\n2 2 2\n3 3\n"
)

func TestSolveAndExport(t *testing.T) {
	for _, c := range []struct {
		args, input string
		status      int
		want        []string
	}{
		{"solve -", twoServers, 0, []string{"0      2  0 2\n", "Cost 27, lower bound 27, gap 0%: proved optimal."}},
		{"solve - --algorithm opt -o json", twoServers, 0, []string{`"cost":27,"lower_bound":27,"upper_bound":27,"gap":0,"optimal":true`}},
		{"solve - --maximize", twoServers, 0, []string{"Profit 29, upper bound 29, gap 0%: proved optimal."}},
		{"solve - --maximize --algorithm offline -o json", "2 3\n5 5 5\n1 1 1\n2 2 2\n1 1 1\n3 3\n", 0, []string{`"cost":7,"lower_bound":7,"upper_bound":9,`, `"optimal":false`}},
		{"solve - --algorithm offline --overbook", threeInTwo, 0, []string{"Cost 4, lower bound 4.5: overbooked, with a peak load of 133.3%."}},
		{"solve - --algorithm offline --overbook -o json", threeInTwo, 0, []string{`"lower_bound":4.5,"optimal":false`}},
		{"solve - --algorithm opt", threeInTwo, 3, []string{"proved impossible", "resource 0 is short"}},
		{"solve - --algorithm greedy", "2 2\n1 1\n2 2\n1 2\n1 2\n2 1\n", 3, []string{"found no placement", "VNF 1", "may still exist"}},
		{"solve - --reserve 0.5", twoServers, 3, []string{"proved impossible"}},
		{"solve - --instance 2", "2\n" + threeInTwo + twoServers, 0, []string{"Cost 27,"}},
		{"solve -", "2\n" + threeInTwo + twoServers, 2, []string{"holds 2 instances", "--instance"}},
		{"solve - --instance 0", twoServers, 2, []string{"no instance 0"}},
		{"solve - --overbook", twoServers, 2, []string{"offline and online"}},
		{"solve - --solver cbc --algorithm greedy", twoServers, 2, []string{"only --algorithm opt"}},
		{"solve - --time-limit -1s", twoServers, 2, []string{"negative"}},
		{"export -f -", string(configs.Testbed), 0, []string{`\ server 4: "s5"`, "Minimize", " s13_4: + x50_4 + x51_4 <= 1\n", "Binaries"}},
		{"export - --maximize --reserve 0.25", twoServers, 0, []string{"Maximize", "<= 5.25\n"}},
		{"export - --format MPS", twoServers, 0, []string{"    x3_1      r1_0      3\n", "ENDATA"}},
		{"export - --reserve 0.9", twoServers, 3, []string{"no server can take VNF 0"}},
		{"export", "", 2, []string{"either"}},
		{"export -f - --maximize", "", 2, []string{"maximize"}},
	} {
		var output bytes.Buffer
		status := Run(t.Context(), strings.Fields(c.args), strings.NewReader(c.input), &output, &output)
		for _, want := range c.want {
			if status != c.status || !strings.Contains(output.String(), want) {
				t.Errorf("%s: want status %d and %q; got %d and\n%s", c.args, c.status, want, status, &output)
			}
		}
	}
}
