package command

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"mvdp/internal/cli"
)

// results are what an experiment has measured.
type results interface {
	Save(dir string) error
	Print(out io.Writer) error
}

// prepareFolder makes the folder of --out and proves that it can be written, so that no measurement is taken only to be lost.
func prepareFolder(dir string) error {
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		var probe *os.File
		if probe, err = os.CreateTemp(dir, ".probe-"); err == nil {
			err = errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
	}
	if err != nil {
		return cli.BadInputf("--out: %w", err)
	}
	return nil
}

// deliver prints results even if they cannot be saved.
func deliver(command *cobra.Command, r results, format cli.Format, dir string, files []string) error {
	saveErr := r.Save(dir)
	if saveErr == nil {
		fmt.Fprintf(command.ErrOrStderr(), "Wrote %s in %s\n\n", strings.Join(files, ", "), cli.Printable(dir))
	}
	if format == cli.JSON {
		return errors.Join(saveErr, cli.WriteJSON(command.OutOrStdout(), r))
	}
	return errors.Join(saveErr, r.Print(command.OutOrStdout()))
}
