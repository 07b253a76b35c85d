package simulate

import (
	"bytes"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mvdp/controller/spec"
	"mvdp/internal/cli"
)

func TestAnExportedScenarioIsTheSameProblem(t *testing.T) {
	s := mustLoad(t, "{topology: {access_switches: 3}, by_flows: {flows: [30]}, by_length: {flows: 9}, churn: {flows: 20}}")
	for _, name := range []string{"flows=40", "switches=2", "length=15", "small=5", "a=0.5", "exponent=0.1", "churn=3"} {
		drawn, err := s.Scenario(name, 7)
		if err != nil {
			t.Fatal(err)
		}
		var file bytes.Buffer
		if err := spec.Write(&file, drawn); err != nil {
			t.Fatal(err)
		}
		parsed, err := spec.Parse("scenario.yaml", file.Bytes())
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if diff := cmp.Diff(spec.NewModel(drawn).Problem(), spec.NewModel(parsed).Problem()); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
	for _, name := range []string{"", "flows", "flow=5", "flows=0", "flows=1.5", "flows=2000000", "length=255", "churn=25", "a=x"} {
		if _, err := s.Scenario(name, 1); err == nil {
			t.Errorf("%q was accepted", name)
		}
	}
}

func TestServerMixes(t *testing.T) {
	for settings, want := range map[string][]int{
		"topology: {access_switches: 8}": {2, 2, 2, 2, 2, 2, 2, 2},
		"{topology: {access_switches: 12579, servers_per_access_switch: 1}, servers: {mix: Google}}": {6732, 3863, 1001, 795, 126, 52, 5, 5},
	} {
		got := make([]int, 8)
		for _, server := range mustLoad(t, settings).scenario(point{byFlows, 1}, 1).buildServers() {
			got[server.Type[len("type")]-'1']++
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s: %s", settings, diff)
		}
	}
}

func TestSwitchesBetweenServers(t *testing.T) {
	s := mustLoad(t, "topology: {access_per_aggregation: 2}").scenario(point{byFlows, 1}, 1)
	for server, want := range []int{0, 1, 3, 3, 5} {
		if got := s.switchesBetween(0, server); got != want {
			t.Errorf("to server %d: %d switches, want %d", server, got, want)
		}
	}
}

func TestBadSettingsAreNamedWithTheirPlace(t *testing.T) {
	for text, want := range map[string]string{
		"seed: 1\nruns: 0":                                     ":2:1: runs must be from 1",
		"servers:\n  mix: gogle":                               `"google"`,
		"by_flows: {flows: [2000, 1000]}":                      "each larger than the one before",
		"by_length: {lengths: []}":                             "one or more values",
		"flows: {chain: {from: 11}}":                           "from must not be more than to",
		"topology: {acess_switches: 3}":                        "access_switches",
		"by_flows: {flows: [300000]}":                          "the limit is 2000000",
		"topology: {servers_per_access_switch: 1000}":          "the limit is 100000",
		"servers: {types: [{cpu: 1}]}":                         "memory must be from",
		"servers: {types: []}":                                 "number of types",
		"servers: {types: 3}":                                  "list",
		"servers: {mix: google, types: [{cpu: 1, memory: 1}]}": "number of machines",
		"functions: {weights: [{count: 1}]}":                   "a name of its own",
	} {
		_, err := LoadSettings("-", strings.NewReader(text))
		if cli.Status(err) != cli.ExitBadInput || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
