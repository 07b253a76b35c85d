package settings

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"mvdp/internal/document"
	"mvdp/internal/suggest"
)

const (
	envPrefix = "MVDP_AGENT_"
	envConfig = envPrefix + "CONFIG"
)

// override is one setting from the environment or a flag.
type override struct {
	// source names it in messages.
	source, key, text string
}

// keys returns every setting's dotted name.
func keys() []string { return slices.Sorted(maps.Keys(kinds())) }

// kinds tells how each setting is written.
var kinds = sync.OnceValue(func() map[string]reflect.Kind {
	found := map[string]reflect.Kind{}
	addKinds(found, reflect.TypeFor[Settings](), "")
	return found
})

func addKinds(found map[string]reflect.Kind, section reflect.Type, prefix string) {
	for field := range section.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("mapstructure"), ",")
		switch {
		case reflect.PointerTo(field.Type).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
			found[prefix+name] = reflect.String
		case field.Type.Kind() == reflect.Struct:
			addKinds(found, field.Type, prefix+name+".")
		default:
			found[prefix+name] = field.Type.Kind()
		}
	}
}

func envName(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

func fromEnvironment() (overrides []override, faults []error) {
	known := []string{envConfig}
	for _, key := range keys() {
		known = append(known, envName(key))
		if text := os.Getenv(envName(key)); text != "" {
			overrides = append(overrides, override{envName(key), key, text})
		}
	}
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, envPrefix) && !slices.Contains(known, name) {
			faults = append(faults, fmt.Errorf("%s is not a setting%s", name, suggest.Hint(name, known)))
		}
	}
	return overrides, faults
}

func fromFlags(set *pflag.FlagSet) (overrides []override, faults []error) {
	for _, flag := range flags {
		if set.Changed(flag.name) {
			overrides = append(overrides, override{"--" + flag.name, flag.key, set.Lookup(flag.name).Value.String()})
		}
	}
	assignments, _ := set.GetStringArray(setFlag) // not every command has it
	for _, assignment := range assignments {
		typed, text, whole := strings.Cut(assignment, "=")
		key := document.Fold(strings.TrimSpace(typed))
		earlier := slices.IndexFunc(overrides, func(o override) bool { return o.key == key })
		switch {
		case !slices.Contains(keys(), key):
			faults = append(faults, fmt.Errorf("--set: %q is not a setting%s", typed, suggest.Hint(key, keys())))
		case !whole:
			faults = append(faults, fmt.Errorf("--set %s needs a value, as in %[1]s=VALUE", key))
		case earlier >= 0:
			faults = append(faults, fmt.Errorf("--set %s repeats %s", key, overrides[earlier].source))
		default:
			overrides = append(overrides, override{"--set " + key, key, text})
		}
	}
	return overrides, faults
}

// value returns the override as a file would hold it, once it is known to suit its setting.
// A list is written in YAML's brackets, which one of a single item may leave out.
func (o override) value() (any, error) {
	// Settings pass through JSON, which would silently turn such text into other text.
	if !utf8.ValidString(o.text) {
		return nil, fmt.Errorf("%s: %q is not UTF-8", o.source, o.text)
	}
	var value any = o.text
	if isList := kinds()[o.key] == reflect.Slice; isList && !strings.HasPrefix(o.text, "[") {
		value = []any{o.text}
	} else if isList {
		list, err := document.Decode("value.yaml", []byte(o.text))
		if err != nil {
			return nil, o.blame(err)
		}
		value = list.Plain()
	}
	tree := value
	for _, name := range slices.Backward(strings.Split(o.key, ".")) {
		tree = map[string]any{name: tree}
	}
	return value, o.blame(bindTree(tree, &Settings{}))
}

// blame puts the override's source where a fault has its place.
func (o override) blame(err error) error {
	var faults *document.Faults
	if !errors.As(err, &faults) {
		return err
	}
	var blamed []error
	for _, fault := range faults.List {
		blamed = append(blamed, fmt.Errorf("%s: %s", o.source, fault.Message))
	}
	return errors.Join(blamed...)
}

// bindTree reads plain maps and lists by the rules of a file, so that every source takes the same spellings.
func bindTree(tree any, into *Settings) error {
	const name = "settings.json"
	text, err := json.Marshal(tree)
	if err != nil {
		return err
	}
	root, err := document.Decode(name, text)
	if err != nil {
		return err
	}
	checker := document.NewChecker(name)
	checker.Bind(root, "the settings", into)
	return checker.Err()
}
