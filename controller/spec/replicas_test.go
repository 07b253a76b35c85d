package spec

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"testing"
)

func withReplicas(function, step, rate string) (*Deployment, error) {
	return Parse("d.yaml", fmt.Appendf(nil, `servers: [{name: s, capacity: {cores: 4, cpu: 4}}]
functions: [{name: f, demand_per_gbps: {cpu: 1}, %s}]
flows: [{name: x, chain: [{function: f, %s}], rate: %s}]`, function, step, rate))
}

func TestReplicasAreCountedAndShareTheRate(t *testing.T) {
	for _, c := range []struct {
		function, step, rate string
		want                 int
	}{
		{"", "", "1Gbps", 1},
		{"replicas: 3", "", "1Gbps", 3},
		{"max_rate: 2Gbps", "", "8Gbps", 4},
		{"max_rate: 2Gbps", "", "8.001Gbps", 5},
		{"max_rate: 0.1Gbps", "", "0.3Gbps", 3},
		{"max_rate: 2Gbps", "", "0", 1},
		{"max_rate: 2Gbps, max_replicas: 9", "replicas: 2", "8Gbps", 2},
		{"replicas: 2", "max_rate: 1Gbps", "3Gbps", 3},
	} {
		d, err := withReplicas(c.function, c.step, c.rate)
		if err != nil {
			t.Fatal(err)
		}
		model := NewModel(d)
		if got, each := len(model.Problem().VNFs), model.Demand(&d.Flows[0], 0, 0)["cpu"]; got != c.want || each != d.Flows[0].Rate/float64(got)/1e9 {
			t.Errorf("%+v: %d VNFs with %g cpu each", c, got, each)
		}
		var file bytes.Buffer
		if err := Write(&file, d); err != nil {
			t.Fatal(err)
		}
		if again, err := Parse("d.yaml", file.Bytes()); err != nil || !reflect.DeepEqual(again, d) {
			t.Errorf("%s\nreads back as %+v: %v", &file, again, err)
		}
	}
}

func TestFaultyReplicasAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"replicas: 0", "", "less than 1"},
		{"replicas: 2, max_rate: 1Gbps", "", "has both replicas and max_rate"},
		{"max_rate: 0", "", "max_rate is 0"},
		{"max_rate: 1Mbps", "", "with its replicas, this chain is past the limit"},
		{"max_rate: 1Gbps", "max_replicas: 2", "needs 8 replicas, and its max_replicas is 2"},
	} {
		if _, err := withReplicas(c[0], c[1], "8Gbps"); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}
