package quantity

import (
	"strings"
	"testing"
)

func TestSpellings(t *testing.T) {
	for _, group := range []struct {
		parse func(string) (float64, error)
		want  float64
		texts []string
	}{
		{ParseNumber, 1500, []string{"1500", " 1500 ", "+1500", "1500.0", "1.5e3", "1.5E+03", "15000e-1", "1_500", "1 500", "1\u202f500", "1'500", "1,500.0", "1.500,0", "01500", "0x5dc"}},
		{ParseNumber, 1.5, []string{"1.5", "1,5", "1,50", "1.500", "1,5000"}},
		{ParseNumber, 0.5, []string{".5", "0,500"}},
		{ParseNumber, 1234567, []string{"1,234,567", "1.234.567"}},
		{ParseNumber, 0, []string{"0", "-0", "0.0"}},
		{ParseBytes, 1.5 * (1 << 30), []string{"1.5GiB", "1.5 GiB", "1.5Gi", "1,5 gib", "1536Mi", "1536M", "1.5G", "1.5g", "1572864K", "1610612736", "1610612736 B", "1.5\u00a0GiB"}},
		{ParseBytes, 2e9, []string{"2GB", "2 gb", "2000MB", "2000000k", "2e9"}},
		{ParseBytes, 1 << 60, []string{"1Ei", "1EiB", "1E"}},
		{ParseBytes, 0, []string{"0b", "0GiB"}},
		{ParseRate, 1.1e9, []string{"1.1Gbps", "1.1 Gbit/s", "1100Mb/s", "1100 mbps", "1100MBPS", "1100mbit", "1.1G", "1.1GbE", "1100000kbps", "137.5MB/s", "137.5 MB/sec", "1100 Mbits/sec", "1.1e9"}},
		{ParseAmount, 0.25, []string{"250m", "0.25"}},
		{ParseAmount, 1e10, []string{"10G", "10GB", "10Gbps"}},
		{ParseAmount, 2048, []string{"2Ki", "2KiB"}},
	} {
		for _, text := range group.texts {
			if got, err := group.parse(text); got != group.want || err != nil {
				t.Errorf("%q gave %v, %v; want %v", text, got, err, group.want)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		parse      func(string) (float64, error)
		text, want string
	}{
		{ParseNumber, "1,500", "write 1.500 or 1500"},
		{ParseBytes, "12,345 MiB", "ambiguous"},
		{ParseNumber, "-1", "negative"},
		{ParseBytes, "−1GiB", "negative"},
		{ParseNumber, ".inf", "not finite"},
		{ParseNumber, "-.INF", "not finite"},
		{ParseNumber, "NaN", "not finite"},
		{ParseNumber, "1e999", "not finite"},
		{ParseNumber, "1e21", "limit"},
		{ParseNumber, "", "not a number"},
		{ParseNumber, "1.2.3", "not a number"},
		{ParseNumber, "1 2", "not a number"},
		{ParseNumber, "1,2,3", "not a number"},
		{ParseNumber, "3GiB", "takes no unit"},
		{ParseBytes, "512m", "thousandth of a byte"},
		{ParseBytes, "4 GiBB", `did you mean "GiB"?`},
		{ParseBytes, "4Gbps", "not a unit of a size"},
		{ParseRate, "100MBps", "ambiguous"},
		{ParseRate, "100MB/S", "ambiguous"},
		{ParseRate, "1GiB", "ambiguous"},
		{ParseRate, "5Mpps", "counts packets"},
		{ParseRate, "500 pps", "counts packets"},
		{ParseRate, "5Mpbs", `did you mean "Mbps"?`},
		{ParseAmount, "3 apples", "not a unit"},
	} {
		if got, err := c.parse(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q gave %v, %v; want an error with %q", c.text, got, err, c.want)
		}
	}
}

func TestDisputed(t *testing.T) {
	for text, want := range map[string]bool{"4G": true, "512 M": true, "4Gi": false, "4GB": false, "4k": false, "4": false} {
		if Disputed(text) != want {
			t.Errorf("Disputed(%q) is %v", text, !want)
		}
	}
}

func TestFormat(t *testing.T) {
	got := strings.Join([]string{FormatBytes(0), FormatBytes(1.5 * (1 << 30)), FormatRate(7e9), FormatNumber(1.0 / 3), FormatNumber(1234567.8), ExactBytes(1.5 * (1 << 30)), FormatAmount(4e10), FormatAmount(1500)}, " ")
	if want := "0B 1.5GiB 7Gbps 0.333333 1234568 1536MiB 40G 1500"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzWhatParsesIsWrittenBackExactly(f *testing.F) {
	for _, seed := range []string{"1.5GiB", "1,500", "1e-320", "0x", "1e", "10 Gbit/s", "1.500,5k", "9007199254740993000", "0.1Ki", "1é"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, kind := range []struct {
			parse func(string) (float64, error)
			write func(float64) string
		}{{ParseNumber, ExactNumber}, {ParseAmount, ExactNumber}, {ParseBytes, ExactBytes}, {ParseRate, ExactRate}} {
			value, err := kind.parse(text)
			if err != nil {
				continue
			}
			if !(value >= 0 && value <= Largest) {
				t.Fatalf("%q gave %v", text, value)
			}
			if again, err := kind.parse(kind.write(value)); again != value || err != nil {
				t.Fatalf("%q gave %v, written %q, which gave %v, %v", text, value, kind.write(value), again, err)
			}
		}
	})
}
