package command_test

import (
	"fmt"
	"strings"
	"testing"

	"mvdp/controller/command"
)

func TestANoteSaysWhenAutoStandsInForOpt(t *testing.T) {
	ignoreEnvironment(t)
	t.Setenv("MVDP_STATE", t.TempDir())
	for size, author := range map[int]string{3: "opt", 400: "auto"} {
		matrix := fmt.Sprintln(size, size, strings.Repeat("1 ", 2*size*size+size))
		deployment := fmt.Sprintf("servers: [{name: s, count: %d, capacity: {cpu: 1}}]\nfunctions: [{name: a, demand: {cpu: 1}}]\nflows:\n", size)
		for flow := range size {
			deployment += fmt.Sprintf("- {name: f%d, chain: [a]}\n", flow)
		}
		for args, input := range map[string]string{"solve -": matrix, "plan -f -": deployment} {
			var out strings.Builder
			status := command.Run(t.Context(), strings.Fields(args+" --algorithm opt -o json"), strings.NewReader(input), &out, &out)
			if noted := strings.Contains(out.String(), "this placement is auto's"); status != 0 || noted != (author == "auto") {
				t.Errorf("%s of size %d: exit status %d: %.300s", args, size, status, &out)
			}
			if args == "solve -" && !strings.Contains(out.String(), `"algorithm":"`+author+`"`) {
				t.Errorf("solve of size %d does not name %s: %.300s", size, author, &out)
			}
		}
	}
}
