package command

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"mvdp/controller/internal/backend"
	"mvdp/controller/internal/store/backup"
	"mvdp/internal/cli"
)

func newStateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "state",
		Short: "Back up the state, restore it, or move it to another store",
		Example: `  controller state export -f backup.json
  controller state export | controller state import -f - --store etcd://etcd.lab.example:2379`,
	}
	command.AddCommand(newStateExportCommand(), newStateImportCommand())
	return command
}

func newStateExportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "export",
		Short: "Write the whole state as one JSON document",
		Long: `Write the whole state as one JSON document. It is of one moment, even while 'serve'
or another command is changing the state. It holds no keys or certificates.`,
		Example: "  controller state export -f backup.json",
	}
	at := stateFlags(command)
	path := command.Flags().StringP("file", "f", "-", "new `file` to write, or - for standard output")
	command.RunE = func(command *cobra.Command, _ []string) error {
		state, err := at.OpenReader(command.Context())
		if err != nil {
			return err
		}
		defer state.Close()
		taken, err := backup.Take(command.Context(), state)
		if err != nil {
			return err
		}
		if len(taken.Entries) == 0 {
			return cli.BadInputf("there is no state in %s to export", at.Location)
		}
		var document bytes.Buffer
		if err := taken.Write(&document); err != nil {
			return err
		}
		return writeNewFile(*path, command.OutOrStdout(), document.Bytes(), 0o600)
	}
	return command
}

// writeNewFile never replaces a file, and leaves none if it fails. The path "-" is stdout.
func writeNewFile(path string, stdout io.Writer, content []byte, mode fs.FileMode) error {
	if path == "-" {
		_, err := stdout.Write(content)
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) {
		return cli.BadInputf("%s exists, and was left as it is: name another file with -f", path)
	} else if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		os.Remove(path)
	}
	return err
}

func newStateImportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "import -f FILE",
		Short: "Restore an exported state",
		Long: `Restore an exported state, whole or not at all. Nothing is sent to the agents: the next
'apply' or 'serve' brings them into line with it, and from then on they refuse the
copy that it was exported from.`,
		Example: "  controller state import -f backup.json --store etcd://etcd.lab.example:2379",
	}
	at := stateFlags(command)
	path := command.Flags().StringP("file", "f", "", "`file` to read, or - for standard input")
	replace := command.Flags().Bool("replace", false, "discard the state that is there now")
	_ = command.MarkFlagRequired("file") // fails only for a flag that is missing
	command.RunE = func(command *cobra.Command, _ []string) error {
		parsed, err := readBackup(*path, command.InOrStdin())
		if err != nil {
			return cli.WithStatus(cli.ExitBadInput, err)
		}
		state, err := at.openWriter(command)
		if backend.ServedAt(err) != "" {
			return fmt.Errorf("%w: stop every 'controller serve' first", err)
		} else if err != nil {
			return err
		}
		defer state.Close()
		if err := parsed.Restore(command.Context(), state, *replace); errors.Is(err, backup.ErrNotEmpty) {
			return cli.BadInputf("%s holds a state already, and was left as it is: --replace discards it", at.Location)
		} else if err != nil {
			return err
		}
		_, err = fmt.Fprintf(command.OutOrStdout(), "Imported the state of %s into %s.\n",
			parsed.Taken.Format("2006-01-02 15:04:05 MST"), cli.Printable(at.String()))
		return err
	}
	return command
}

func readBackup(path string, stdin io.Reader) (*backup.Backup, error) {
	if path == "-" {
		return backup.Parse("standard input", stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return backup.Parse(path, file)
}
