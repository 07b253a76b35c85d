package workload

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mvdp/controller/placement"
)

func TestCheckRefusesEachKindOfWrongAnswer(t *testing.T) {
	onlyFirst := &placement.ServerSet{}
	onlyFirst.Add(0)
	in := &Input{Problem: &placement.Problem{
		Resources: []string{"cpu"},
		Servers:   []placement.Server{{Price: 1, Capacity: []float64{3}}, {Price: 2, Capacity: []float64{9}}},
		Kinds:     []placement.Kind{{Cost: []float64{1}, Demand: []float64{1}}, {Cost: []float64{1}, Demand: []float64{2}, Allowed: onlyFirst}},
		VNFs:      []int{0, 0, 1}, Flows: []placement.Flow{{Length: 2, Spread: true}, {First: 2, Length: 1}},
	}}
	for answer, want := range map[string]string{
		`{"cost":4,"lower_bound":3,"assignment":[0,1,0]}`:                "",
		`{"cost":3,"lower_bound":3,"assignment":[0,1,0]}`:                "the cost is given as 3",
		`{"cost":4,"lower_bound":5,"assignment":[0,1,0]}`:                "the bound 5 is beaten",
		`{"cost":4,"lower_bound":3,"assignment":[0,1,0],"optimal":true}`: "called optimal",
		`{"cost":3,"assignment":[0,0,0]}`:                                "overbooked",
		`{"cost":5,"assignment":[1,1,0]}`:                                "not spread",
		`{"cost":5,"assignment":[0,1,1]}`:                                "may not be on server 1",
		`{"cost":3,"assignment":[0,1]}`:                                  "does not list",
	} {
		if _, err := in.Check([]byte(answer)); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want %q", answer, err, want)
		}
	}
	in.Servers, in.Flows = []string{"a", "b"}, []string{"f", "g"}
	twice := `{"cost":4,"vnfs":[{"flow":"f","server":"a"},{"flow":"f","server":"b"},{"flow":"g","server":"a"}]}`
	if _, err := in.Check([]byte(twice)); err == nil {
		t.Error("a plan that lists one VNF twice, and another not at all, passed")
	}
}

func lowerBound(t *testing.T, in *Input) float64 {
	t.Helper()
	bound, _, err := placement.LowerBound(t.Context(), in.Problem)
	if err != nil {
		t.Fatal(err)
	}
	return bound
}

func TestWhatIsDrawnIsWhatIsWrittenAndPoolingKeepsItsLP(t *testing.T) {
	for _, write := range []func(string, uint64) (*Input, error){
		Cloud{Flows: 100, Load: 0.75}.Write, Rough{Flows: 100, Ties: true}.Write, Rough{Flows: 30, Unlike: true}.Write,
		Matrix{Fine, 4, 30, 2}.Write, Matrix{E, 4, 30, 1}.Write,
	} {
		dir := t.TempDir()
		drawn, err := write(dir, 1)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := drawn.WritePooled(dir); err != nil {
			t.Fatal(err)
		}
		read, err := ReadFolder(dir)
		if err != nil || len(read) != 2 {
			t.Fatalf("%s: read %d inputs, %v", drawn.Name, len(read), err)
		}
		for _, in := range read {
			if got, want := lowerBound(t, in), lowerBound(t, drawn); math.Abs(got-want) > 1e-6*want {
				t.Errorf("%s has the bound %v, but %s was drawn with %v", in.Name, got, drawn.Name, want)
			}
		}
	}
}

func TestReadFolder(t *testing.T) {
	const header, instance = "file\tinstance\tsense\tbest_known\tnote\n", "1 2 3 4 1 1 2\n"
	for _, c := range []struct{ matrix, table, wantError string }{
		{"2 # instances\n" + instance + instance, strings.ToUpper(header) + "m.txt\t2\tMax\t7\t\n", ""},
		{instance, header + "absent.txt\t1\tmin\t5\n", `row 2: the folder has no matrix "absent.txt"`},
		{instance, header + "m.txt\tone\tmin\t5\n", `none "one"`},
		{instance, header + "m.txt\t2\tmin\t5\n", `none "2"`},
		{instance, header + "m.txt\t1\tmin\t5\nm.txt\t1\tmin\t6\n", "row 3: instance 1"},
		{instance, header + "m.txt\t1\tmin\tInf\n", "row 2"},
		{"1 2 3 4 1 1", header, "do not make a matrix"},
		{"1e9 1e9 1", header, "do not make a matrix"},
		{"1 2 x", header, `"x" is not a number`},
		{instance, "name\tvalue\n", "the first columns"},
		{instance, header + "m.txt\t1\tleast\t7\n", "row 2"},
	} {
		dir := t.TempDir()
		for name, text := range map[string]string{"m.txt": c.matrix, BestKnownFile: c.table} {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		inputs, err := ReadFolder(dir)
		if c.wantError != "" {
			if err == nil || !strings.Contains(err.Error(), c.wantError) {
				t.Errorf("%q: got %v; want %q", c.matrix, err, c.wantError)
			}
		} else if err != nil || len(inputs) != 2 || inputs[0].Name != "m/2" || !inputs[0].Maximize || inputs[0].BestKnown != 7 || inputs[1].BestKnown != 0 {
			t.Errorf("%q: got %+v, %v", c.matrix, inputs, err)
		}
	}
}

func TestATraceIsChecked(t *testing.T) {
	for text, wantError := range map[string]string{
		"+ 0\r\n\n? 0\n- 0\n": "", "+ 2": "line 1: expected", "* 0": "line 1: expected", "+ 0\n+ 0": "line 2: flow 0", "- 1": "line 1: flow 1",
	} {
		path := filepath.Join(t.TempDir(), "a.events")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		trace, err := readTrace(path, 2)
		if wantError == "" && len(trace) != 3 || wantError != "" && (err == nil || !strings.Contains(err.Error(), wantError)) {
			t.Errorf("%q: got %v, %v", text, trace, err)
		}
	}
}
