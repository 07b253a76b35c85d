package spec

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v4"

	"mvdp/configs"
)

func TestSchemaHasTheParsersKeys(t *testing.T) {
	type object struct{ Properties map[string]any }
	var schema struct {
		object
		Defs map[string]object `json:"$defs"`
	}
	if err := json.Unmarshal(configs.Schema, &schema); err != nil {
		t.Fatal(err)
	}
	schema.Properties["x-*"] = nil // it is among the patternProperties
	schema.Defs["file"] = schema.object
	for part, keys := range map[string][]string{
		"file": fileKeys, "server": serverKeys, "function": functionKeys, "type": typeKeys, "inlineFile": inlineFileKeys,
		"flow": flowKeys, "step": stepKeys, "match": matchKeys, "egress": egressKeys, "replies": repliesKeys, "switch": switchKeys, "uplink": uplinkKeys,
	} {
		if got, want := slices.Sorted(maps.Keys(schema.Defs[part].Properties)), slices.Sorted(slices.Values(keys)); !slices.Equal(got, want) {
			t.Errorf("%s has %v in the schema and %v in the parser", part, got, want)
		}
	}
}

func TestSchemaAndParserAgree(t *testing.T) {
	compiler := jsonschema.NewCompiler()
	source, err := jsonschema.UnmarshalJSON(bytes.NewReader(configs.Schema))
	if err != nil {
		t.Fatal(err)
	}
	if err := compiler.AddResource("schema.json", source); err != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("schema.json")
	check := func(name string, text []byte, valid bool) {
		unmarshal := yaml.Unmarshal
		if strings.HasSuffix(name, ".toml") {
			unmarshal = toml.Unmarshal
		}
		var value any
		if err := unmarshal(text, &value); err != nil {
			t.Fatal(err)
		}
		_, parseErr := Parse(name, text)
		if schemaErr := schema.Validate(value); (parseErr == nil) != valid || (schemaErr == nil) != valid {
			t.Errorf("%s\nvalid is %v, but the parser says %v and the schema %v", text, valid, parseErr, schemaErr)
		}
	}
	for name, text := range shipped(t) {
		check(name, text, true)
	}
	check("d.yaml", []byte(layered), true)
	check("d.yaml", []byte(clean), true)
	check("d.yaml", []byte(racks), true)
	for _, slip := range [][2]string{
		{"name: rack, ", ""}, {"price: 1.5", "price: -1"}, {"price: 1.5", "prize: 1"}, {"count: 2", "count: 0"}, {"count: 2", "count: 100001"},
		{"[café, café]", "[]"}, {"[café, café]", "[{cost: 1}]"}, {"[café, café]", "[" + strings.Repeat("café,", 255) + "]"},
		{"500Mbps", "fast"}, {"{cores: 1}", "[1]"}, {"[s1]", "[s1], match: {protocol: udp, source_port: 70000}"}, {"flows:", "version: 2\nflows:"},
	} {
		check("d.yaml", []byte(strings.Replace(clean, slip[0], slip[1], 1)), false)
	}
}
