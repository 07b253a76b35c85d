// Package config reads a program's settings: defaults, then a file, then the environment, then flags.
//
// viper does the layering. Package document parses the file and converts each
// value, so that every source takes the same spellings and a fault has its place.
package config

import (
	"cmp"
	"encoding"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/viper"

	"mvdp/internal/document"
)

// Program says where a program's settings are.
type Program struct {
	// EnvPrefix starts the name of each variable: with MVDP_AGENT_, tls.ca is MVDP_AGENT_TLS_CA.
	EnvPrefix string
	// DefaultFile need not exist. It is not read if a flag or a variable sets the key "state",
	// which means another instance of the program than the file describes.
	DefaultFile string
	// FileMayBeNew lets a file that is named be missing, for a command that is about to write it.
	FileMayBeNew bool
	// Flags maps each key that Load is to set to the name of its flag, or to "".
	Flags map[string]string
}

// FileFlag adds --config, which names the settings file.
func FileFlag(command *cobra.Command, byDefault string) {
	command.Flags().StringP("config", "c", "", "settings `file`, or - for standard input (default "+byDefault+", unless a state folder is named)")
}

// Variable returns the name of a key's environment variable. That of "config" names the file.
func (p Program) Variable(key string) string {
	return p.EnvPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// Load fills in the struct that target points to, which holds the defaults. Assigned has the values
// of --set, by key. The error lists every value that cannot be read.
func (p Program) Load(command *cobra.Command, assigned map[string]string, target any) (*Sources, error) {
	layers, s := viper.New(), &Sources{origins: map[string]origin{}}
	for key, name := range p.Flags {
		// Binding fails only without a key or a flag.
		if _ = layers.BindEnv(key, p.Variable(key)); layers.IsSet(key) {
			s.origins[key] = origin{Environment, p.Variable(key)}
		}
		if command.Flags().Changed(name) {
			_ = layers.BindPFlag(key, command.Flags().Lookup(name))
			s.origins[key] = origin{Flag, "--" + name}
		}
	}
	for key, text := range assigned {
		layers.Set(key, text)
		s.origins[key] = origin{Flag, "--set " + key}
	}
	named, _ := command.Flags().GetString("config")
	path := cmp.Or(named, os.Getenv(p.Variable("config")))
	if _, err := os.Stat(p.DefaultFile); path == "" && !layers.IsSet("state") && !errors.Is(err, fs.ErrNotExist) {
		path = p.DefaultFile
	}
	if _, err := os.Stat(path); path != "" && (!p.FileMayBeNew || !errors.Is(err, fs.ErrNotExist)) {
		s.faults = append(s.faults, s.mergeFile(layers, command, path, target))
	}
	fields := Fields(target)
	for _, key := range slices.Sorted(maps.Keys(p.Flags)) {
		if layers.IsSet(key) {
			s.convert(key, layers.Get(key), fields[key])
		}
	}
	return s, s.Err()
}

// mergeFile checks the whole file, including the keys that other layers override or this command does not use.
func (s *Sources) mergeFile(layers *viper.Viper, command *cobra.Command, path string, target any) error {
	name, data, err := document.ReadFile(path, command.InOrStdin())
	if err != nil {
		return err
	}
	root, err := document.Decode(name, data)
	if err != nil {
		return err
	}
	checker := document.NewChecker(name)
	if checker.Bind(root, "the settings", reflect.New(reflect.TypeOf(target).Elem()).Interface()); checker.Err() != nil {
		return checker.Err()
	}
	s.folder = filepath.Dir(path)
	for key := range Fields(target) {
		node := root
		for part := range strings.SplitSeq(key, ".") {
			node = node.Get(part)
		}
		if node.Given() && s.Layer(key) == Default {
			s.origins[key] = origin{File, document.Fault{Place: node.Place(), Message: key}.In(name)}
		}
	}
	tree, _ := root.Plain().(map[string]any)
	return layers.MergeConfigMap(tree)
}

// convert sets a field. Outside a file a list is written in YAML's brackets, which one of a single item may leave out.
func (s *Sources) convert(key string, value, field any) {
	var err error
	if text, _ := value.(string); s.Layer(key) > File && IsList(field) {
		value = []any{text}
		if strings.HasPrefix(text, "[") {
			var list document.Node
			list, err = document.Decode("value.yaml", []byte(text))
			value = list.Plain()
		}
	}
	checker := document.NewChecker("")
	checker.Bind(document.FromPlain(key, value), key, field)
	if faults, found := errors.AsType[*document.Faults](cmp.Or(err, checker.Err())); found {
		for _, fault := range faults.List {
			s.Require(false, key, "%s", strings.TrimPrefix(fault.Message, key+": "))
		}
	}
}

// IsList reports whether one of Fields is written as a list.
func IsList(field any) bool {
	_, isText := field.(encoding.TextUnmarshaler)
	return !isText && reflect.TypeOf(field).Elem().Kind() == reflect.Slice
}

// Fields returns a pointer to each setting of the struct that target points to, by its dotted key.
func Fields(target any) map[string]any {
	fields := map[string]any{}
	for field, value := range reflect.ValueOf(target).Elem().Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("mapstructure"), ",")
		pointer := value.Addr().Interface()
		if _, isText := pointer.(encoding.TextUnmarshaler); isText || value.Kind() != reflect.Struct {
			fields[key] = pointer
			continue
		}
		for inner, pointer := range Fields(pointer) {
			fields[key+"."+inner] = pointer
		}
	}
	return fields
}
