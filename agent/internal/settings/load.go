package settings

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/internal/config"
	"mvdp/internal/document"
	"mvdp/internal/suggest"
)

// keys returns every setting's dotted name.
func keys() []string { return slices.Sorted(maps.Keys(config.Fields(&Settings{}))) }

// Load returns the settings that a command was given. Its error lists every fault, and marks bad input.
func Load(command *cobra.Command) (Settings, error) {
	settings, from, err := read(command, false)
	if err != nil {
		return Settings{}, err
	}
	settings.check(from)
	return settings, from.Err()
}

func newProgram() config.Program {
	program := config.Program{EnvPrefix: "MVDP_AGENT_", DefaultFile: SystemFile, Flags: map[string]string{}}
	for _, key := range keys() {
		program.Flags[key] = ""
	}
	for _, flag := range flags {
		program.Flags[flag.key] = flag.name
	}
	return program
}

// read returns settings that are complete, and yet to be checked.
func read(command *cobra.Command, fileMayBeNew bool) (Settings, *config.Sources, error) {
	program, settings := newProgram(), defaults()
	program.FileMayBeNew = fileMayBeNew
	assigned, setErr := assignments(command, program)
	from, err := program.Load(command, assigned, &settings)
	if err := errors.Join(err, unknownVariables(program), setErr); err != nil {
		return Settings{}, nil, cli.WithStatus(cli.ExitBadInput, err)
	}
	settings.complete(from)
	return settings, from, nil
}

func unknownVariables(program config.Program) (err error) {
	var known []string
	for _, key := range append(keys(), "config") {
		known = append(known, program.Variable(key))
	}
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, program.EnvPrefix) && !slices.Contains(known, name) {
			err = errors.Join(err, fmt.Errorf("%s is not a setting%s", name, suggest.Hint(name, known)))
		}
	}
	return err
}

// assignments returns the values of --set, by key.
func assignments(command *cobra.Command, program config.Program) (assigned map[string]string, err error) {
	assigned = map[string]string{}
	given, _ := command.Flags().GetStringArray(setFlag) // not every command has it
	for _, assignment := range given {
		typed, text, whole := strings.Cut(assignment, "=")
		key := document.Fold(strings.TrimSpace(typed))
		flag, known := program.Flags[key]
		switch _, repeated := assigned[key]; {
		case !known:
			err = errors.Join(err, fmt.Errorf("--set: %q is not a setting%s", typed, suggest.Hint(key, keys())))
		case !whole:
			err = errors.Join(err, fmt.Errorf("--set %s needs a value, as in %[1]s=VALUE", key))
		case repeated:
			err = errors.Join(err, fmt.Errorf("--set %s is given twice", key))
		case command.Flags().Changed(flag):
			err = errors.Join(err, fmt.Errorf("--set %s repeats --%s", key, flag))
		default:
			assigned[key] = text
		}
	}
	return assigned, err
}
