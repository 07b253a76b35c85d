package settings

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"mvdp/internal/cli"
	"mvdp/internal/document"
)

// sources are the places that settings came from, weakest first.
type sources struct {
	fileName string
	// fileFolder is what the file's relative paths start from.
	fileFolder string
	file       document.Node
	overrides  []override
}

// Load returns the settings that a command was given. Its error lists every fault, and marks bad input.
func Load(set *pflag.FlagSet, stdin io.Reader) (Settings, error) {
	settings, err := load(set, stdin)
	return settings, cli.WithStatus(cli.ExitBadInput, err)
}

func load(set *pflag.FlagSet, stdin io.Reader) (Settings, error) {
	inEnvironment, environmentFaults := fromEnvironment()
	inFlags, flagFaults := fromFlags(set)
	from := sources{overrides: append(inEnvironment, inFlags...)}
	if err := from.readFile(set, stdin); err != nil {
		return Settings{}, err
	}
	layers := viper.New()
	faults := slices.Concat([]error{from.layerFile(layers)}, environmentFaults, flagFaults, from.layerOverrides(layers))
	if err := errors.Join(faults...); err != nil {
		return Settings{}, err
	}
	settings := defaults()
	if err := bindTree(layers.AllSettings(), &settings); err != nil {
		return Settings{}, err
	}
	slips := settings.pathFaults()
	settings.complete(from)
	for _, fault := range append(slips, settings.faults()...) {
		faults = append(faults, fmt.Errorf("%s: %s", from.origin(fault.key), fault.message))
	}
	return settings, errors.Join(faults...)
}

// readFile passes over the system's file when a state folder is named, because then another agent is meant.
func (s *sources) readFile(set *pflag.FlagSet, stdin io.Reader) error {
	named, _ := set.GetString(configFlag)
	named = cmp.Or(named, os.Getenv(envConfig))
	if named == "" && s.override("state") != nil {
		return nil
	}
	path := cmp.Or(named, SystemFile)
	if _, err := os.Stat(path); named == "" && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	name, data, err := document.ReadFile(path, stdin)
	if err != nil {
		return err
	}
	s.fileName, s.fileFolder = name, filepath.Dir(path)
	s.file, err = document.Decode(name, data)
	return err
}

func (s *sources) layerFile(layers *viper.Viper) error {
	checker := document.NewChecker(s.fileName)
	checker.Bind(s.file, "the agent's settings", &Settings{})
	if err := checker.Err(); err != nil {
		return err
	}
	tree, _ := s.file.Plain().(map[string]any)
	return layers.MergeConfigMap(tree)
}

func (s *sources) layerOverrides(layers *viper.Viper) (faults []error) {
	for _, o := range s.overrides {
		value, err := o.value()
		faults = append(faults, err)
		layers.Set(o.key, value)
	}
	return faults
}

func (s *sources) override(key string) *override {
	for _, o := range slices.Backward(s.overrides) {
		if o.key == key {
			return &o
		}
	}
	return nil
}

func (s *sources) inFile(key string) document.Node {
	node := s.file
	for name := range strings.SplitSeq(key, ".") {
		node = node.Get(name)
	}
	return node
}

// origin says where a setting's value came from.
func (s *sources) origin(key string) string {
	if o := s.override(key); o != nil {
		return o.source
	}
	if node := s.inFile(key); node.Given() {
		return fmt.Sprintf("%s:%d:%d: %s", s.fileName, node.Place().Line, node.Place().Column, key)
	}
	return key
}

// absolute resolves a path against the file that gave it, or else against the working folder.
func (s *sources) absolute(key, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	if s.override(key) == nil {
		path = filepath.Join(s.fileFolder, path)
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}
