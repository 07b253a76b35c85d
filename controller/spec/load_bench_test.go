package spec

import (
	"encoding/json"
	"fmt"
	"testing"

	"go.yaml.in/yaml/v4"
)

// BenchmarkParse shows, by its MB/s and its bytes allocated, whether reading grows in step with the file.
func BenchmarkParse(b *testing.B) {
	for _, count := range []int{5000, 50000} {
		flows := make([]any, count)
		for i := range flows {
			flows[i] = map[string]any{"name": fmt.Sprint("f", i), "rate": fmt.Sprint(1+i%2000, "Mbps"), "chain": []string{"a", "b", "a", "b", "a", "b", "a", "b"}}
		}
		file := map[string]any{
			"servers":   []any{map[string]any{"name": "s", "count": count / 7, "capacity": map[string]any{"cpu": 32}}},
			"functions": []any{map[string]any{"name": "a"}, map[string]any{"name": "b", "demand_per_gbps": map[string]any{"cpu": 1}}},
			"flows":     flows,
		}
		for format, marshal := range map[string]func(any) ([]byte, error){"json": json.Marshal, "yaml": yaml.Marshal} {
			b.Run(fmt.Sprint(format, "/", count), func(b *testing.B) {
				text, err := marshal(file)
				if err != nil {
					b.Fatal(err)
				}
				b.SetBytes(int64(len(text)))
				b.ReportAllocs()
				for b.Loop() {
					d, err := Parse("d."+format, text)
					if err != nil {
						b.Fatal(err)
					}
					NewModel(d).Problem()
				}
			})
		}
	}
}
