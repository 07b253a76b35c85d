package suggest

import "testing"

func TestNearest(t *testing.T) {
	valid := []string{"cores", "memory", "demand", "demand_per_gbps", "s1"}
	for typed, want := range map[string]string{
		"core": "cores", "MEMROY": "memory", "mem": "memory", "demandPerGbps": "demand_per_gbps",
		"demands": "demand", "S1": "s1", "s9": "s1", "disk": "", "x": "", "": "",
	} {
		if got, _ := Nearest(typed, valid); got != want {
			t.Errorf("%q gave %q, want %q", typed, got, want)
		}
	}
}
