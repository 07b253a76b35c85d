package command

import (
	"github.com/spf13/cobra"

	"mvdp/controller/internal/matrix"
	"mvdp/controller/placement"
	"mvdp/internal/cli"
)

// matrixFlags are the flags that say how to read a matrix file.
type matrixFlags struct {
	instance int
	maximize bool
}

func addMatrixFlags(cmd *cobra.Command) *matrixFlags {
	var f matrixFlags
	cmd.Flags().IntVar(&f.instance, "instance", 0, "which `number`, from 1, of a matrix file that holds several")
	cmd.Flags().BoolVar(&f.maximize, "maximize", false, "take a matrix's costs as profits, and seek the greatest total")
	return &f
}

// load reads the chosen instance, with its costs as the file has them.
func (f *matrixFlags) load(cmd *cobra.Command, path string) (*placement.Problem, error) {
	problems, err := matrix.Load(path, cmd.InOrStdin())
	if err != nil {
		return nil, err
	}
	instance := f.instance
	if !cmd.Flags().Changed("instance") {
		if len(problems) > 1 {
			return nil, cli.BadInputf("%s holds %d instances: choose one with --instance, from 1 to %[2]d", path, len(problems))
		}
		instance = 1
	}
	if instance < 1 || instance > len(problems) {
		return nil, cli.BadInputf("%s has no instance %d: they run from 1 to %d", path, instance, len(problems))
	}
	return problems[instance-1], cli.WithStatus(cli.ExitBadInput, problems[instance-1].Validate())
}
