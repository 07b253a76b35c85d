package quantity

import "testing"

func TestTimes(t *testing.T) {
	for text, exact := range map[string]string{
		"20us": "20us", "20 µs": "20us", "20μs": "20us", "0.02ms": "20us", "20 usec": "20us", "500ns": "500ns", "1,5 ms": "1.5ms", "2s": "2s", "0": "0us",
		"1.23456us": "1.23456e-06s",
	} {
		if seconds, err := ParseSeconds(text); err != nil || ExactSeconds(seconds) != exact {
			t.Errorf("%s is read as %s, want %s: %v", text, ExactSeconds(seconds), exact, err)
		}
	}
	for _, text := range []string{"20", "-1us", "20m", "soon", "5Gbps"} {
		if seconds, err := ParseSeconds(text); err == nil {
			t.Errorf("%s is read as %g s", text, seconds)
		}
	}
}
