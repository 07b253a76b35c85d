package spec

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// shipped returns the text of every deployment file in configs, by name.
func shipped(t testing.TB) map[string][]byte {
	names, _ := filepath.Glob("../../configs/examples/*.*ml")
	files := map[string][]byte{}
	for _, name := range append(names, "../../configs/testbed.yaml") {
		text, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		files[name] = text
	}
	return files
}

func FuzzWhatParsesIsWrittenBackTheSame(f *testing.F) {
	for _, text := range shipped(f) {
		f.Add(text)
	}
	f.Add([]byte(`{servers: [{name: "no", count: 12, type: "1.0", agent: "[::1]:7{n}", capacity: {"<<": 1e-9, memory: 0.1Ki}}],
functions: [{name: "a: \"b\" #", run: x, args: ["", "\u0085", "-p", 1], cost: 0}],
flows: [{name: "\U0001F600\u00a0x", chain: [{function: "a: \"b\" #", avoid: []}], match: {}, egress: no-3}]}`))
	f.Add([]byte(racks))
	f.Fuzz(func(t *testing.T, text []byte) {
		d, err := Parse("input", text)
		if err != nil {
			return
		}
		if err := d.Validate(); err != nil {
			t.Fatalf("Parse accepted what Validate refuses: %v", err)
		}
		var written bytes.Buffer
		if err := Write(&written, d); err != nil {
			t.Fatal(err)
		}
		again, err := Parse("written.yaml", written.Bytes())
		if err != nil {
			t.Fatalf("%v in\n%s", err, &written)
		}
		if diff := cmp.Diff(asJSON(d), asJSON(again)); diff != "" {
			t.Fatalf("%s in\n%s", diff, &written)
		}
	})
}
