package document

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v4"
	"golang.org/x/text/encoding/unicode"
)

func mustDecode(t *testing.T, name, text string) Node {
	t.Helper()
	root, err := Decode(name, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func TestFormatsAndEncodingsAgree(t *testing.T) {
	want := map[string]any{"a": []any{map[string]any{"name": "café", "size": map[string]any{"n": "1.50"}}, map[string]any{"name": "東京"}}}
	texts := map[string]string{
		"yaml": "# note\nA:\n  - name: café\n    size: {n: 1.50}\n  - Name: 東京\n",
		"json": "{\"a\": [{\"name\": \"caf\\u00e9\", \"size\": {\"n\": 1.50}},\n{\"name\": \"東京\", \"size\": null}]}\n",
		"toml": "# note\n[[a]]\nname = 'café'\n[a.size]\nn = 1.50\n[[a]]\nname = \"東京\"\n",
	}
	wide := func(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
		return func(text string) string {
			encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
			return encoded
		}
	}
	for saved, save := range map[string]func(string) string{
		"plain":           func(text string) string { return text },
		"BOM":             func(text string) string { return "\ufeff" + text },
		"CRLF":            strings.NewReplacer("\n", "\r\n").Replace,
		"CR":              strings.NewReplacer("\n", "\r").Replace,
		"UTF-16LE":        wide(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":        wide(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE no BOM": wide(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		for format, text := range texts {
			for _, name := range []string{"f." + format, "F." + strings.ToUpper(format), "standard input"} {
				if diff := cmp.Diff(want, mustDecode(t, name, save(text)).Plain()); diff != "" {
					t.Errorf("%s as %s, named %s: %s", format, saved, name, diff)
				}
			}
		}
	}
}

func TestAnchorsAndMerges(t *testing.T) {
	root := mustDecode(t, "f.yml", `
a: &a {x: 1, y: 1}
b: &b {Y: 2, z: &list [p, q]}
c: {<<: [*a, *b], X: 3}
d: *list
`)
	want := map[string]any{"x": "3", "y": "1", "z": []any{"p", "q"}}
	if diff := cmp.Diff(want, root.Get("c").Plain()); diff != "" {
		t.Error(diff)
	}
	if root.Get("d").Len() != 2 || root.Get("a").Len() != 2 {
		t.Errorf("aliases changed their targets: %v", root.Plain())
	}
}

func TestFaultsNameThePlaceAndTheCause(t *testing.T) {
	laughs := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 12; i++ {
		laughs += fmt.Sprintf("a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 10))
	}
	nested := func(depth int, inner string) string {
		return strings.Repeat("[", depth) + inner + strings.Repeat("]", depth)
	}
	for _, c := range []struct{ name, text, want string }{
		{"f.yaml", "a: 1\nb: caf\xe9\n", "f.yaml:2:7: byte 0xE9 is not UTF-8"},
		{"f.yaml", "a: 1\n\x00", "f.yaml:2:1: it holds a zero byte"},
		{"f.yaml", "a: 1\n---\nb: 2\n", "f.yaml:3:1: a second YAML document"},
		{"f.yaml", "a:\n\tb: 1\n", "f.yaml:2:1: YAML is indented with spaces"},
		{"f.yaml", "a: 1\nb: *gone\n", "f.yaml:2:4: this is not valid YAML: unknown anchor 'gone'"},
		{"f.yaml", "a: &a [*a]\n", "expands for ever"},
		{"f.yaml", "a: {<<: 3}\n", "can merge only maps"},
		{"f.yaml", "a: !include other\n", `f.yaml:1:4: the tag "!include"`},
		{"f.yaml", "a: @\n", "f.yaml:1:4: this is not valid YAML"},
		{"f.yaml", "a: 1\nb: 2\n- c\nd: 3\n", "f.yaml:3:1: this is not valid YAML"},
		{"f.yaml", "a: 1\nb:2\nc: 3\n", "starts on line 2; a key needs a colon, and a space after it"},
		{"f.yaml", "a: 1\n b: 2\n", "indented too far"},
		{"f.yaml", "a:\n  - b: 1\n   c: 2\n", "not indented like its neighbours"},
		{"f.yaml", "a: 1\nb: [x, y\nc: 3\n", "that starts on line 2"},
		{"f.yaml", "```yaml\na: 1\n```\n", "f.yaml:1: this is a Markdown fence"},
		{"f.yaml", "a: 1\nb:\u00a02\nc: 3\n", "f.yaml:2: this line has a no-break"},
		{"f.toml", "a = “b”\n", "f.toml:1: this line has curly quotes"},
		{"f.yaml", laughs, "limit of 20,000,000 values"},
		{"f.yaml", "a: &a " + strings.Repeat("x", 1<<16) + "\nb: [" + strings.Repeat("*a,", 5000) + "]", "limit of 256 MiB"},
		{"f.yaml", nested(33, ""), "32 levels of nesting"},
		{"f.yaml", nested(20000, ""), "32 levels of nesting"},
		{"f.yaml", "a: &a " + nested(20, "") + "\nb: " + nested(20, "*a"), "32 levels of nesting"},
		{"f.json", nested(33, ""), "32 levels of nesting"},
		{"f.toml", "a = " + nested(33, ""), "32 levels of nesting"},
		{"f.toml", "a = " + nested(20000, ""), "32 levels of nesting"},
		{"f.toml", "[" + strings.Repeat("a.", 40) + "a]", "32 levels of nesting"},
		{"f.json", "{\"a\": [1,\n2,]}", "f.json:2:2: JSON allows no comma"},
		{"f.json", "{\n// why\n}", "f.json:2:1: JSON has no comments"},
		{"f.json", "{\"a\": [1", "ends early"},
		{"f.json", "{}\n{}", "f.json:2:1: text follows"},
		{"f.toml", "[a]\n[b]\n[a]\n", `f.toml:3:2: table "a" is repeated`},
		{"f.toml", "a = 1\nb = \n", "f.toml:2:5: this is not valid TOML"},
	} {
		_, err := Decode(c.name, []byte(c.text))
		var faults *Faults
		if !errors.As(err, &faults) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q gave %v; want %q", c.text, err, c.want)
		}
	}
	mustDecode(t, "f.yaml", nested(32, "deep enough"))
}

// describe lists every node with its place.
func describe(n Node) []string {
	lines := []string{fmt.Sprint(n.Place(), n.Kind(), n.Key(), n.Text())}
	for item := range n.Items() {
		lines = append(lines, describe(item)...)
	}
	return lines
}

func FuzzCuttingYAMLChangesNothing(f *testing.F) {
	f.Add("one: # first\n  - &x {a: 1}\n  # between\n  - b: |\n      - not an item\n    c: [1,\n      2]\n  - *x\nplain: 1\ntwo:\n- <<: *x\n- 2\n-\n  - 3\nend: [*x]\n")
	f.Add("a:\r\n- 1\r\n- 2\r\n---\r\nb: 1\r\n")
	f.Add("a:\n  b:\n  - 1\n  - 2\n")
	f.Fuzz(func(t *testing.T, text string) {
		parse := func(every int) ([]string, error) {
			p := yamlParser{tree: newTree(), pieces: cutYAML([]byte(text), every), anchors: map[*yaml.Node]anchor{}}
			err := p.parse()
			return describe(p.root()), err
		}
		whole, wholeErr := parse(len(text) + 1)
		cut, cutErr := parse(1)
		switch {
		case cutErr != nil && wholeErr == nil && !strings.ContainsAny(text, `"'[{`):
			t.Fatalf("only the cut text fails: %v", cutErr)
		case cutErr != nil:
		case wholeErr != nil:
			t.Fatalf("only the whole text fails: %v", wholeErr)
		case !cmp.Equal(whole, cut):
			t.Fatal(cmp.Diff(whole, cut))
		}
	})
}

func TestLongYAMLIsCutAndKeepsItsLines(t *testing.T) {
	item := "  - " + strings.Repeat("x", 1000) + "\n"
	text := "first: &a 1\nlist:\n" + strings.Repeat(item, 2500) + "  - *a\n"
	if cuts := len(cutYAML([]byte(text), yamlPieceBytes).cuts); cuts != 2 {
		t.Fatalf("%d cuts", cuts)
	}
	root := mustDecode(t, "f.yaml", text+"last: 2\n")
	if root.Get("list").Len() != 2501 || root.Get("last").Place().Line != 2504 {
		t.Errorf("%d items, and the last key at %v", root.Get("list").Len(), root.Get("last").Place())
	}
	if _, err := Decode("f.yaml", []byte(text+"last: @\n")); err == nil || !strings.HasPrefix(err.Error(), "f.yaml:2504:") {
		t.Errorf("got %v", err)
	}
}

type spaces struct{}

func (spaces) Read(into []byte) (int, error) { return len(into), nil }

func TestEndlessInputIsRefused(t *testing.T) {
	if _, _, err := ReadFile("-", spaces{}); err == nil || !strings.Contains(err.Error(), "limit of 256 MiB") {
		t.Errorf("got %v", err)
	}
	if _, data, err := ReadFile("-", io.LimitReader(spaces{}, 200_000)); len(data) != 200_000 || err != nil {
		t.Errorf("read %d bytes, %v", len(data), err)
	}
}

type settings struct {
	Name    string        `mapstructure:"name"`
	Wait    time.Duration `mapstructure:"wait"`
	Kept    int           `mapstructure:"kept"`
	Address netip.Addr    `json:"address,omitzero"`
	Parts   []struct {
		On   bool  `mapstructure:"on"`
		Size uint8 `mapstructure:"size"`
	} `mapstructure:"parts"`
}

func TestBind(t *testing.T) {
	got, checker := settings{Kept: 7}, NewChecker("f.yaml")
	checker.Bind(mustDecode(t, "f.yaml", "NAME: 007\nwait: 1min 30s\naddress: 192.0.2.1\nparts: [{on: Yes, size: '200'}]"), "the file", &got)
	if text := fmt.Sprint(got); text != "{007 1m30s 7 192.0.2.1 [{true 200}]}" || checker.Err() != nil {
		t.Errorf("got %s, %v", text, checker.Err())
	}
}

func TestEveryFaultIsReportedInOrder(t *testing.T) {
	checker := NewChecker("f.yaml")
	checker.Bind(mustDecode(t, "f.yaml", "parts:\n  - {size: 256, on: ture}\nwiat: 1s\nname: [a]\nName: b\nkept: 1.5\nwait: 10\n"), "the file", &settings{})
	want := `f.yaml has 7 errors:
f.yaml:2:6: size: "256" is more than 255
f.yaml:2:17: on: "ture" is neither true nor false; did you mean "true"?
f.yaml:3:1: unknown key "wiat" in the file; did you mean "wait"?
f.yaml:4:1: name must be a single value, not a list
f.yaml:5:1: the key "Name" is repeated; it is first given on line 4
f.yaml:6:1: kept: "1.5" is not a whole number
f.yaml:7:1: wait: "10" is not a length of time, such as 500ms, 10s or 2min`
	if diff := cmp.Diff(want, fmt.Sprint(checker.Err())); diff != "" {
		t.Error(diff)
	}
}
