package settings

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
	"mvdp/internal/config"
	"mvdp/internal/document"
	"mvdp/internal/mtls"
)

// Draft is the settings of a server that is about to join, and what is to change in their file.
type Draft struct {
	Settings
	// File is the absolute path of the settings file, which need not exist.
	File string
	// Changes maps dotted keys to their new values. It starts with those of the flags, and the TLS files.
	Changes map[string]any

	from *config.Sources
}

// Chosen reports whether the operator gave a setting, in any way.
func (d Draft) Chosen(key string) bool { return d.from.Layer(key) > config.Default }

// ChoseListen passes over a loopback address in the file, where no other host could reach the agent.
func (d Draft) ChoseListen() bool {
	return d.from.Layer("listen") > config.File || d.Chosen("listen") && !d.OnLoopback()
}

// AddDraftFlags adds every flag that LoadDraft reads.
func AddDraftFlags(command *cobra.Command) {
	AddFlags(command)
	for _, name := range []string{"tls-ca", "tls-cert", "tls-key", "ephemeral"} {
		_ = command.Flags().MarkHidden(name) // this fails only for a flag that is missing
	}
}

// LoadDraft is Load for a server whose credentials will be in a folder within its state folder.
func LoadDraft(command *cobra.Command, tlsFolder string) (Draft, error) {
	named, _ := command.Flags().GetString("config")
	file := cmp.Or(named, os.Getenv(newProgram().Variable("config")))
	if file == "-" {
		return Draft{}, cli.BadInputf("joining writes to the settings file, so it cannot be standard input")
	}
	s, from, err := read(command, true)
	if err != nil {
		return Draft{}, err
	}
	switch {
	case file != "":
	case from.Layer("state") > config.File:
		file = filepath.Join(s.State, filepath.Base(SystemFile))
		if _, err := os.Stat(file); !errors.Is(err, fs.ErrNotExist) {
			_ = command.Flags().Set("config", file) // this fails only for a flag that is missing
			return LoadDraft(command, tlsFolder)
		}
	default:
		file = SystemFile
	}
	d := Draft{Settings: s, Changes: givenByFlags(command, s), from: from}
	if d.File, err = filepath.Abs(file); err != nil {
		return Draft{}, err
	}
	if from.Layer("state") > config.File {
		d.Changes["state"] = s.State
	}
	d.TLS = mtls.FilesIn(filepath.Join(s.State, tlsFolder))
	for _, key := range tlsKeys {
		from.Require(from.Layer(key) <= config.File, key, "joining makes the TLS files, so leave this out")
		d.Changes[key] = *d.paths()[key]
	}
	d.check(from)
	return d, from.Err()
}

// givenByFlags returns the values as they would be written in a file.
func givenByFlags(command *cobra.Command, s Settings) map[string]any {
	program, given := newProgram(), map[string]any{}
	texts, _ := assignments(command, program) // its faults have been reported
	for key, flag := range program.Flags {
		if command.Flags().Changed(flag) {
			texts[key] = command.Flags().Lookup(flag).Value.String()
		}
	}
	for key, text := range texts {
		given[key] = text
		if path := s.paths()[key]; path != nil {
			given[key] = *path
		} else if config.IsList(config.Fields(&s)[key]) {
			given[key] = []any{text}
			if list, err := document.Decode("value.yaml", []byte(text)); err == nil && strings.HasPrefix(text, "[") {
				given[key] = list.Plain()
			}
		}
	}
	return given
}
